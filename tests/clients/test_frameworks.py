"""The unmodified agent frameworks, with only the base URL changed.

The clock is frozen, so an utterance ends only when the test moves it or the agent interrupts.
"""

import io
import wave

import pytest

from liveavatar_scenarios.clients.tones import BYTES_A_SECOND, byte_length, pitch_of
from tests.clients.frameworks import RemoteAgent
from tests.clients.waiting import assert_faultless, journalled

pytestmark = pytest.mark.usefixtures("dialect")

# Seconds and hertz.
UTTERANCES = [(1.2, 400), (1.0, 600), (2.4, 800), (1.0, 1000)]
CUT = 3
PLAYBACK = ["agent.speak_started", "agent.speak_ended"]
CUT_PLAYBACK = ["agent.speak_started", "agent.audio_buffer_cleared", "agent.speak_ended"]


def converse(agent, control, *, cut=CUT, began=lambda: None, ended=lambda: None):
    """Say each utterance, and interrupt the one numbered `cut`."""
    for number, (seconds, pitch) in enumerate(UTTERANCES, 1):
        agent.tell("say", seconds, pitch)
        journalled(control, "agent.speak_end", number)
        journalled(control, "agent.speak_started", number)
        began()
        assert agent.take("heard") == pitch
        if number == cut:
            agent.tell("interrupt")
        else:
            control.advance(seconds)
        journalled(control, "agent.speak_ended", number)
        ended()


def assert_the_emulator_saw_it_all(control, end_reason, cut=CUT):
    journalled(control, "POST /v1/sessions/stop")
    (ending,) = journalled(control, "session.ended")
    assert ending["body"]["end_reason"] == end_reason
    entries = control.journal(limit=1000)["entries"]
    calls = [(entry["name"], entry["status"]) for entry in entries if entry["wire"] == "http"]
    assert calls[:2] == [("POST /v1/sessions/token", 200), ("POST /v1/sessions/start", 201)]
    # The two halves of Pipecat's transport race to call stop, and sometimes both do.
    assert set(calls[2:]) == {("POST /v1/sessions/stop", 200)}
    playback = [entry["name"] for entry in entries if entry["name"] in CUT_PLAYBACK]
    assert playback == [*PLAYBACK, *PLAYBACK, *(CUT_PLAYBACK if cut else PLAYBACK), *PLAYBACK]
    assert [entry for entry in entries if entry.get("dropped")] == []
    assert_faultless(control)

    with wave.open(io.BytesIO(control.audio(ending["session_id"]))) as recording:
        for seconds, pitch in UTTERANCES:
            pcm = recording.readframes(byte_length(seconds) // 2)
            assert len(pcm) / BYTES_A_SECOND == seconds
            assert pitch_of(pcm) == pytest.approx(pitch, abs=2)
        assert recording.readframes(1) == b""


def test_livekit_agents(control):
    with RemoteAgent(control, "livekit-agents", "livekit_agent.py") as agent:
        assert agent.take("connected") == {"lk.publish_on_behalf": "assistant"}
        assert agent.take("picture") == [1280, 720]
        agent.take("sound")
        converse(
            agent, control, began=lambda: agent.take("speaking"), ended=lambda: agent.take("said")
        )
        agent.stop()

    # Whether each was interrupted. A stray end event would report a playback twice.
    assert agent.all("said") == agent.all("played") == [False, False, True, False]
    assert agent.all("avatar left") == [["assistant"]]
    assert agent.all("complaint") == []
    assert_the_emulator_saw_it_all(control, "USER_DISCONNECTED")


def converse_and_stop(agent, control, cut=CUT):
    """For the clients that read no events, and know only what comes back through the room."""
    agent.take("connected")
    assert agent.take("picture") == [1280, 720]
    agent.take("sound")
    converse(agent, control, cut=cut)
    agent.stop()
    assert agent.all("complaint") == []


def test_pipecat_video_service(control):
    with RemoteAgent(control, "pipecat", "pipecat_service.py") as agent:
        converse_and_stop(agent, control)
    assert_the_emulator_saw_it_all(control, "UNKNOWN")


def test_pipecat_transport(control):
    """It never sends `agent.interrupt`: on an interruption it only seals the utterance."""
    with RemoteAgent(control, "pipecat", "pipecat_transport.py") as agent:
        assert agent.take("microphone heard") == 300
        converse_and_stop(agent, control, cut=None)
    assert agent.all("client") == ["client"]
    assert agent.all("microphone heard") == [300]
    assert_the_emulator_saw_it_all(control, "UNKNOWN", cut=None)


def test_vision_agents(control):
    with RemoteAgent(control, "vision-agents", "vision_agent.py") as agent:
        converse_and_stop(agent, control)
    assert_the_emulator_saw_it_all(control, "USER_CLOSED")
