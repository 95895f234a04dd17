"""What the isolated tests share."""

import asyncio
import re
import shlex
import signal
import ssl
import sys
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

from playwright.sync_api import expect, sync_playwright

from liveavatar_testkit.redirect.streams import Stream, splice

PROGRAMS = Path(__file__).with_name("programs")
ONE_SESSION = "3 calls (3 to LiveAvatar), 1 session, 0 errors, 0 warnings"
# That of scripts/isolated.sh. It is not loopback, so a server on it counts as another host.
OTHER_HOST = "192.0.2.2"

expect.set_options(timeout=30_000)


def program(words):
    """`call.py requests` as a command."""
    name, *arguments = shlex.split(words)
    runtimes = {".py": sys.executable, ".mjs": "node", ".php": "php", ".sh": "sh"}
    return [runtimes[Path(name).suffix], str(PROGRAMS / name), *arguments]


def run_exec(testkit, *arguments, **environment):
    return testkit.run("exec", "--port", "0", *arguments, **environment)


def assert_one_session(done):
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stderr.endswith(f"liveavatar-testkit: {ONE_SESSION}\n"), done.stderr


@contextmanager
def browsing(testkit, *arguments, **environment):
    """Runs a command that opens a headless browser, and yields it with that browser's page."""
    process = testkit.start(*arguments, **environment)
    said = testkit.read_until(process, "DevTools at", "stderr")
    with sync_playwright() as playwright:
        browser = playwright.chromium.connect_over_cdp(re.search(r"DevTools at (\S+)", said)[1])
        [context] = browser.contexts
        page = context.pages[0] if context.pages else context.wait_for_event("page")
        page.wait_for_url(lambda url: url.startswith("http"))
        yield process, page


def interrupt(testkit, process):
    process.send_signal(signal.SIGINT)
    return testkit.finish(process)


class _Elsewhere(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Access-Control-Allow-Origin", "*")
        self.send_header("Content-Length", str(len(self.server.body)))
        self.end_headers()
        self.wfile.write(self.server.body)

    def log_message(self, *_):
        pass


@contextmanager
def other_server(files=None, address=(OTHER_HOST, 0), checks=ssl.CERT_NONE, body=b"elsewhere"):
    """The URL of a server that is neither on loopback nor a vendor's. With `files`, it is https."""
    with ThreadingHTTPServer(address, _Elsewhere) as server:
        server.body = body
        if files:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(files.cert, files.key)
            context.load_verify_locations(files.cert)
            context.verify_mode = checks
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield f"{'https' if files else 'http'}://{address[0]}:{server.server_port}/"
        server.shutdown()


@contextmanager
def corporate_proxy(site):
    """Takes every tunnel to `site`, by HTTP or SOCKS 5. Yields its port and its requests."""
    asked, loop = [], asyncio.new_event_loop()

    async def serve(reader, writer):
        if await reader.read(1) == b"\x05":
            await reader.read(99)
            writer.write(b"\x05\x00")
            asked.append((await reader.read(999)).decode("latin-1"))
            writer.write(b"\x05\x00\x00\x01" + bytes(6))
        else:
            asked.append((await reader.readuntil(b"\r\n\r\n")).decode())
            writer.write(b"HTTP/1.1 200 OK\r\n\r\n")
        target = await asyncio.open_connection(OTHER_HOST, urlsplit(site.url).port)
        await splice(Stream(reader, writer), Stream(*target))
        writer.close()

    server = loop.run_until_complete(asyncio.start_server(serve, "127.0.0.1", 0))
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    try:
        yield server.sockets[0].getsockname()[1], asked
    finally:
        loop.call_soon_threadsafe(server.close)
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
