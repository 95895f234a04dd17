"""Stored voice agents, and the pass-through to an ElevenLabs agent."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from liveavatar_contracts.text.tokens import read_claims
from liveavatar_emulator.client import ControlError
from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.clock import Clock
from liveavatar_emulator.liveavatar.avatars.elevenlabs import MAX_OPEN_TOOL_CALLS, ElevenLabsAvatar
from liveavatar_emulator.liveavatar.session import LiveAvatarSession
from tests.emulator.api import ANN, FULL, UNKNOWN
from tests.emulator.sockets import LITE

AGENT = {"avatar_id": ANN, "voice_agent": {"id": UNKNOWN}}
CONNECTOR = LITE | {"elevenlabs_agent_config": {"secret_id": UNKNOWN, "agent_id": "a"}}
REPLY = ["agent_chat_response_part"] * 3 + ["agent_response"]


def kinds(events):
    return [event.get("elevenlabs_event_type", event["event_type"]) for event in events]


def send(wire, kind, **data):
    wire.send("elevenlabs_agent_command", elevenlabs_event_type=kind, data=data)


@pytest.mark.parametrize(
    ("agent_type", "asked", "documented", "observed"),
    [
        ("liveavatar_agent", None, "FULL", "FULL"),
        ("liveavatar_agent", "FULL", "FULL", "FULL"),
        ("liveavatar_agent", "LITE", 400, 400),
        ("elevenlabs_agent", None, "LITE", "LITE"),
        ("elevenlabs_agent", "LITE", "LITE", "LITE"),
        ("elevenlabs_agent", "FULL", "LITE", 400),
        ("cartesia_agent", None, "LITE", "LITE"),
        (None, None, "FULL", "FULL"),
        (None, "LITE", "LITE", "LITE"),
    ],
)
def test_the_agent_decides_the_mode(api, control, agent_type, asked, documented, observed):
    control.stock(voice_agents=[{"id": UNKNOWN, "agent_type": agent_type}] * bool(agent_type))
    for dialect, expected in (("documented", documented), ("observed", observed)):
        control.configure(dialect=dialect)
        made = api.token(AGENT | ({"mode": asked} if asked else {}))
        if expected == 400:
            problem = f"mode={asked} does not apply to a voice_agent of type '{agent_type}'"
            assert made.error == (
                400,
                4000,
                f"{problem}; omit mode and let it derive from the agent",
            )
        else:
            assert read_claims(made.data["session_token"])["start_session_data"]["mode"] == expected
            assert api.start(made.data["session_token"]).data["ws_url"] is None
            assert api.get(f"/v1/sessions/{made.data['session_id']}").data["mode"] == expected


@pytest.mark.parametrize("override", [{"language": "de"}, {"dynamic_variables": {"a": "b"}}])
def test_only_a_liveavatar_agent_takes_a_sessions_own_settings(api, control, override):
    for agent_type, status in (("elevenlabs_agent", 400), ("liveavatar_agent", 200)):
        control.stock(voice_agents=[{"id": UNKNOWN, "agent_type": agent_type}])
        assert api.token(AGENT | {"voice_agent": {"id": UNKNOWN, **override}}).status == status


@pytest.mark.parametrize("agent_type", ["elevenlabs_agent", "liveavatar_agent", None])
@pytest.mark.parametrize("mode", [{}, {"mode": "FULL"}])
def test_a_voice_agent_ignores_a_connector_and_a_room(api, control, agent_type, mode):
    control.stock(voice_agents=[{"id": UNKNOWN, "agent_type": agent_type}] * bool(agent_type))
    junk = dict.fromkeys(
        ["elevenlabs_agent_config", "openai_realtime_config", "livekit_config"], "x"
    )
    assert api.try_start(AGENT | mode | junk).status == 201


def test_an_agent_excludes_a_persona_and_must_exist_to_give_the_mode(api, control):
    assert "Provide exactly one" in api.token(AGENT | {"avatar_persona": {}}).error[2]
    control.configure(strict=True)
    assert api.token(AGENT).body["data"][0]["message"] == "Voice agent not found"


def test_a_liveavatar_agents_context_opens_the_session(api, control, visitor):
    [context] = control.stock(contexts=[{"opening_text": "Hello, ${name}."}])["contexts"]
    settings = {"context_id": context["id"], "language": ["not text"]}
    control.stock(voice_agents=[{"id": UNKNOWN, "agent_configuration": settings}])
    wire = visitor(
        api.open(AGENT | {"voice_agent": {"id": UNKNOWN, "dynamic_variables": {"name": "Ada"}}})
    )
    assert "Hello, Ada." in [event.get("text") for event in wire.received()]


def test_an_unknown_agent_serves_both_kinds_of_client(api, control, visitor):
    control.configure(dialect="observed")
    wire = visitor(api.open(AGENT))
    wire.send("avatar.speak_response", text="One")
    control.advance(5)
    send(wire, "user_message", text="Two")
    control.advance(5)
    said = [e["text"] for e in wire.received() if e["event_type"] == "avatar.transcription"]
    assert said == ["You said: One", "You said: Two"]
    assert [each["rule"] for each in control.findings()["findings"]] == ["unknown_voice_agent"]


def test_an_observed_conversation_has_the_traced_order(api, control, visitor):
    control.configure(dialect="observed", first_message="Hello {{name}}, how are you today?")
    config = CONNECTOR["elevenlabs_agent_config"] | {"dynamic_variables": {"name": "Ada"}}
    wire = visitor(api.open(CONNECTOR | {"elevenlabs_agent_config": config}))
    speech = [*REPLY, "avatar.transcription.chunk", "avatar.speak_started"]
    assert kinds(wire.received()) == ["conversation_initiation_metadata", *speech]

    control.advance(1)
    wire.send("avatar.interrupt")
    wire.send("avatar.speak_text", text="Dropped")
    assert kinds(wire.received()) == ["avatar.speak_ended"]

    send(wire, "user_message", text="Fine")
    events = wire.received()
    speech = ["agent_chat_response_part"] * 2 + speech  # A reply of three words has three deltas.
    assert kinds(events) == ["interruption", "agent_response_correction", *speech]
    assert events[1]["data"]["agent_response_correction_event"] == {
        "original_agent_response": "Hello Ada, how are you today?",
        "corrected_agent_response": "Hello Ada, how",
        "event_id": 2,
    }
    control.advance(5)
    assert kinds(wire.received()) == ["avatar.speak_ended", "avatar.transcription"]

    control.speak(wire.session_id, "Bye")
    heard = [
        "user.transcription.chunk",
        "user.speak_ended",
        "user_transcript",
        "user.transcription",
    ]
    assert kinds(wire.received()) == [
        *["vad_score"] * 3,
        "user.speak_started",
        *["vad_score"] * 3,
        *heard,
        *speech,
    ]
    assert [entry for entry in control.journal()["entries"] if entry["violations"]] == []


def passed_on(wire):
    events = [event for event in wire.received() if "elevenlabs_event_type" in event]
    assert {event["source_event_id"] for event in events} == {None}
    assert [event["data"].pop("type") for event in events] == kinds(events)
    return [next(iter(event["data"].items())) for event in events]


def test_each_of_elevenlabs_messages_in_full(api, control, visitor):
    tool = {"name": "look", "parameters": {"at": "é"}, "timeout": 3}
    control.configure(next_replies=[{"tool": tool, "say": "It is {result}"}])
    wire = visitor(api.open(CONNECTOR))
    [(name, metadata)] = passed_on(wire)
    assert re.fullmatch("conv_[0-9a-f]{28}", metadata.pop("conversation_id"))
    formats = {"agent_output_audio_format": "pcm_24000", "user_input_audio_format": "pcm_16000"}
    assert (name, metadata) == ("conversation_initiation_metadata_event", formats)

    send(wire, "user_message", text=" ")
    control.speak(wire.session_id, "Look")
    events = passed_on(wire)
    call = {"tool_name": "look", "tool_call_id": events[-1][1]["tool_call_id"], "event_id": 2}
    assert re.fullmatch("look_[0-9a-f]{32}", call["tool_call_id"])
    assert events == [
        ("vad_score_event", {"vad_score": 0.95}),
        ("vad_score_event", {"vad_score": 0.05}),
        ("user_transcription_event", {"user_transcript": "Look", "event_id": 2}),
        ("client_tool_call", call | {"parameters": {"at": "é"}, "expects_response": True}),
    ]

    control.advance(2.9)
    send(wire, "client_tool_result", tool_call_id=call["tool_call_id"], result={"a": "é"})
    said = 'It is {"a": "é"}'
    parts = [("start", ""), ("delta", said), ("stop", "")]
    assert passed_on(wire) == [
        (
            "agent_tool_response",
            call | {"tool_type": "client", "is_error": False, "is_called": True},
        ),
        *(
            ("text_response_part", {"type": kind, "text": text, "event_id": 2})
            for kind, text in parts
        ),
        ("agent_response_event", {"agent_response": said, "event_id": 2}),
    ]

    control.advance(0.2)
    send(wire, "user_message", text="Stop")
    correction = {"original_agent_response": said, "corrected_agent_response": "It", "event_id": 3}
    assert passed_on(wire)[:2] == [
        ("interruption_event", {"event_id": 3}),
        ("agent_response_correction_event", correction),
    ]
    lines = api.get(f"/v1/sessions/{wire.session_id}/transcript").data["transcript_data"]
    assert [(line["role"], line["transcript"]) for line in lines] == [
        ("user", "Look"),
        ("avatar", said),
        ("user", "Stop"),
        ("avatar", "You said: Stop"),
    ]


@pytest.mark.parametrize(
    ("tool", "seconds"), [({"timeout": 3}, 3), ({"expects_response": False}, 0)]
)
def test_with_no_result_the_agent_goes_on(api, control, visitor, tool, seconds):
    control.configure(next_replies=[{"tool": {"name": "look", **tool}, "say": "Well{result}."}])
    wire = visitor(api.open(CONNECTOR))
    send(wire, "user_message", text="Look")
    control.advance(4)
    [spoken] = control.journal(name="avatar.transcription")["entries"]
    assert (spoken["t"], spoken["body"]["text"]) == (seconds, "Well.")


def test_observed_speech_has_a_source_of_its_own(api, control, visitor):
    control.configure(dialect="observed")
    wire = visitor(api.open(CONNECTOR))
    wire.send(
        "elevenlabs_agent_command",
        elevenlabs_event_type="user_message",
        data={"text": "Hi"},
        event_id="mine",
    )
    control.advance(5)
    chunk, started, ended, whole = (
        e for e in wire.received() if e["event_type"].startswith("avatar.")
    )
    assert started["source_event_id"] == ended["source_event_id"] not in (None, "mine")
    assert {(each["source_event_id"], each["text"]) for each in (chunk, whole)} == {
        (None, "You said: Hi")
    }


def test_a_result_stays_text_in_the_reply(api, control, visitor):
    control.configure(replies=[{"when": "", "tool": {"name": "look"}, "say": "{text}: {result}"}])
    wire = visitor(api.open(CONNECTOR))
    send(wire, "user_message", text="{result}")
    call = wire.received()[-1]["data"]["client_tool_call"]
    send(wire, "client_tool_result", tool_call_id=call["tool_call_id"], result="{text} \\1")
    assert "{result}: {text} \\1" in [event.get("text") for event in wire.received()]


def test_a_session_with_no_tools_says_the_rules_words(api, control, visitor):
    control.configure(replies=[{"when": "", "tool": {"name": "look"}, "say": "Done{result}."}])
    wire = visitor(api.open(FULL | {"avatar_persona": {"context_id": UNKNOWN}}))
    wire.send("avatar.speak_response", text="Hi")
    assert "Done." in [event.get("text") for event in wire.received()]


@pytest.mark.parametrize("outcome", ["result", "timeout", "end"])
def test_the_control_api_waits_for_a_tools_outcome(api, control, visitor, outcome):
    wire = visitor(api.open(CONNECTOR))
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(control.call_tool, wire.session_id, "look", 100)
        [called] = control.journal(wait=20, name="tool.called")["entries"]
        call = {"tool_call_id": called["body"]["tool_call_id"]}
        if outcome == "result":
            send(wire, "client_tool_result", **call, result="no", is_error=True)
        elif outcome == "timeout":
            control.advance(20)
        else:
            control.end_session(wire.session_id)
        answered = outcome == "result"
        expected = {
            "answered": answered,
            "result": "no" if answered else None,
            "is_error": answered,
        }
        assert waiting.result(20) == call | expected


def test_a_tool_call_that_could_not_be_answered_is_refused(api, control, visitor):
    for session, words in (
        (api.open(), "has no ElevenLabs agent"),
        (api.open(CONNECTOR), "nobody has joined"),
        (api.token(CONNECTOR).data, "is created"),
    ):
        with pytest.raises(ControlError, match=words):
            control.call_tool(session["session_id"], "look")
    wire = visitor(api.open(CONNECTOR))
    with pytest.raises(ControlError, match="parameters are over 10000 bytes"):
        control.call_tool(wire.session_id, "look", parameters={"a": "é" * 5000})
    for _ in range(MAX_OPEN_TOOL_CALLS):
        control.call_tool(wire.session_id, "look")
    with pytest.raises(ControlError, match="still waiting"):
        control.call_tool(wire.session_id, "look")


def test_scores_and_text_are_streams_as_observed(api, control, visitor):
    control.configure(dialect="observed", default_reply="One two three")
    session = api.open(CONNECTOR)
    wire = visitor(session)
    control.speak(session["session_id"], "Hi")
    control.advance(100)
    passed_on = [each["data"] for each in wire.received() if "data" in each]
    scores = [d["vad_score_event"]["vad_score"] for d in passed_on if d["type"] == "vad_score"]
    assert scores == [0.2, 0.6, 0.95, 0.5, 0.2, 0.05]
    parts = [d["text_response_part"] for d in passed_on if "text_response_part" in d]
    assert [each["text"] for each in parts] == ["", "One ", "two ", "three", ""]


def test_the_score_wavers_for_as_long_as_the_user_speaks():
    account, events = Account("key", Clock(0, lambda: 0), {}), []
    account.configure({"dialect": "observed"})
    session = LiveAvatarSession(account, CONNECTOR, "key")
    session.start()
    avatar = ElevenLabsAvatar(session, events.append, lambda pose: None)
    avatar.user_starts()
    account.clock.advance(1)
    assert kinds(events).count("vad_score") == 3 + 4
    avatar.user_stops("")
    account.clock.advance(1)
    assert kinds(events).count("vad_score") == 3 + 4 + 3
