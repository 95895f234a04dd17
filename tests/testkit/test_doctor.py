"""Each check passes on a sound setup, and fails when its problem is really there."""

import re
import shutil
import socket
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from liveavatar_emulator.background import in_background
from liveavatar_emulator.options import ServerOptions
from liveavatar_testkit.cli.commands.doctor.machine import (
    PROXY_VARIABLES,
    check_http_proxy,
    check_page,
)
from liveavatar_testkit.files.certificate import load_certificate
from tests.testkit.certificates import issue
from tests.testkit.test_serve import serve


@pytest.fixture(autouse=True)
def no_proxies(monkeypatch):
    for name in (*PROXY_VARIABLES, "NO_PROXY", "no_proxy"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def ports(free_port):
    return ["--port", str(free_port()), "--proxy-port", str(free_port())]


def troubles(result):
    """The checks that did not pass, each of which must have its fix."""
    assert "Traceback" not in result.stderr
    found = re.findall(r"(?m)^(problem|warning) +(\S+) .*\n( +fix: )?", result.stdout)
    assert all(fix for *_, fix in found)
    return [f"{outcome} {check}" for outcome, check, _ in found]


def test_a_sound_machine_passes_with_a_real_join(testkit, ports):
    result = testkit.run("doctor", *ports, "--page", "http://localhost:5173/shop?item=1")
    assert (result.returncode, troubles(result)) == (0, [])
    assert "joined over WebRTC" in result.stdout


def test_ports_in_use(testkit, taken_port, free_port):
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))
        ports = ["--port", taken_port, "--proxy-port", free_port()]
        result = testkit.run("doctor", *ports, "--udp-port", udp.getsockname()[1])
    assert (result.returncode, troubles(result)) == (1, ["problem ports"] * 2)
    assert f"TCP port {taken_port} (--port) is in use" in result.stdout


def ways_to_have_only_loopback():
    """A namespace is the real thing. Hiding the other interfaces works with no privilege."""
    hide = """import ifaddr, runpy
real = list(ifaddr.get_adapters())
ifaddr.get_adapters = lambda: [a for a in real if any(i.ip == "127.0.0.1" for i in a.ips)]
runpy.run_module("liveavatar_testkit", run_name="__main__")"""
    yield pytest.param([sys.executable, "-c", hide], id="hidden interfaces")
    alone = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    if shutil.which("unshare") and not subprocess.call([*alone, "true"], stderr=subprocess.DEVNULL):
        yield pytest.param([*alone, sys.executable, "-m", "liveavatar_testkit"], id="namespace")


@pytest.mark.parametrize("command", list(ways_to_have_only_loopback()))
def test_a_machine_with_only_loopback(command, ports):
    result = subprocess.run([*command, "doctor", *ports], capture_output=True, text=True)
    assert (result.returncode, troubles(result)) == (1, ["problem network", "warning join"])
    assert "answered through the JSON websocket" in result.stdout


def test_a_udp_port_that_swallows_everything(testkit, free_port):
    """As a container that publishes only TCP: the public address has no emulator behind UDP."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as hole:
        hole.bind(("127.0.0.2", 0))
        udp_port, port = hole.getsockname()[1], free_port()
        options = ServerOptions(udp_port=udp_port, public_url=f"http://127.0.0.2:{port}")
        with in_background(options) as emulator:
            relay = testkit.write("relay.py", RELAY)
            command = [sys.executable, testkit.folder / relay, emulator.url, str(port)]
            with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as tcp:
                assert tcp.stdout.readline()
                result = testkit.run("doctor", "--url", options.public_url)
    assert (result.returncode, troubles(result)) == (1, ["problem UDP", "warning join"])
    assert f"no answer from 127.0.0.2 port {udp_port}" in result.stdout


RELAY = """import asyncio, sys
async def copy(reader, writer):
    while data := await reader.read(65536):
        writer.write(data)
    writer.close()
async def relay(reader, writer):
    far = await asyncio.open_connection("127.0.0.1", sys.argv[1].rpartition(":")[2])
    await asyncio.gather(copy(reader, far[1]), copy(far[0], writer), return_exceptions=True)
async def main():
    await asyncio.start_server(relay, "127.0.0.2", sys.argv[2])
    print("listening", flush=True)
    await asyncio.to_thread(sys.stdin.read)
asyncio.run(main())
"""


def test_a_public_url_that_leads_nowhere(testkit):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        options = ServerOptions(public_url=f"http://127.0.0.1:{closed.getsockname()[1]}")
        with in_background(options) as emulator:
            result = testkit.run("doctor", "--url", emulator.url)
            assert [account.key for account in emulator.accounts] == []
    assert troubles(result) == ["problem signalling"]
    assert "eyJ" not in result.stdout


def test_http_proxy_is_reported_without_its_password(testkit, emulator_url, taken_port):
    proxy = f"http://me:hunter2@127.0.0.1:{taken_port}"
    result = testkit.run("doctor", "--url", emulator_url, HTTP_PROXY=proxy)
    assert (result.returncode, troubles(result)) == (1, ["problem HTTP_PROXY"])
    assert "hunter2" not in result.stdout


@pytest.mark.parametrize(
    ("variables", "outcome"),
    [
        ({"http_proxy": "p", "NO_PROXY": "localhost"}, "problem"),
        ({"ALL_PROXY": "p"}, "problem"),
        ({"http_proxy": "p", "NO_PROXY": "localhost, 127.0.0.1"}, "ok"),
        ({"HTTP_PROXY": "p", "no_proxy": "*"}, "ok"),
        ({"HTTPS_PROXY": "p"}, "ok"),
    ],
)
def test_which_proxy_variables_matter(monkeypatch, variables, outcome):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert check_http_proxy("http://127.0.0.1:8700").outcome == outcome


def test_an_https_page_and_an_http_emulator(testkit, emulator_url):
    result = testkit.run("doctor", "--url", emulator_url, "--page", "https://shop.test/chat")
    assert (result.returncode, troubles(result)) == (0, ["warning page"])
    assert "--cert" in result.stdout


@pytest.mark.parametrize(
    ("page", "urls", "outcome"),
    [
        ("https://shop.test", ["http://box.test:8700", "ws://box.test:8700"], "problem"),
        ("https://shop.test", ["https://box.test", "ws://box.test"], "problem"),
        ("https://shop.test", ["https://box.test", "wss://box.test"], "ok"),
        ("http://shop.test", ["http://box.test"], "warning"),
    ],
)
def test_what_a_page_may_call(page, urls, outcome):
    assert check_page(page, urls).outcome == outcome


def test_https_passes_once_its_certificate_is_trusted(testkit):
    files = issue(testkit.folder, "127.0.0.1")
    options = ServerOptions(tls=load_certificate(files.cert, files.key).context)
    with in_background(options) as emulator:
        arguments = ["doctor", "--url", emulator.url, "--page", "https://shop.test"]
        untrusted = testkit.run(*arguments)
        trusted = testkit.run(*arguments, SSL_CERT_FILE=str(files.cert))
        plain = testkit.run("doctor", "--url", emulator.url.replace("https", "http"))
    assert (untrusted.returncode, troubles(untrusted)) == (3, ["problem emulator"])
    assert "certificate" in untrusted.stdout
    assert (trusted.returncode, troubles(trusted)) == (0, []), trusted.stdout
    assert (plain.returncode, troubles(plain)) == (3, ["problem emulator"])


def test_a_certificate_that_is_marked_as_an_authority_is_named(testkit):
    files = issue(testkit.folder, "127.0.0.1", authority=True)
    options = ServerOptions(tls=load_certificate(files.cert, files.key).context)
    with in_background(options) as emulator:
        done = testkit.run("doctor", "--url", emulator.url, SSL_CERT_FILE=str(files.cert))
    assert troubles(done) == ["problem join"]
    assert "(CA:TRUE)" in done.stdout
    assert "VPN" not in done.stdout


@pytest.mark.parametrize(
    ("config", "trouble"),
    [
        ("faults: [{route: start_session, effect: reply, status: 503}]", "problem session"),
        ("faults: [{event: '*', effect: drop}]", "problem join"),
    ],
)
def test_an_emulator_that_is_set_up_to_fail(testkit, config, trouble):
    _, urls = serve(testkit, "--config", testkit.write("config.yaml", config))
    result = testkit.run("doctor", "--url", urls["LiveAvatar API"])
    assert (result.returncode, troubles(result)) == (1, [trouble])


def test_nothing_is_started_on_what_is_no_emulator(testkit):
    asked = []

    class Other(BaseHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)

    with HTTPServer(("127.0.0.1", 0), Other) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        result = testkit.run("doctor", "--url", f"http://127.0.0.1:{server.server_port}")
        server.shutdown()
    assert (result.returncode, troubles(result)) == (3, ["problem emulator"])
    assert set(asked) == {"/_emulator/health"}
