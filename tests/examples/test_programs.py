import io
import os
import re
import subprocess
import sys
import wave
from pathlib import Path

import yaml

from scripts.system_tools import actionlint
from tests.examples.running import EXAMPLES, copy, end_group, python
from tests.testkit.conftest import free_port  # noqa: F401


def test_the_lite_agent_says_its_tune_and_stops(control, dialect):
    control.set_rate(10)
    settings = {"LIVEAVATAR_BASE_URL": control.url, "LIVEAVATAR_API_KEY": control.api_key}
    assert "agent.speak_ended" in python("agent.py", cwd=EXAMPLES / "lite-agent", **settings)
    [session] = control.sessions()["sessions"]
    assert session["end_reason"] == "USER_CLOSED"
    with wave.open(io.BytesIO(control.audio(session["id"]))) as heard:
        assert heard.getnframes() / heard.getframerate() == 1.5
    assert control.findings(final=True)["findings"] == []


def test_the_pytest_suite_passes(tmp_path):
    assert " 4 passed in " in python("-m", "pytest", cwd=copy("pytest-suite", tmp_path))


def test_the_workflows_commands_succeed(tmp_path, free_port):  # noqa: F811
    workflow = yaml.safe_load((EXAMPLES / "github-actions" / "liveavatar.yml").read_text())
    for name in ("pytest-suite", "node-proxy", "lite-agent"):
        copy(name, tmp_path / "examples")
    # pip then finds what it is asked for already installed.
    ours = {"TESTKIT": "liveavatar-testkit", "EMULATOR_PORT": str(free_port())}
    assert ours.keys() == workflow["env"].keys()
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | ours | {"PATH": path, "PIP_NO_INDEX": "1", "no_proxy": "127.0.0.1"}
    shells = []
    try:
        for step in workflow["jobs"]["test"]["steps"]:
            if "run" in step:
                command = ["bash", "-e", "-c", step["run"]]
                shells.append(
                    subprocess.Popen(command, cwd=tmp_path, env=environment, start_new_session=True)
                )
                assert shells[-1].wait() == 0, step["name"]
    finally:
        for shell in shells:
            end_group(shell)
    reports = {file.name: file.read_text() for file in (tmp_path / "reports").iterdir()}
    assert "<testcase" in reports["pytest.xml"]
    assert "<testcase" in reports["contract.xml"]
    assert "agent.speak_end" in reports["emulator.log"]


def test_the_workflows_pass_actionlint():
    workflows = sorted((EXAMPLES / "github-actions").glob("*.yml"))
    assert len(workflows) == 2
    assert actionlint(), "actionlint is not installed: run `make test`"
    done = subprocess.run([actionlint(), *workflows], capture_output=True, text=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


def test_every_example_is_listed():
    folders = {path.parent.name for path in EXAMPLES.glob("*/README.md")}
    assert folders == set(re.findall(r"(?m)^\| \[(\S+)\]", (EXAMPLES / "README.md").read_text()))
