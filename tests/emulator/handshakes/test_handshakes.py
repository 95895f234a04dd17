"""A websocket's handshake takes the path of a call: it is claimed, journalled and takes faults."""

import pytest
from websockets.exceptions import InvalidHandshake, InvalidStatus
from websockets.sync.client import connect

from liveavatar_emulator.client import ControlError
from liveavatar_emulator.core import journal
from tests.emulator.api import request
from tests.emulator.sockets import LITE, PATIENCE


@pytest.fixture(params=["open_socket", "open_sdk_socket"])
def operation(request):
    return request.param


@pytest.fixture
def url(operation, api):
    if operation == "open_socket":
        return api.open(LITE)["ws_url"]
    return api.url.replace("http", "ws") + "/streamingAvatar/ws/v1?avatar_id=ann"


@pytest.fixture
def shake(url, api):
    return lambda: connect(url, additional_headers={"api_key": api.api_key}, proxy=None)


def test_an_accepted_one_is_a_state_and_adds_no_call_to_the_journal(shake, operation, control):
    calls = control.journal(wire="http")["entries"]
    with shake():
        [opened] = control.journal(name="socket.opened", wait=PATIENCE)["entries"]
    assert opened["body"]["operation"] == operation
    assert opened["session_id"] == control.sessions()["sessions"][0]["id"]
    assert control.journal(wire="http")["entries"] == calls


def test_a_fault_refuses_it_and_the_next_one_works(shake, operation, control):
    fault = control.add_fault(route=operation, effect="reply", status=503, times=1)
    with pytest.raises(InvalidStatus, match="503"):
        shake()
    [refused] = control.journal(operation=operation)["entries"]
    assert (refused["status"], refused["fault"]) == (503, fault["id"])
    with shake():
        assert control.journal(name="socket.opened", wait=PATIENCE)["entries"]


@pytest.mark.parametrize("effect", ["reset", "lose_reply"])
def test_one_that_is_cut_off_opens_nothing(shake, operation, control, effect):
    before = control.sessions()["sessions"]
    control.add_fault(route=operation, effect=effect)
    with pytest.raises((ConnectionError, InvalidHandshake)):
        shake()
    assert control.journal(name="socket.opened")["entries"] == []
    assert control.sessions()["sessions"] == before


@pytest.mark.parametrize("pattern", ["*", "GET *"])
def test_a_pattern_spoils_only_calls(shake, control, api, pattern):
    control.add_fault(route=pattern, effect="reply", status=503, times=1)
    with shake():
        assert api.get("/v1/users/credits").status == 503


def test_a_pattern_that_fits_only_handshakes_is_refused(control):
    with pytest.raises(ControlError, match="did you mean open_socket"):
        control.add_fault(route="open_sock*", effect="hang")


def test_a_plain_call_is_told_to_use_a_websocket(url, operation, api, control):
    path = url.removeprefix(api.url.replace("http", "ws"))
    answer = request(api.url, "GET", path, headers={"api_key": api.api_key})
    assert (answer.status, b"is a websocket" in answer.raw) == (400, True)
    assert [each["rule"] for each in control.findings()["findings"]] == ["call_refused"]
    assert control.journal(operation=operation)["entries"][0]["status"] == 400


def test_a_claimed_one_for_an_ended_session_is_that_tests(api, control):
    session = api.open(LITE)
    api.call("POST", "/v1/sessions/stop", {}, bearer=session["session_token"])
    headers = control.claim_calls()["headers"] | {"X-API-KEY": "k", "Origin": "http://library"}
    with pytest.raises(InvalidStatus, match="404"):
        connect(session["ws_url"], additional_headers=headers, proxy=None)
    [finding] = control.findings()["findings"]
    assert (finding["rule"], "Session not found" in finding["message"]) == ("call_refused", True)


def test_its_query_counts_against_the_journals_limit(api, control, monkeypatch):
    monkeypatch.setattr(journal, "MAX_BYTES", 50_000)
    url = api.open(LITE)["ws_url"] + "?padding=" + "x" * 30_000
    for _ in range(3):
        with connect(url, proxy=None) as socket:
            socket.recv(PATIENCE)
    assert len(control.journal(name="socket.opened")["entries"]) == 1
