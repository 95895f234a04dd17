"""A call that did not work raises one finding, unless a fault or another rule accounts for it."""

from contextlib import suppress

import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from tests.emulator.api import FULL, UNKNOWN, request
from tests.emulator.findings.journals import findings, state

CHAT = "/v1/chat/completions"


def found(control):
    verdict = control.verdict("session_never_stopped")
    assert verdict["outcome"] == "passed"
    return [(each["rule"], each["message"]) for each in verdict["notices"]]


def with_settings(**settings):
    return lambda api, control: (control.configure(**settings), api.try_start())


def lite_socket_after_the_end(api, control):
    session = api.open(FULL | {"mode": "LITE", "avatar_persona": None})
    control.end_session(session["session_id"], "SERVER_ERROR")
    with (
        suppress(InvalidStatus),
        connect(session["ws_url"], additional_headers=api.headers, proxy=None),
    ):
        pass


REFUSED = {
    "a bad body": (lambda api, _: api.token({"mode": "FULL"}), "token was refused with 422"),
    "a missing thing": (lambda api, _: api.get(f"/v1/sessions/{UNKNOWN}"), "Session not found"),
    "no slot": (with_settings(max_concurrency=0), "start was refused with 403"),
    "no credits": (with_settings(credits=0), "credits"),
    "the backend": (lambda api, _: api.get("/api/v1/avatar/config"), "config was refused with 401"),
    "Akool, with 200": (
        lambda api, _: api.call("POST", "/api/open/v4/liveAvatar/session/close", {"id": "none"}),
        "close was refused",
    ),
    "a stand-in": (lambda api, _: api.call("POST", CHAT, {}, bearer=api.api_key), "with 400"),
    "a socket": (lite_socket_after_the_end, "was refused"),
}


@pytest.mark.parametrize(("play", "words"), REFUSED.values(), ids=REFUSED)
def test_a_refusal_is_a_warning_that_quotes_it(api, control, play, words):
    api.headers = control.claim_calls()["headers"]
    play(api, control)
    [(rule, message)] = found(control)
    assert (rule, words in message) == ("call_refused", True), message


def test_a_refusal_that_a_fault_made_is_not_the_clients(api, control):
    control.add_fault(route="create_token", effect="reply", status=503)
    assert api.token().status == 503
    assert found(control) == []


def test_one_that_another_rule_explains_is_told_once(api, control):
    assert api.call("POST", "/v1/sessions/keep_alive").status >= 400
    assert [rule for rule, _ in found(control)] == ["unknown_route"]


def test_what_browsers_ask_of_any_server_is_no_mistake(control):
    headers = control.claim_calls()["headers"]
    assert request(control.url, "GET", "/favicon.ico", None, headers).status == 404
    assert found(control) == []


def test_livekits_inference_is_ours_to_lack():
    entry = state("call.refused", {"name": "stt", "cause": "none", "is_emulated": False})
    assert [each.rule for each in findings([entry | {"service": "livekit"}])] == [
        "call_not_emulated"
    ]


@pytest.mark.parametrize(("host", "severity"), [("a.example", "warning"), ("telemetry.a", "info")])
def test_a_refused_host(control, host, severity):
    control.call("POST", "refused-hosts", body={"host": host, "cause": "offline"})
    [finding] = control.findings()["findings"]
    assert (finding["rule"], finding["severity"]) == ("host_refused", severity)
