"""Traffic captured on the client's side has no session ids and no states: they are inferred."""

import base64

import pytest

from liveavatar_contracts.journal import (
    read_entry,
)
from liveavatar_emulator.liveavatar.rules import infer_states
from tests.emulator.findings.journals import call, entry, findings, messages, numbered, table

SOCKET = "wss://vendor.example/a"
CONNECTED = {"type": "session.state_updated", "state": "connected"}


def on(verb, token=None, body=None, data=None, **fields):
    headers = {"authorization": f"Bearer {token}"} if token else {}
    given = {"session_id": None, "headers": headers, "reply": {"data": data}} | fields
    return call(f"POST /v1/sessions/{verb}", body, **given)


def token(name):
    return on("token", data={"session_id": name, "session_token": f"token-{name}"})


def start(name, token=None, status=201, **data):
    return on("start", token, data={"session_id": name} | data, status=status)


def frame(body, direction="in", url=SOCKET):
    return entry("socket", body["type"], body, session_id=None, direction=direction, url=url)


OWNERS = {
    "named in the reply": ([token("a")], "a"),
    "named in the request": ([start("a"), start("b"), on("stop", body={"session_id": "a"})], "a"),
    "by a token that was issued": ([token("a"), token("b"), on("start", "token-a")], "a"),
    "by a token that started it": ([start("a", "x"), start("b", "y"), on("keep-alive", "x")], "a"),
    "an unknown token": ([start("a", "x"), on("keep-alive", "y")], None),
    "no token: the latest": ([start("a"), start("b"), on("keep-alive")], "b"),
    "the latest that still runs": ([start("a"), start("b"), on("stop"), on("stop")], "a"),
    "no token and none running": ([token("a"), on("stop")], None),
    "a start is never the latest's": ([start("a"), on("start", status=403)], None),
    "a call on no session": ([start("a"), on("token", status=422)], None),
    "a socket, by its URL": ([start("a", ws_url=SOCKET), start("b"), frame(CONNECTED)], "a"),
    "an unknown socket": ([start("a", ws_url="wss://other.example"), frame(CONNECTED)], None),
}


@pytest.mark.parametrize(("traffic", "session_id"), **table(OWNERS))
def test_whose_session_a_call_or_message_is(traffic, session_id):
    assert list(infer_states(numbered(traffic)))[-1]["session_id"] == session_id


@pytest.mark.parametrize(
    ("started", "stopped", "states"),
    [
        (200, 200, ["session.started", "session.ended"]),
        (201, None, ["session.started", "session.ended"]),  # A page that closes sees no reply.
        (201, 300, ["session.started"]),
        (201, 500, ["session.started"]),
        (300, 200, []),
        (None, 200, []),
    ],
)
def test_only_a_call_that_may_have_worked_moves_a_session(started, stopped, states):
    inferred = infer_states(numbered([start("a", status=started), on("stop", status=stopped)]))
    assert [each["name"] for each in inferred if each["wire"] == "state"] == states


def test_a_state_is_written_as_the_emulator_would_have():
    traffic = numbered([start("a", max_session_duration=600), on("stop", t=9)])
    started, _, ended, _ = infer_states(traffic)
    assert started["body"] == {"max_duration": 600, "idle_timeout": 300, "credits_a_minute": 2}
    assert ended == {
        "seq": 2,
        "t": 9,
        "wire": "state",
        "service": "liveavatar",
        "direction": None,
        "name": "session.ended",
        "session_id": "a",
        "body": {"end_reason": "USER_CLOSED"},
        "violations": (),
    }


@pytest.mark.parametrize(
    ("reply", "cost"),
    [
        ({"max_session_duration": 120}, "120 s in all, and use 4 credits"),
        ({"max_session_duration": 120, "ws_url": SOCKET}, "120 s in all, and use 2 credits"),
        ({"max_session_duration": 60}, "60 s in all, and use no credits"),
    ],
    ids=["FULL", "LITE", "sandbox"],
)
def test_the_price_is_told_from_the_reply_to_start(reply, cost):
    assert messages([start("a", **reply)], captured=True) == [
        f"Session a was never stopped. It would hold its slot for {cost}."
    ]


def test_a_command_is_early_until_its_own_socket_is_connected():
    interrupt = {"type": "agent.interrupt"}
    traffic = [
        frame(CONNECTED | {"state": "connecting"}, "out"),
        frame(interrupt),
        frame(CONNECTED, "out"),
        frame(interrupt),
        frame(interrupt, url="wss://vendor.example/b"),
    ]
    dropped = [each.get("dropped") for each in infer_states(traffic)]
    assert dropped == [None, "before_connected", None, None, "before_connected"]


def test_captured_audio_is_judged():
    wav = base64.b64encode(b"RIFF\x24\0\0\0WAVE").decode()
    traffic = [frame(CONNECTED, "out"), frame({"type": "agent.speak_end", "audio": wav})]
    assert [each.rule for each in findings(traffic, captured=True)] == ["audio_not_pcm"]


def test_another_services_traffic_is_left_as_it_is():
    traffic = [read_entry(call("GET /api/v1/avatar/config", service="backend")).to_json()]
    assert list(infer_states(traffic)) == traffic
