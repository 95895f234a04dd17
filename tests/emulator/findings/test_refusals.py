"""A call that did not work raises one finding, unless a fault or another rule accounts for it."""

from contextlib import suppress

import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from liveavatar_contracts.journal import read_entry
from liveavatar_emulator.findings.refusals import was_refused
from tests.emulator.api import FULL, UNKNOWN, request
from tests.emulator.findings.journals import call, findings, state, table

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


START, CREDITS = "POST /v1/sessions/start", "GET /v1/users/credits"
REPORT = "POST /v1/streaming.user_message"


def ours(name, /, **body):
    return state(name, body, service="emulator", session_id=None)


def of_the_proxy(status, **fields):
    fields = {"headers": {"x-api-key": "k"}, "took": 1, "t": 10, "session_id": None} | fields
    return call(REPORT, service="proxy", status=status, reply=None, **fields)


def fault(effect, **fields):
    return state("fault.injected", {"effect": effect}, **fields)


@pytest.mark.parametrize(
    ("reply", "ending"),
    [
        ({"message": "No."}, ": No."),
        ({"msg": "No"}, ": No."),
        ({"err_msg": "No"}, ": No."),
        ({"error": {"message": "No"}}, ": No."),
        ({"detail": {"message": "No"}}, ": No."),
        ({"message": "Invalid", "data": [{"message": "Too long"}]}, ": Invalid: Too long."),
        ({"message": "Too long", "data": [{"message": "Too long"}]}, ": Too long."),
        ({"message": "Invalid", "data": []}, ": Invalid."),
        ({"why": "é"}, ': {"why": "é"}.'),
        ("x" * 300, f": {'x' * 200}."),
        (None, "."),
    ],
)
def test_a_refusal_is_quoted_wherever_its_words_lie(reply, ending):
    [finding] = findings([call(CREDITS, status=400, reply=reply)])
    assert finding.message == f"{CREDITS} was refused with 400{ending}"


TOLD = {
    "a route that a stand-in lacks": (
        call("POST /v1/images/generations", service="openai"),
        "call_not_emulated",
        "no answer to POST /v1/images/generations. Its stand-in has ",
        "--route",
    ),
    "a proxy that is silent": (
        of_the_proxy(None),
        "call_refused",
        f"The proxy gave no reply to {REPORT}.",
        "the proxy's log",
    ),
    "a proxy that fails": (of_the_proxy(500), "call_refused", "with 500.", "the proxy's log"),
    "a proxy that refuses": (of_the_proxy(499), "call_refused", "with 499.", "Correct the call"),
    "a service that fails": (call(CREDITS, status=501), "call_refused", "501", "Correct the call"),
    "a socket": (
        state("socket.refused", {"cause": "it is over."}),
        "call_refused",
        "A socket was refused: it is over.",
        "Correct the call",
    ),
    "a join": (
        state("call.refused", {"name": "A join", "cause": "no grant"}),
        "call_refused",
        "A join was refused: no grant.",
        "Correct the call",
    ),
    "a limit": (
        state("limit.reached", {"message": "too many"}),
        "call_not_emulated",
        "A limit was reached in the emulator, so some work was dropped: too many.",
        "Send less at a time.",
    ),
    "a model": (state("speech.failed"), "call_not_emulated", "A speech model failed in", "limits"),
    "plain HTTP": (
        ours("host.refused", host="a.example", cause="not_https"),
        "host_refused",
        "refused a.example, since only https",
        "Use https or wss",
    ),
    "a later release's cause": (
        ours("host.refused", host="a.example", cause="new"),
        "host_refused",
        "refused a.example, being offline",
        "--route",
    ),
    "a later release's process": (
        ours("process.unredirected", name="go", cause="new"),
        "process_not_redirected",
        "`go`, which redirection does not cover.",
        "--isolate",
    ),
}


@pytest.mark.parametrize(("entry", "rule", "words", "fix"), **table(TOLD))
def test_each_cause_has_its_own_words_and_fix(entry, rule, words, fix):
    [finding] = findings([entry])
    assert finding.rule == rule
    assert words in finding.message
    assert fix in finding.fix


@pytest.mark.parametrize(
    ("cause", "words", "fix"),
    [("container", "and a container is not", "run that part"), ("lost_hook", "without", "Linux")],
)
def test_a_process_that_is_not_redirected(control, cause, words, fix):
    control.call("POST", "unredirected-processes", body={"name": "docker", "cause": cause})
    [finding] = control.findings()["findings"]
    assert finding["message"].startswith(f"The command started `docker`, {words}")
    assert fix in finding["fix"]


FULL_UP = call(START, status=403, session_id="s2")
SHUT = state("socket.refused", {"cause": "full"}, session_id="s2")
EXCUSES = {
    "a fault in its session": ([fault("drop"), call(CREDITS, status=400)], 0),
    "a mere delay": ([fault("delay"), call(CREDITS, status=400)], 1),
    "a fault in another session": ([fault("drop"), FULL_UP], 1),
    "a fault in no session": ([fault("drop", session_id=None), FULL_UP | {"session_id": None}], 1),
    "slots that were taken": ([fault("take_slots"), fault("drop"), FULL_UP, SHUT], 0),
    "those, for another call": (
        [fault("hold_slot"), call(CREDITS, status=400, session_id="s2")],
        1,
    ),
    "those, for a join": ([fault("hold_slot"), SHUT | {"name": "call.refused"}], 1),
    "no fault": ([FULL_UP, SHUT], 2),
    "a fault as the proxy was called": ([fault("reply", t=9), of_the_proxy(502)], 0),
    "a fault before the proxy was called": ([fault("reply", t=8.9), of_the_proxy(502)], 1),
    "none, at the start of time": ([of_the_proxy(502, t=1)], 1),
}


@pytest.mark.parametrize(("entries", "told"), **table(EXCUSES))
def test_a_fault_excuses_only_what_it_can_have_caused(entries, told):
    assert len(findings(entries, "call_refused")) == told


@pytest.mark.parametrize(
    ("entry", "is_refusal"),
    [
        (state("call.refused"), True),
        (state("socket.refused"), True),
        (state("socket.opened"), False),
        (call(CREDITS), False),
        (call("POST /chat/completions", service="llm", status=500), False),
        (call("GET /v1/models", service="openai", status=401), False),
        (
            call("POST /api/open/v4/liveAvatar/session/close", None, "akool", reply={"code": 1}),
            True,
        ),
    ],
)
def test_what_counts_as_a_refusal(entry, is_refusal):
    assert was_refused(read_entry(entry)) is is_refusal
