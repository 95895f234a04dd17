"""How a LITE avatar ties its events to utterances, and how many of those it holds."""

import pytest

from liveavatar_emulator.liveavatar.avatars import lite
from tests.emulator.sockets import silence


def notes(control, name):
    return [entry["body"] for entry in control.journal(name=name)["entries"]]


def test_every_event_about_an_utterance_bears_its_task(agent, control):
    control.configure(dialect="observed")
    wire = agent()
    wire.say(1)
    wire.send("agent.interrupt")
    tasks = {event["type"]: event["task"]["id"] for event in wire.received() if "task" in event}
    assert list(tasks) == [
        "agent.audio_buffer_appended",
        "agent.speak_started",
        "agent.audio_buffer_committed",
        "agent.speak_interrupted",
        "agent.speak_ended",
    ]
    assert len(set(tasks.values())) == 1


@pytest.mark.parametrize("ids", [{}, {"event_id": "mine"}])
def test_an_utterance_begins_and_ends_under_its_own_id_or_its_tasks(agent, control, ids):
    wire = agent()
    wire.send("agent.speak_end", audio=silence(1), **ids)
    control.advance(1)
    *_, started, ended = wire.received()
    assert started["event_id"] == ended["event_id"] == ids.get("event_id", ended["task"]["id"])


def test_a_seal_with_empty_audio_begins_no_utterance(agent):
    wire = agent()
    wire.received()
    wire.send("agent.speak_end", audio="")
    assert wire.types() == []


def test_a_gap_of_over_a_quarter_second_is_noted_and_all_audio_is_counted(agent, control):
    wire = agent()
    for gap in (0.25, 0.251, 0):
        wire.send("agent.speak", audio=silence(0.125))
        control.advance(0.125 + gap)
    assert notes(control, "utterance.starved") == [{"gap": 0.251}]
    assert control.session(wire.session_id)["audio_seconds"] == 0.375


def test_utterances_past_the_queues_limit_are_dropped_and_noted(agent, control, monkeypatch):
    monkeypatch.setattr(lite, "MAX_QUEUED_UTTERANCES", 1)
    wire = agent()
    for _ in range(3):
        wire.say(1)
    control.advance(10)
    assert [e["t"] for e in control.journal(name="agent.speak_ended")["entries"]] == [1, 2]
    assert notes(control, "limit.reached") == [{"queued_utterances": 1}]
