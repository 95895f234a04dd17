import http.client
from concurrent.futures import ThreadPoolExecutor

import pytest

from liveavatar_contracts import schema
from liveavatar_emulator.client import ControlError
from tests.emulator.api import FULL, request


def statuses(api, count):
    return [api.token().status for _ in range(count)]


@pytest.mark.parametrize(
    ("when", "expected"),
    [({}, [503] * 4), ({"times": 2}, [503, 503, 200, 200]), ({"nth": 3}, [200, 200, 503, 200])],
)
def test_when_a_fault_applies(api, control, when, expected):
    control.add_fault(route="POST /v1/sessions/token", effect="reply", status=503, **when)
    assert statuses(api, 4) == expected
    assert control.faults()["faults"][0]["applied"] == expected.count(503)


def test_a_probability_is_drawn_from_the_seed(api, control):
    def draw(seed):
        control.delete_account()
        control.configure(seed=seed)
        control.add_fault(route="create_token", effect="reply", status=500, probability=0.5)
        return statuses(api, 30)

    assert draw(1) == draw(1) != draw(2)
    assert set(draw(1)) == {200, 500}


def test_faults_on_one_route_take_turns_and_are_marked(api, control):
    first = control.add_fault(route="*", effect="reply", status=502, times=1)
    second = control.add_fault(route="create_token", effect="error", error="rate_limit", times=1)
    assert statuses(api, 3) == [502, 429, 200]
    entries = [entry for entry in control.journal()["entries"] if "fault" in entry]
    assert [(entry["name"], entry["fault"]) for entry in entries] == [
        (name, fault["id"])
        for fault in (first, second)
        for name in ("fault.injected", "POST /v1/sessions/token")
    ]


def test_any_body_and_headers(api, control):
    page, headers = "<h1>Bad Gateway é</h1>", {"retry-after": "3"}
    control.add_fault(route="create_token", effect="reply", status=502, body=page, headers=headers)
    answer = api.token()
    assert (answer.raw.decode(), answer.headers["Retry-After"]) == (page, "3")
    assert answer.headers["Content-Type"] == "text/html; charset=utf-8"
    assert control.sessions()["sessions"] == []


@pytest.mark.parametrize(
    "name",
    sorted({n for s in ("liveavatar", "backend") for n in schema(f"{s}.error_name")["enum"]}),
)
def test_every_named_error_is_some_services(api, control, name):
    customer = {"X-API-KEY": control.add_customer()["api_key"]}
    control.add_fault(route="*", effect="error", error=name)
    calls = [
        api.token(),
        request(api.url, "GET", "/api/v1/avatar/config", None, customer),
    ]
    assert any(400 <= answer.status < 500 for answer in calls)


def test_a_fault_can_be_narrowed_to_a_service_or_a_session(api, control):
    customer = {"X-API-KEY": control.add_customer()["api_key"]}
    control.add_fault(service="backend", route="*", effect="reply", status=503)
    assert request(api.url, "GET", "/api/v1/avatar/config", None, customer).body == {
        "success": False,
        "message": "Service Unavailable",
    }
    first, second = api.open(), api.open()
    control.add_fault(
        route="stop_session", session_id=first["session_id"], effect="reply", status=500
    )
    assert [api.call("POST", "/v1/sessions/stop", s).status for s in (first, second)] == [500, 200]


@pytest.mark.parametrize(("effect", "sessions"), [("reset", 0), ("lose_reply", 1)])
def test_the_connection_is_reset_before_or_after_the_work(api, control, effect, sessions):
    control.add_fault(route="create_token", effect=effect)
    with pytest.raises(ConnectionResetError):
        api.token()
    assert len(control.sessions()["sessions"]) == sessions
    assert control.journal(wire="http")["entries"][0]["status"] is None


def test_a_delay_lasts_until_the_clock_or_real_time_has_passed_it(api, control):
    control.add_fault(route="create_token", effect="delay", seconds="2m", times=1)
    with ThreadPoolExecutor() as pool:
        slow = pool.submit(api.token)
        control.journal(name="fault.injected", wait=20)
        control.advance(119)
        assert control.sessions()["sessions"] == []
        control.advance(1)
        assert slow.result().status == 200
    control.add_fault(route="create_token", effect="delay", seconds="10ms")
    assert api.token().status == 200


def test_a_call_given_up_during_a_delay_is_not_carried_out(api, control):
    control.add_fault(route="create_token", effect="delay", seconds=60)
    connection = http.client.HTTPConnection(api.url.removeprefix("http://"))
    connection.request("POST", "/v1/sessions/token", "{}", {"X-API-KEY": api.api_key})
    control.journal(name="fault.injected", wait=20)
    connection.close()
    assert control.journal(wire="http", wait=20)["entries"][0]["status"] is None


def test_a_call_hangs_until_the_fault_is_cleared(api, control):
    fault = control.add_fault(route="create_token", effect="hang")
    with ThreadPoolExecutor() as pool:
        stuck = pool.submit(api.token)
        control.journal(wire="http", wait=20)
        control.advance(3600)
        assert not stuck.done()
        assert control.clear_faults(fault["id"]) == {"faults": []}
        assert isinstance(stuck.exception(20), ConnectionResetError)
    assert api.token().status == 200


def test_cors_headers_can_go_missing_on_an_error(api, control):
    control.add_fault(route="create_token", effect="no_cors")
    control.add_fault(route="create_token", effect="reply", status=500)
    headers = {"X-API-KEY": api.api_key, "Origin": "http://app.test"}
    answer = request(api.url, "POST", "/v1/sessions/token", FULL, headers)
    assert (answer.status, answer.headers["Access-Control-Allow-Origin"]) == (500, None)


def test_the_realistic_preset_holds_a_start_for_its_recorded_time(api, control):
    token = api.token().data["session_token"]
    control.add_fault(preset="realistic")
    with ThreadPoolExecutor() as pool:
        started = pool.submit(api.start, token)
        injected = control.journal(name="fault.injected", wait=20)["entries"][0]
        control.advance(2.1)
    assert (started.result().status, injected["body"]["seconds"]) == (201, 2.1)


def test_the_chaos_preset_mixes_outcomes(api, control):
    control.set_rate(10_000)
    control.add_fault(preset="chaos", service="liveavatar")
    outcomes = set()
    for _ in range(400):
        try:
            outcomes.add(api.token().status)
        except ConnectionResetError:
            outcomes.add("reset")
    assert outcomes == {200, 503, "reset"}


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({}, "exactly one of route, event, command, stage, preset"),
        ({"route": "start_sesion", "effect": "hang"}, "did you mean start_session"),
        ({"event": "avatar.speak_text", "effect": "drop"}, "event: nothing is named"),
        ({"route": "*", "effect": "drop"}, "effect: expected one of"),
        ({"route": "*", "effect": "reply"}, "status: expected a value"),
        ({"route": "*", "effect": "hang", "status": 500}, "status: does not go with"),
        ({"route": "*", "effect": "delay", "seconds": "soon"}, "seconds: expected a duration"),
        ({"route": "*", "effect": "hang", "times": 1, "nth": 2}, "not both"),
        ({"route": "*", "effect": "hang", "service": "petya"}, "service: nothing is named"),
        (
            {"stage": "start", "effect": "end_session", "reason": "IDLE"},
            "did you mean IDLE_TIMEOUT",
        ),
        ({"stage": "start", "effect": "delay_connected"}, "only at the stage socket"),
        ({"stage": "socket", "effect": "close_socket", "code": 1006}, "drop_socket"),
        ({"preset": "chaos", "times": 1}, "does not go with a preset"),
        (
            {"route": "*", "effect": "reply", "status": 200, "headers": {"a": "\r\nb: c"}},
            "headers.a",
        ),
    ],
)
def test_a_fault_that_could_not_work_is_refused(control, fault, message):
    with pytest.raises(ControlError, match=message):
        control.add_fault(**fault)
