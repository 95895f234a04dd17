import json
import socket
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict

import pytest

from liveavatar_contracts import schema
from liveavatar_emulator.background import in_background
from liveavatar_emulator.client import AsyncControl, Control, ControlError
from liveavatar_emulator.core.settings import Settings
from liveavatar_emulator.server import PortInUse, ServerOptions
from tests.emulator.api import Api, request


def test_the_settings_and_their_schema_agree():
    fields = schema("control.settings")["properties"]
    assert {name: field["default"] for name, field in fields.items()} == asdict(Settings())


@pytest.mark.parametrize(
    ("misuse", "status", "message"),
    [
        (lambda c: c.configure(strict="yes"), 400, 'strict: expected true or false, got "yes"'),
        (lambda c: c.configure(stict=True), 400, "stict: expected no such field"),
        (lambda c: c.advance(-1), 400, "seconds: expected 0 or more, got -1"),
        (lambda c: c.journal(limit="x"), 400, 'limit: expected a whole number, got "x"'),
        (lambda c: c.session("nope"), 404, "no session 'nope'"),
        (lambda c: c.conversation("nobody", "c"), 404, "no customer with that key"),
        (lambda c: c.call("GET", "nothing"), 404, "no route GET /_emulator/nothing"),
        (lambda c: Control(c.url, "").account(), 401, "name an account"),
    ],
)
def test_misuse_is_explained(control, misuse, status, message):
    with pytest.raises(ControlError, match=message) as raised:
        misuse(control)
    assert raised.value.status == status


def test_a_session_can_be_ended_only_for_a_real_reason(api, control):
    session_id = api.open()["session_id"]
    with pytest.raises(ControlError, match="expected one of UNKNOWN"):
        control.end_session(session_id, "BORED")
    assert control.end_session(session_id, "SERVER_ERROR")["end_reason"] == "SERVER_ERROR"
    with pytest.raises(ControlError, match="nobody is listening"):
        control.speak(session_id, "Hello?")


def test_a_seed_fixes_the_ids(api, control):
    def first_id(seed):
        control.delete_account()
        control.configure(seed=seed)
        return api.token().data["session_id"]

    assert first_id(7) == first_id(7) != first_id(8)


def test_the_journal_is_ordered_filtered_and_masked(api, control):
    session = api.open()
    entries = control.journal()["entries"]
    assert [entry["name"] for entry in entries] == [
        "session.created",
        "POST /v1/sessions/token",
        "session.started",
        "POST /v1/sessions/start",
    ]
    for secret in (api.api_key, session["session_token"], session["livekit_client_token"]):
        assert secret not in json.dumps(entries)
    page = control.journal(wire="http", limit=1)
    assert (page["entries"], page["cursor"]) == (entries[1:2], 2)
    assert control.journal(after=2, wire="http")["entries"] == entries[3:]


def test_the_journal_waits_for_a_match(api, control):
    assert control.journal(wait=0.01)["entries"] == []
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(control.journal, wait=30, name="session.started")
        session = api.open()
    assert [entry["session_id"] for entry in waiting.result()["entries"]] == [session["session_id"]]


async def test_the_async_client_is_the_blocking_ones_twin(control):
    async with AsyncControl(control.url + "/", control.api_key) as twin:
        assert await twin.advance(5) == control.clock()
        with pytest.raises(ControlError, match="no session"):
            await twin.session("a/b")


@pytest.mark.parametrize(
    "header", [{"Origin": "https://shop.example"}, {"Origin": "null"}, {"Host": "shop.example"}]
)
def test_other_origins_and_hosts_are_refused(control, header):
    answer = request(control.url, "GET", "/_emulator/account", None, {"X-API-KEY": "k", **header})
    assert (answer.status, answer.headers["Access-Control-Allow-Origin"]) == (403, None)


def test_an_origin_and_a_host_can_be_allowed():
    options = ServerOptions(allowed_origins=("http://app.test",), allowed_hosts=("emulator",))
    headers = {"X-API-KEY": "k", "Origin": "http://app.test", "Host": "emulator:8700"}
    with in_background(options) as emulator:
        answer = request(emulator.url, "GET", "/_emulator/account", None, headers)
    assert (answer.status, answer.headers["Access-Control-Allow-Origin"]) == (
        200,
        "http://app.test",
    )


def test_beyond_loopback_the_control_api_needs_its_token():
    with in_background(ServerOptions(host="0.0.0.0")) as emulator:
        assert request(emulator.url, "GET", "/_emulator/health").status == 200
        with pytest.raises(ControlError, match="admin token"):
            Control(emulator.url, "k").account()
        assert Control(emulator.url, "k", emulator.options.admin_token).account()["seed"] == 0


def test_urls_follow_the_public_url():
    with in_background(ServerOptions(public_url="https://localhost:9/")) as emulator:
        assert Api(emulator.url, "k").open()["livekit_url"] == "wss://localhost:9"


def test_a_port_in_use_is_named(emulator_url):
    port = int(emulator_url.rpartition(":")[2])
    with (
        pytest.raises(PortInUse, match=f"TCP port {port} "),
        in_background(ServerOptions(port=port)),
    ):
        pass


def test_what_is_not_http_gets_a_400_and_no_traceback(emulator_url, caplog):
    host, port = emulator_url.removeprefix("http://").split(":")
    with socket.create_connection((host, int(port))) as raw:
        raw.sendall(b"GET / HTTP/1.1\r\nHost: a\x00b\r\n\r\n")
        assert b" 400 " in raw.recv(100)
    assert [record for record in caplog.records if record.name.endswith(".http")] == []
