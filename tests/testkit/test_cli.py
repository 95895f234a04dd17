import json
import re
import signal
import subprocess
import sys
from importlib.metadata import version

import pytest

HEAVY = {"aiohttp", "aiortc", "av", "numpy", "livekit", "hypothesis", "rich", "yaml", "locust"}
VALID = "name: Time passes\nsteps:\n  - clock.advance: 1s\n"


def test_help_lists_the_commands_and_imports_nothing_heavy(testkit):
    result = testkit.run("--help", python=["-X", "importtime"])
    assert result.returncode == 0
    assert {"check", "proxy", "run", "serve"} <= set(re.findall(r"(?m)^  (\w+)  ", result.stdout))
    imported = set(re.findall(r"(?m)\| +(\w+)", result.stderr))
    assert "click" in imported
    assert imported & HEAVY == set()


def test_version(testkit):
    assert (
        testkit.run("--version").stdout == f"liveavatar-testkit {version('liveavatar-testkit')}\n"
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["serv"], "No such command 'serv'"),
        (["serve", "--port", "70000"], "Invalid value for '--port'"),
        (["serve", "--public-url", "example.test"], "expected a URL such as"),
        (["serve", "--proxy-port", "0"], "--proxy-port needs --with-proxy"),
        (["run", "--proxy-url", "http://me:pw@127.0.0.1:1"], "has no user, password"),
        (["run", "--proxy-url", "http://127.0.0.1:1", "--proxy-cmd", "true"], "not both"),
        (["run", "--proxy-cmd", ""], "--proxy-cmd is empty"),
        (["run", "--junit", "mine.yaml"], "a report would overwrite mine.yaml"),
        (["run", "--junit", "."], "cannot write ."),
        (["run", "absent\x1b.yaml"], "cannot read absent\\x1b.yaml"),
        (["run", "."], "no scenario was found in ."),
        (["run", "-k", "sandbxo"], "no scenario matches -k 'sandbxo'; did you mean 'sandbox'?"),
        (["proxy"], "not set: LIVEAVATAR_BASE_URL"),
    ],
)
def test_bad_usage_exits_2_and_says_why(testkit, arguments, words):
    result = testkit.run(*arguments, LIVEAVATAR_BASE_URL="")
    assert result.returncode == 2
    assert words in result.stderr
    assert "Traceback" not in result.stderr
    assert "me:pw" not in result.stderr


def test_check_counts_what_is_valid_once(testkit):
    testkit.write("my flows/é.yaml", f"{VALID}---\n{VALID}")
    result = testkit.run("check", "my flows", "my flows/é.yaml")
    assert (result.returncode, result.stdout) == (0, "Valid: 2 scenarios in 1 file.\n")


def test_check_reports_every_invalid_file(testkit):
    testkit.write("a.yaml", VALID.replace("advance", "advnce"))
    testkit.write("b.yaml", "")
    result = testkit.run("check", "a.yaml", "b.yaml")
    assert (result.returncode, result.stdout) == (2, "")
    assert "--> a.yaml:3:5" in result.stderr
    assert "did you mean `clock.advance`?" in result.stderr
    assert "error: the file is empty\n  --> b.yaml:1:1" in result.stderr


def test_the_proxy_runs_alone_until_ctrl_c(testkit, taken_port):
    nowhere = f"http://127.0.0.1:{taken_port}"
    process = testkit.start(
        "proxy",
        PORT="0",
        LIVEAVATAR_BASE_URL=nowhere,
        LIVEAVATAR_API_KEY="key",
        PETYA_BASE_URL=nowhere,
        AVATAR_SERVICE_SECRET="secret",
        DATABASE_URL="sqlite:///proxy.db",
    )
    testkit.read_until(process, "listening", "stderr")
    process.send_signal(signal.SIGINT)
    result = testkit.finish(process)
    assert result.returncode == 0
    assert json.loads(result.stderr)["event"] == "stopped"


def test_a_signal_that_comes_in_a_finalizer_still_ends_the_command():
    source = (
        "import asyncio, signal\n"
        "from liveavatar_testkit.cli import signals\n"
        "class Lock:\n"
        "    def __del__(self): signal.raise_signal(signal.SIGTERM)\n"
        "signals.raise_on_signals()\n"
        "Lock()\n"
        "try: signals.run_until_interrupted(asyncio.sleep(0))\n"
        "except signals.Interrupted as stop: print(stop.status)\n"
    )
    done = subprocess.run([sys.executable, "-c", source], capture_output=True, text=True)
    assert done.stdout == "143\n", done.stderr
