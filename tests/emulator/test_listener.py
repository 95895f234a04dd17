import http.client
import json
import socket
import ssl
from contextlib import ExitStack, closing
from urllib.parse import urlsplit

import pytest
from websockets.sync.client import connect

from liveavatar_emulator.background import in_background
from liveavatar_emulator.http.listener import MAX_REFUSING
from liveavatar_emulator.options import ServerOptions
from liveavatar_testkit.files.certificate import load_certificate
from tests.emulator.api import Api, request
from tests.emulator.sockets import LITE
from tests.testkit.certificates import issue

HEALTH = b"GET /_emulator/health HTTP/1.1\r\nHost: localhost\r\n\r\n"
POST = b"POST /v1/sessions/token HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n{"


def dial(emulator):
    return socket.create_connection(("127.0.0.1", urlsplit(emulator.url).port), timeout=20)


def read_to_end(client):
    with client.makefile("rb") as stream:
        return stream.read()


def test_past_the_limit_it_says_why_and_goes_on_serving_the_rest():
    with in_background(ServerOptions(max_connections=3)) as emulator, ExitStack() as stack:
        held = [stack.enter_context(dial(emulator)) for _ in range(3)]
        refused = request(emulator.url, "POST", "/v1/sessions/token", b"x" * 500_000)
        assert refused.status == 503
        assert refused.body == {"error": "the emulator holds its limit of 3 open connections"}

        silent = [stack.enter_context(dial(emulator)) for _ in range(MAX_REFUSING + 5)]
        assert {read_to_end(client) for client in silent} == {b""}

        held[0].sendall(HEALTH.replace(b"\r\n\r\n", b"\r\nConnection: close\r\n\r\n"))
        assert read_to_end(held[0]).startswith(b"HTTP/1.1 200")
        assert request(emulator.url, "GET", "/_emulator/health").status == 200


@pytest.mark.parametrize(
    ("sent", "statuses"),
    [
        (b"", []),
        (HEALTH[:20], []),
        (POST, [b"408"]),
        (HEALTH, [b"200"]),
        (HEALTH + HEALTH[:20], [b"200"]),
        (HEALTH + POST, [b"200", b"408"]),
    ],
    ids=["nothing", "half a head", "half a body", "idle", "then half a head", "then half a body"],
)
def test_a_stalled_connection_is_closed_and_its_place_freed(sent, statuses, caplog):
    options = ServerOptions(max_connections=1, request_timeout=0.5, idle_timeout=0.5)
    with in_background(options) as emulator, dial(emulator) as client:
        client.sendall(sent)
        assert [reply[:3] for reply in read_to_end(client).split(b"HTTP/1.1 ")[1:]] == statuses
        assert request(emulator.url, "GET", "/_emulator/health").status == 200
    assert caplog.records == []


def test_a_quiet_websocket_and_a_long_poll_outlast_the_timeouts():
    with in_background(ServerOptions(request_timeout=0.5, idle_timeout=0.5)) as emulator:
        api = Api(emulator.url, "key")
        with connect(api.open(LITE)["ws_url"], proxy=None) as agent:
            assert api.get("/_emulator/journal?name=session.ended&wait=1.2").body["entries"] == []
            assert agent.ping().wait(20)


def test_a_handshake_that_never_comes_frees_its_place(tmp_path):
    files = issue(tmp_path, "127.0.0.1")
    tls = load_certificate(files.cert, files.key).context
    with in_background(ServerOptions(tls=tls, request_timeout=0.5, max_connections=2)) as emulator:
        for _ in range(3):
            with dial(emulator) as client:
                assert read_to_end(client) == b""
        trust = ssl.create_default_context(cafile=files.cert)
        host = urlsplit(emulator.url).netloc
        with closing(http.client.HTTPSConnection(host, context=trust)) as client:
            client.request("GET", "/_emulator/health")
            assert json.load(client.getresponse()) == {"status": "ok"}
