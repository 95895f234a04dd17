"""`run --agent-cmd`: good agents pass, and each defect that is planted in one is named."""

import json
import shlex
import sys

import pytest

from tests.clients.conftest import ROOT
from tests.clients.frameworks import python_of
from tests.isolated.running import PROGRAMS
from tests.test_docs import blocks

PLANTED = [sys.executable, PROGRAMS / "planted_agent.py"]
# Real seconds for a whole suite, on a busy machine.
PATIENCE = 900


def judge(testkit, command, *flags):
    """Its exit status, the outcome of each scenario, and what it printed."""
    # How fast an agent makes its sound depends on how busy the machine is.
    words = ["--agent-cmd", shlex.join(map(str, command)), "--ignore", "audio_too_slow", *flags]
    process = testkit.start("run", *words, "--json", "report.json")
    said, errors = process.communicate(timeout=PATIENCE)
    report = json.loads((testkit.folder / "report.json").read_text())
    assert "Traceback" not in errors
    assert testkit.processes() == []
    return process.returncode, [each["outcome"] for each in report["scenarios"]], said + errors


@pytest.mark.parametrize(
    "command",
    [
        lambda: PLANTED,
        lambda: [python_of("livekit-agents"), PROGRAMS / "inference_agent.py", "dev"],
    ],
    ids=["hand-written", "livekit"],
)
def test_a_good_agent_passes(testkit, command):
    status, outcomes, said = judge(testkit, command())
    assert (status, outcomes) == (0, ["passed"] * 7), said


@pytest.mark.parametrize(
    ("defect", "scenario", "outcome", "words"),
    [
        ("wrong-rate", "format", "failed", "it was made at 16000 Hz, and is played at 24000 Hz"),
        ("wav", "format", "failed", "audio_not_pcm"),
        ("unsealed", "format", "failed", "An utterance is never ended"),
        ("mute", "format", "failed", "The avatar does not speak the agent's answer"),
        ("no-interrupt", "cuts in", "failed", "not interrupted when the user cuts in"),
        ("no-stop", "user leaves", "failed", "The session is left running"),
        ("no-stop", "Ctrl-C", "failed", "no stop came after Ctrl-C"),
        ("ignores-drop", "socket drops", "warned", "A dropped socket leaves the avatar mute"),
        (
            "storm",
            "refused start",
            "failed",
            "POST /v1/sessions/start failed, and it hardly paused",
        ),
        ("storm", "failing model", "failed", "POST /v1/chat/completions failed, and it hardly"),
    ],
)
def test_a_planted_defect_is_named(testkit, defect, scenario, outcome, words):
    status, outcomes, said = judge(testkit, [*PLANTED, defect], "-k", scenario)
    assert (status, outcomes) == (int(outcome == "failed"), [outcome]), said
    assert words in said


def test_an_agent_that_cannot_start_is_not_judged_and_its_output_is_shown(testkit):
    source = "import urllib.request as r; r.urlopen('https://api.anthropic.com')"
    status, outcomes, said = judge(testkit, [sys.executable, "-c", source])
    assert (status, outcomes) == (4, ["not_judged"] * 7), said
    assert "its command exited with status 1" in said
    assert "refused api.anthropic.com, being offline" in said


@pytest.mark.parametrize(("words", "outcome"), [("Nine to five.", "passed"), ("Never.", "failed")])
def test_the_manuals_scenario_checks_the_agents_words(testkit, words, outcome):
    [example] = [
        each for each in blocks(ROOT / "docs/reference/scenarios.md", "yaml") if "user.join" in each
    ]
    testkit.write("hours.yaml", example.replace("reply: Nine to five.", f"reply: {words}"))
    _, outcomes, said = judge(testkit, PLANTED, "hours.yaml")
    assert outcomes == [outcome], said
