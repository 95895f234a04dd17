import json
import os
import re
import signal
import socket
from contextlib import contextmanager
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import pytest

from liveavatar_emulator import jwt
from tests.emulator.api import request

urlopen = build_opener(ProxyHandler({})).open


def serve(testkit, *arguments, **options):
    process = testkit.start("serve", "--port", 0, *arguments, **options)
    banner = testkit.read_until(process, "Ready.")
    return process, dict(re.findall(r"(?m)^(\w[\w ]*?)  +(http\S+)", banner))


def test_the_urls_it_prints_answer_without_the_media_stack(testkit):
    process, urls = serve(testkit)
    assert urlopen(f"{urls['Control API']}/health").status == 200
    [server] = testkit.processes()
    libraries = " ".join(mapped.path for mapped in server.memory_maps())
    assert "/aiohttp/" in libraries
    assert not re.search(r"/(av|numpy|livekit)/", libraries)
    process.send_signal(signal.SIGINT)
    assert testkit.finish(process).stderr == "Stopped.\n"


@contextmanager
def hanging_up(handler):
    """A child inherits it, and the tests themselves may run under nohup."""
    before = signal.signal(signal.SIGHUP, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGHUP, before)


def test_under_nohup_it_and_its_proxy_outlive_the_terminal(testkit):
    with hanging_up(signal.SIG_IGN):
        process, urls = serve(testkit, "--with-proxy")
    os.killpg(process.pid, signal.SIGHUP)
    headers = {"X-API-Key": "SE_shop", "Content-Type": "application/json"}
    assert urlopen(Request(f"{urls['Proxy']}/v1/sessions/token", b"{}", headers)).status == 200
    process.terminate()
    assert testkit.finish(process).returncode == 0
    testkit.assert_nothing_left()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_stops_it_and_its_proxy_with_one_line(testkit, number):
    with hanging_up(signal.SIG_DFL):
        process, _ = serve(testkit, "--with-proxy")
    assert len(testkit.processes()) > 1
    os.killpg(process.pid, number)  # As a terminal does.
    result = testkit.finish(process)
    assert (result.returncode, result.stderr) == (0, "Stopped.\n")
    testkit.assert_nothing_left()


def test_its_proxy_reaches_its_emulator(testkit):
    process, urls = serve(testkit, "--with-proxy", DATABASE_URL="sqlite:///mine.db")
    headers = {"X-API-Key": "SE_shop", "Content-Type": "application/json"}
    request = Request(f"{urls['Proxy']}/v1/sessions/token", b"{}", headers)
    assert json.load(urlopen(request))["data"]["session_token"]
    testkit.read_until(process, "/v1/sessions/token", "stderr")
    process.terminate()
    testkit.finish(process)
    assert not (testkit.folder / "mine.db").exists()


def test_the_control_api_takes_the_token_and_origins_given(testkit):
    origin = "http://localhost:5173"
    _, urls = serve(testkit, "--allow-origin", f"{origin}/", LIVEAVATAR_TESTKIT_ADMIN_TOKEN="t0k")
    url, headers = f"{urls['Control API']}/account", {"X-API-Key": "key", "Origin": origin}
    assert urlopen(Request(url, headers=headers | {"X-Admin-Token": "t0k"})).status == 200
    with pytest.raises(HTTPError, match="403"):
        urlopen(Request(url, headers=headers))


def test_it_ends_when_its_proxy_dies(testkit):
    process, _ = serve(testkit, "--with-proxy")
    [proxy] = [each for each in testkit.processes() if "liveavatar_proxy" in each.cmdline()]
    proxy.kill()
    result = testkit.finish(process)
    assert result.returncode == 3
    assert result.stderr.startswith("error: the proxy was ended by signal 9\n")
    testkit.assert_nothing_left()


def assert_refused(testkit, port, *arguments):
    result = testkit.run(*arguments, port)
    assert (result.returncode, result.stdout) == (3, "")
    assert re.fullmatch(rf"error: .*\b{port}\b.*in use.*\n", result.stderr)
    testkit.assert_nothing_left()


@pytest.mark.parametrize(
    "arguments",
    [
        "serve --with-proxy --port",
        "serve --with-proxy --port 0 --proxy-port",
        "run --port",
    ],
)
def test_a_port_in_use_is_one_line(testkit, taken_port, arguments):
    assert_refused(testkit, taken_port, *arguments.split())


def test_a_udp_port_in_use_is_one_line(testkit):
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        assert_refused(testkit, taken.getsockname()[1], "serve", "--port", 0, "--udp-port")


def test_with_a_livekit_secret_the_well_known_one_opens_no_room(testkit):
    _, urls = serve(testkit, "--livekit-secret", " ours ")

    def status(secret):
        video = {"roomJoin": True, "room": "lobby"}
        token = jwt.sign({"iss": "devkey", "sub": "ann", "exp": 2**32, "video": video}, secret)
        return request(urls["LiveAvatar API"], "GET", f"/rtc/validate?access_token={token}").status

    assert (status("secret"), status("ours")) == (401, 200)
    told = ["exec", "--url", urls["LiveAvatar API"], "--", "printenv", "LIVEKIT_API_SECRET"]
    assert testkit.run(*told, LIVEAVATAR_TESTKIT_LIVEKIT_SECRET="ours").stdout == "ours\n"
    empty = testkit.run("serve", "--port", 0, "--livekit-secret", " ")
    assert (empty.returncode, "--livekit-secret is empty" in empty.stderr) == (2, True)
