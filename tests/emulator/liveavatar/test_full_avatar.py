"""What a FULL avatar sends, when, and on whose account."""

import pytest

from liveavatar_emulator.client import ControlError
from liveavatar_emulator.liveavatar.avatars import full
from liveavatar_emulator.speech import speaker
from tests.emulator.api import FULL, UNKNOWN
from tests.emulator.sockets import LITE

WITH_CONTEXT = FULL | {"avatar_persona": {"context_id": UNKNOWN}}
PUSH_TO_TALK = WITH_CONTEXT | {"interactivity_type": "PUSH_TO_TALK"}
ELEVENLABS = LITE | {"elevenlabs_agent_config": {"secret_id": UNKNOWN, "agent_id": "a"}}


def sources(wire):
    return [(event["event_type"], event["source_event_id"]) for event in wire.received()]


def texts(wire, event_type="avatar.transcription"):
    return [event["text"] for event in wire.received() if event["event_type"] == event_type]


def notes(control, name):
    return [entry["body"] for entry in control.journal(name=name)["entries"]]


@pytest.mark.parametrize("dialect", ["documented", "observed"])
def test_every_event_of_an_answer_names_its_question_and_its_session(
    api, visitor, control, dialect
):
    control.configure(dialect=dialect)
    wire = visitor(api.open(WITH_CONTEXT))
    wire.send("avatar.speak_response", text="Open today?", event_id="question")
    control.advance(10)
    events = wire.received()
    assert events[-1]["event_type"] == "avatar.speak_ended"
    assert {(e["source_event_id"], e["session_id"]) for e in events} == {
        ("question", wire.session_id)
    }
    assert len({event["event_id"] for event in events}) == len(events)


@pytest.mark.parametrize(
    ("text", "speed", "seconds"),
    [("a" * 30, 1, 2), ("a" * 30, 0.8, 2.5), ("a" * 20, 1, 1.333), ("Hi", 1, 0.5)],
)
def test_speech_takes_its_length_at_the_voices_speed(api, visitor, control, text, speed, seconds):
    wire = visitor(api.open(FULL | {"avatar_persona": {"voice_settings": {"speed": speed}}}))
    wire.send("avatar.speak_text", text=text)
    control.advance(10)
    assert [e["t"] for e in control.journal(name="avatar.speak_ended")["entries"]] == [seconds]


def test_the_observed_dialect_spells_out_both_sides(api, visitor, control):
    control.configure(dialect="observed", next_replies=["Nine till five."])
    wire = visitor(api.open(WITH_CONTEXT))
    control.speak(wire.session_id, "Are you open? ")
    control.advance(10)
    chunks = [e for e in control.journal()["entries"] if e["name"].endswith(".chunk")]
    assert [(e["name"].partition(".")[0], e["body"]["text"], e["t"]) for e in chunks] == [
        ("user", "Are", 0),
        ("user", "Are you", 0),
        ("user", "Are you open?", 0),
        ("avatar", "Nine ", 0),
        ("avatar", "till ", pytest.approx(1 / 3, abs=0.001)),
        ("avatar", "five.", pytest.approx(2 / 3, abs=0.001)),
    ]


def test_a_long_line_gets_a_chunk_for_several_words(visitor, control, monkeypatch):
    monkeypatch.setattr(full, "MAX_USER_CHUNKS", 3)
    control.configure(dialect="observed")
    wire = visitor()
    control.speak(wire.session_id, "a b c d e")
    assert texts(wire, "user.transcription.chunk") == ["a", "a b c", "a b c d e"]


def test_scripted_replies_are_used_in_order_and_then_the_default(api, visitor, control):
    control.configure(next_replies=["One.", "Two."], default_reply="{text}? {text}!")
    wire = visitor(api.open(WITH_CONTEXT))
    for question in ("a", " ", "b", "c"):
        wire.send("avatar.speak_response", text=question)
    control.advance(10)
    assert texts(wire) == ["One.", "Two.", "c? c!"]


def test_the_transcript_holds_both_sides(api, visitor, control):
    wire = visitor(api.open(WITH_CONTEXT))
    control.speak(wire.session_id, "Hello")
    control.end_session(wire.session_id)
    lines = api.get(f"/v1/sessions/{wire.session_id}/transcript").data["transcript_data"]
    assert [(line["role"], line["transcript"]) for line in lines] == [
        ("user", "Hello"),
        ("avatar", "You said: Hello"),
    ]
    assert notes(control, "user.said") == [{"text": "Hello"}]


def test_push_to_talk_answers_each_command_by_its_id(api, visitor):
    wire = visitor(api.open(PUSH_TO_TALK))
    for number, verb in enumerate(["stop", "start", "start", "stop"]):
        wire.send(f"user.{verb}_push_to_talk", event_id=str(number))
    assert sources(wire) == [
        ("user.push_to_talk_stop_failed", "0"),
        ("user.push_to_talk_started", "1"),
        ("user.push_to_talk_start_failed", "2"),
        ("user.push_to_talk_stopped", "3"),
    ]


@pytest.mark.parametrize(
    ("session", "kind", "data", "said"),
    [
        (ELEVENLABS, "user_message", {"text": "Hi"}, ["You said: Hi"]),
        (ELEVENLABS, "user_message", {}, []),
        (ELEVENLABS, "contextual_update", {"text": "Hi"}, []),
        (WITH_CONTEXT, "user_message", {"text": "Hi"}, []),
    ],
)
def test_only_an_elevenlabs_agent_answers_its_user_message(api, visitor, session, kind, data, said):
    wire = visitor(api.open(session))
    wire.send("elevenlabs_agent_command", elevenlabs_event_type=kind, data=data, event_id="q")
    events = [e for e in wire.received() if e["event_type"] == "avatar.transcription"]
    assert [(e["text"], e["source_event_id"]) for e in events] == [(text, "q") for text in said]


@pytest.mark.parametrize(
    ("session", "greeting"),
    [
        (WITH_CONTEXT | {"dynamic_variables": {"name": "Ada"}}, "Hello Ada."),
        (
            LITE | {"openai_realtime_config": {"secret_id": UNKNOWN, "context_id": UNKNOWN}},
            "Hello ${name}.",
        ),
    ],
    ids=["FULL", "connector"],
)
def test_only_the_first_to_join_is_greeted(api, visitor, control, session, greeting):
    control.stock(contexts=[{"id": UNKNOWN, "opening_text": "Hello ${name}."}])
    first = visitor(api.open(session))
    control.advance(10)
    assert texts(first) == [greeting]
    second = visitor(first.session)
    second.send("avatar.stop_listening")
    assert texts(second) == []


@pytest.mark.parametrize(
    ("limit", "value", "note"),
    [
        ("MAX_QUEUED_UTTERANCES", 2, {"queued_utterances": 2}),
        ("MAX_QUEUED_CHARACTERS", 6, {"queued_characters": 6}),
    ],
)
def test_speech_past_the_queues_limit_is_dropped_and_noted(
    visitor, control, monkeypatch, limit, value, note
):
    monkeypatch.setattr(speaker, limit, value)
    wire = visitor()
    for text in ("one", "two", "six", "ten"):
        wire.send("avatar.speak_text", text=text)
    control.advance(10)
    assert (texts(wire), notes(control, "limit.reached")) == (["one", "two", "six"], [note])


def test_the_end_gives_its_reason_under_both_names(visitor, control):
    wire = visitor()
    control.end_session(wire.session_id, "SERVER_ERROR")
    [stopped] = wire.received()
    assert (stopped["end_reason"], stopped["stop_reason"]) == ("SERVER_ERROR", "SERVER_ERROR")


def test_the_user_cannot_speak_where_nobody_listens(api, control):
    unused, lite = api.token().data["session_id"], api.open(LITE)["session_id"]
    for session_id, message in [
        (unused, f"session {unused} is created, so nobody is listening"),
        (lite, "a LITE avatar does not hear the user: the caller's own agent does"),
    ]:
        with pytest.raises(ControlError) as refused:
            control.speak(session_id, "Hello")
        assert (refused.value.status, refused.value.message) == (409, message)
