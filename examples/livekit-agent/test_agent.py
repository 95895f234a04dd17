import os
import sys
from pathlib import Path

# The agent may have an environment of its own.
AGENT = [
    os.environ.get("AGENT_PYTHON", sys.executable),
    Path(__file__).with_name("agent.py"),
    "dev",
]


def test_the_avatar_answers_and_its_session_is_stopped(liveavatar):
    with liveavatar.worker(AGENT, offline=True) as worker:
        user = worker.join()
        user.type("Do you sell rye bread?")
        user.wait_for_state("speaking")
        assert user.wait_for_reply() == "You said: Do you sell rye bread?"

    [session] = liveavatar.sessions
    assert session["audio_seconds"] > 1
    assert session["end_reason"] == "USER_DISCONNECTED"
    assert liveavatar.findings.final() == []
