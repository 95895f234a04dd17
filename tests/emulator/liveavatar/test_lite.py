import base64
import io
import json
import time
import wave
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from liveavatar_contracts.text.tokens import read_token
from liveavatar_emulator import jwt
from liveavatar_emulator.client import ControlError
from liveavatar_emulator.websocket import MAX_BACKLOG_FRAMES, MAX_FRAME_BYTES
from tests.emulator.api import UNKNOWN
from tests.emulator.sockets import LITE, silence

STARTED, ENDED = "agent.speak_started", "agent.speak_ended"


@pytest.fixture
def ready(agent, control):
    def connected(dialect="documented"):
        control.configure(dialect=dialect)
        wire = agent()
        wire.received()
        return wire

    return connected


def test_the_start_reply_has_what_every_client_needs(api, control):
    session = api.open(LITE | {"mode": "CUSTOM"})
    identities = {read_token(session[f"livekit_{who}_token"])["sub"] for who in ("client", "agent")}
    assert len(identities) == 2
    assert session["ws_url"].startswith("ws://127.0.0.1")
    assert read_token(session["session_token"])["start_session_data"]["mode"] == "LITE"
    assert control.session(session["session_id"])["participants"] == ["heygen"]
    control.configure(dialect="observed")
    assert api.token(LITE | {"mode": "CUSTOM"}).status == 200
    control.configure(strict=True)
    assert api.token(LITE | {"mode": "CUSTOM"}).status == 422


@pytest.mark.parametrize(
    ("dialect", "states"),
    [("documented", ["connecting", "connected", "closing", "closed"]), ("observed", ["connected"])],
)
def test_the_states_of_a_socket(agent, control, dialect, states):
    control.configure(dialect=dialect)
    wire = agent()
    control.end_session(wire.session_id)
    assert [event["state"] for event in wire.received()] == states
    assert wire.close_code() == 1000
    with pytest.raises(InvalidStatus, match="404"):
        connect(wire.session["ws_url"], proxy=None)


def test_playback_starts_before_the_seal_and_takes_the_audios_length(ready, control):
    wire = ready()
    wire.send("agent.speak", audio=silence(1), event_id="first")
    (started,) = wire.received()
    wire.send("agent.speak", audio=silence(1.5), event_id="another")
    wire.send("agent.speak_end")
    wire.send("agent.start_listening")
    control.advance(2.499)
    assert wire.received() == []
    control.advance(0.001)
    assert started == {"type": STARTED, "event_id": "first", "task": started["task"]}
    assert wire.received() == [started | {"type": ENDED}]
    assert control.session(wire.session_id)["pose"] == "listening"


def test_an_open_utterance_never_ends_and_a_gap_is_noted(ready, control):
    wire = ready()
    wire.send("agent.speak", audio=silence(1))
    control.advance(3)
    wire.send("agent.speak", audio=silence(1))
    control.advance(3)
    assert wire.types() == [STARTED]
    assert [e["body"] for e in control.journal(name="utterance.starved")["entries"]] == [{"gap": 2}]
    wire.send("agent.speak_end")
    assert wire.types() == [ENDED]


def test_an_observed_utterance(ready, control):
    wire = ready("observed")
    wire.say(1, event_id="u")
    control.advance(1)
    events = wire.received()
    assert [(e["type"], e.get("new_state") or e["source_event_id"]) for e in events] == [
        ("agent.audio_buffer_appended", "u"),
        (STARTED, "u"),
        ("agent.state_updated", "talking"),
        ("agent.audio_buffer_committed", "u"),
        (ENDED, "u"),
        ("agent.state_updated", "idle"),
    ]
    assert len({event["event_id"] for event in events} - {"u"}) == 6


@pytest.mark.parametrize(
    ("dialect", "times"), [("documented", [0, 2, 2, 3]), ("observed", [0, 0, 0, 1])]
)
def test_a_second_utterance_queues_or_cuts(ready, control, dialect, times):
    wire = ready(dialect)
    wire.say(2)
    wire.say(1)
    control.advance(5)
    marks = [e for e in control.journal()["entries"] if e["name"] in (STARTED, ENDED)]
    assert [(e["name"], e["t"]) for e in marks] == list(
        zip([STARTED, ENDED] * 2, times, strict=True)
    )


@pytest.mark.parametrize(
    ("dialect", "before", "after"),
    [("documented", [], []), ("observed", ["agent.speak_interrupted"], ["agent.state_updated"])],
)
def test_an_interrupt_clears_and_then_ends(ready, control, dialect, before, after):
    wire = ready(dialect)
    wire.say(5)
    wire.say(5)
    wire.received()
    wire.send("agent.interrupt", event_id=None)
    control.advance(20)
    assert wire.types() == [*before, "agent.audio_buffer_cleared", ENDED, *after]


def test_what_clients_really_send_is_tolerated(ready):
    wire = ready()
    wire.send("start", encoding="pcm_s16le", sample_rate=24000, channels=1)
    wire.send("agent.speak_end")
    wire.send("agent.interrupt")
    assert wire.send("avatar.speak_text", text="Hi")["violations"]
    assert wire.put("not JSON")["violations"]
    assert wire.put(b"\xff\x00\x01")["violations"]
    wire.say(1)
    assert wire.types() == ["agent.audio_buffer_cleared", STARTED]


@pytest.mark.parametrize("audio", ["\x00\xff raw PCM", "AAA", "data:audio/wav;base64,AAAA"])
def test_bad_base64_gets_the_real_error(ready, audio):
    wire = ready()
    assert (
        wire.send("agent.speak", audio=audio, event_id="mine")["body"]["audio"]["base64"] is False
    )
    (event,) = wire.received()
    assert event["event_id"] != "mine"
    assert event["error"] == {
        "type": "invalid_request_error",
        "message": "invalid base64 audio data",
        "event_id": "mine",
    }


def test_a_frame_may_hold_a_megabyte_and_no_more(ready, control):
    wire = ready()
    frame = json.dumps({"type": "session.keep_alive"})
    assert not wire.put(frame.ljust(MAX_FRAME_BYTES))["violations"]
    with suppress(ConnectionClosed):
        wire.socket.send(frame.ljust(MAX_FRAME_BYTES + 1))
    assert wire.close_code() == 1009
    closed = control.journal(name="socket.closed", wait=20)["entries"][0]
    assert closed["body"] == {"code": 1009, "by": "service"}


def test_a_second_socket_replaces_the_first_and_a_dropped_one_ends_nothing(ready, agent, control):
    first = ready()
    second = agent(first.session)
    assert first.close_code() == 1000
    second.say(1)
    second.socket.close()
    control.advance(1)
    assert control.session(first.session_id)["state"] == "active"
    assert agent(first.session).received()[-1]["state"] == "connected"


def test_keep_alive_resets_the_idle_timeout_and_pings_do_not(ready, control, api):
    wire = ready()
    control.advance(299)
    wire.send("session.keep_alive")
    control.advance(299)
    assert wire.socket.ping().wait(20)
    assert wire.received() == []
    control.advance(1)
    assert (wire.close_code(), api.end_reason(wire.session)) == (1000, "IDLE_TIMEOUT")


def test_a_client_that_never_reads_blocks_nothing(api, control):
    control.configure(dialect="observed")
    session = api.open(LITE)
    chunk = json.dumps({"type": "agent.speak", "audio": "AAAA", "event_id": "x" * 1000})
    with connect(session["ws_url"], proxy=None, max_queue=1, close_timeout=0) as socket:
        for _ in range(2 * MAX_BACKLOG_FRAMES):
            socket.send(chunk)
        socket.send(json.dumps({"type": "agent.interrupt"}))
        (ended,) = control.journal(name=ENDED, wait=60)["entries"]
        assert ended["delivered_to"] == []
    control.delete_account()


def test_the_audio_comes_back_as_a_wav_file_and_the_journal_keeps_its_size(ready, control):
    wire, pcm = ready(), bytes(range(256)) * 10
    entry = wire.send("agent.speak", audio=base64.b64encode(pcm[:1001]).decode())
    wire.send("agent.speak_end", audio=base64.b64encode(pcm[1001:]).decode())
    assert entry["body"]["audio"] == {"bytes": 1001, "head": pcm[:12].hex(), "base64": True}
    with wave.open(io.BytesIO(control.audio(wire.session_id))) as file:
        assert (file.getframerate(), file.readframes(10_000)) == (24_000, pcm)
    with pytest.raises(ControlError, match="does not hear the user"):
        control.speak(wire.session_id, "Hello")


values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.sampled_from(["", "AAAA", "é"]),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=3,
)
kinds = st.sampled_from(["agent.speak", "agent.speak_end", "agent.interrupt", "start"])
commands = st.fixed_dictionaries(
    {}, optional={"type": kinds | values, "audio": values, "event_id": values}
)


def test_no_frame_closes_the_socket(ready):
    wire = ready("observed")

    @settings(max_examples=120, suppress_health_check=list(HealthCheck))
    @given((commands | values).map(json.dumps) | st.text(max_size=20) | st.binary(max_size=20))
    def send(frame):
        wire.put(frame)

    send()
    wire.received()
    wire.send("agent.interrupt")
    assert "agent.audio_buffer_cleared" in wire.types()


def own_room(url, **grants):
    video = {"roomJoin": True, "room": f"own-{time.monotonic_ns()}", **grants}
    claims = {"iss": "devkey", "sub": "avatar", "exp": int(time.time()) + 600, "video": video}
    token = jwt.sign(claims, "secret")
    config = {"livekit_url": url, "livekit_room": video["room"], "livekit_client_token": token}
    return LITE | {"livekit_config": config}, jwt.sign(claims | {"sub": "viewer"}, "secret")


def test_the_avatar_visits_the_callers_room_and_leaves_it_open(api, control, visitor):
    request, token = own_room(api.url.replace("http", "ws"))
    session = api.open(request)
    viewer = visitor(session | {"livekit_client_token": token})
    assert viewer.welcome["participants"] == ["avatar"]
    control.end_session(session["session_id"])
    assert viewer.next("participant_left")["identity"] == "avatar"
    assert viewer.socket.ping().wait(20)


@pytest.mark.parametrize("grant", ["canPublishData", "canSubscribe", "canPublish"])
def test_the_callers_token_needs_its_grants(api, grant):
    refused = api.token(own_room(api.url, **{grant: False})[0])
    assert refused.status == 422
    assert f"Input Livekit token needs to grant {grant} permission." in refused.body["message"]


def test_a_room_that_cannot_be_joined_fails_the_start_and_costs_nothing(api, control):
    refused = api.try_start(own_room("not a URL")[0])
    assert (refused.status, control.account()["credits_spent"]) == (400, 0)
    assert control.sessions()["sessions"][0]["end_reason"] == "DISPATCH_FAILED"


def test_agora_settings_are_checked_and_the_socket_works(api, agent):
    config = {"agora_app_id": "a", "agora_token": "t", "agora_channel": "c"}
    assert "agora_uid: Field required" in api.token(LITE | {"agora_config": config}).body["message"]
    wire = agent(api.open(LITE | {"agora_config": config | {"agora_uid": "1"}}))
    wire.say(1)
    assert wire.types()[-1] == STARTED


def test_a_connector_gives_a_scripted_conversation_in_the_room(api, visitor):
    session = api.open(LITE | {"cartesia_agent_config": {"secret_id": UNKNOWN, "agent_id": "a"}})
    wire = visitor(session)
    assert (session["ws_url"], wire.welcome["participants"]) == (None, ["heygen"])
    wire.send("avatar.speak_response", text="Hi")
    assert [event.get("text") for event in wire.received()][:3] == ["Hi", None, "You said: Hi"]
