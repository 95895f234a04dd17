"""The session that a server hands out is found wherever its tokens lie in the reply."""

import json

import pytest

from liveavatar_emulator.liveavatar import handed_out
from tests.emulator.sockets import LITE

TOKENS = ("session_token", "livekit_client_token")


def claim(control, reply):
    """The session's id, and its tokens."""
    answer = control.call(
        "POST", "replies", "claim", body={"text": json.dumps(reply), "visitor": "v"}
    )
    session_id = answer["session"] and answer["session"]["id"]
    return session_id, {name: answer[name] for name in TOKENS if name in answer}


@pytest.mark.parametrize("names", [TOKENS[:1], TOKENS[1:], TOKENS])
def test_either_token_leads_to_its_session(api, control, names):
    api.open()
    session = api.open()
    api.open()
    tokens = {name: session[name] for name in names}
    assert claim(control, {"a": [{"b": list(tokens.values())}]}) == (session["session_id"], tokens)


@pytest.mark.parametrize("order", [1, -1])
def test_the_clients_token_is_taken_before_the_agents(api, control, order):
    session = api.open(LITE)
    client, agent = session["livekit_client_token"], session["livekit_agent_token"]
    assert claim(control, [client, agent][::order])[1] == {"livekit_client_token": client}
    assert claim(control, [agent])[1] == {"livekit_client_token": agent}


def test_the_tokens_of_a_second_session_are_left_out(api, control):
    first, second = api.open(), api.open()
    found = claim(control, [first["session_token"], second["livekit_client_token"]])
    assert found == (first["session_id"], {"session_token": first["session_token"]})


def test_a_reply_with_no_token_has_no_session(api, control):
    assert claim(control, api.open()["session_id"]) == (None, {})


def test_the_latest_rooms_are_known_after_their_end(api, control, monkeypatch):
    monkeypatch.setattr(handed_out, "MAX_ROOMS", 2)
    sessions = [api.open() for _ in range(3)]
    for session in sessions:
        claim(control, session["livekit_client_token"])
        control.end_session(session["session_id"], "SERVER_ERROR")
    found = [claim(control, session["livekit_client_token"])[0] for session in sessions]
    assert found == [None, sessions[1]["session_id"], sessions[2]["session_id"]]
