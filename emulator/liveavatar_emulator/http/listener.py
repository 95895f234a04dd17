"""Accepts connections: no more than a limit, and none for longer than it is of use.

aiohttp's own listener accepts until the process has no files left, and then stalls everyone.
"""

import asyncio
import json
import socket
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from ssl import SSLContext
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from aiohttp import web

from liveavatar_contracts.hosts import CONNECTION_CLAIM_HEADER, REDIRECT_HEADER, VENDOR_URLS_HEADER
from liveavatar_contracts.text.addresses import read_base_url
from liveavatar_emulator.options import ServerOptions

# Past the limit, this many at once are told why. Any more are only closed.
MAX_REFUSING = 64
REFUSAL_TIMEOUT = 1.0
# Files kept back for refusals, imports, the UDP port and whatever else shares the process.
RESERVED_FILES = 192
_BACKLOG = 4096
_ACCEPTS_A_TURN = 64
_PAUSE_SECONDS = 0.05


def allow_open_files(wanted: int) -> int:
    """Raise the soft limit towards `wanted`, and return how many of them may be open."""
    if sys.platform == "win32":
        return wanted
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= wanted:
        return wanted
    target = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
    while target > soft:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (target, hard))
            return target
        target = target * 3 // 4  # macOS has a ceiling that the hard limit does not show.
    return soft


class Redirect(NamedTuple):
    """How a connection that was meant for a vendor's host reached the emulator."""

    host: str
    base_url: str
    vendor_urls: bool


def redirect_of(request: web.BaseRequest) -> Redirect | None:
    return getattr(request.protocol, "redirect", None)


def connection_claim_of(request: web.BaseRequest) -> str | None:
    return getattr(request.protocol, "claim", None)


class Listener:
    """Serves `server` on any number of ports. `settings` are for aiohttp's request handler."""

    def __init__(self, server: web.Server, options: ServerOptions, **settings: Any) -> None:
        files = allow_open_files(options.max_connections + RESERVED_FILES)
        self.limit = max(files - RESERVED_FILES, min(options.max_connections, files // 4))
        # Requests that name one of these hosts count as made to its scheme and host instead.
        self.aliases: dict[str, tuple[str, str]] = {}
        self._loop = asyncio.get_running_loop()
        self._timeout = options.request_timeout
        self._connection = partial(
            _Connection, server, loop=self._loop, keepalive_timeout=options.idle_timeout, **settings
        )
        self._served: set[socket.socket] = set()
        self._refused: set[socket.socket] = set()
        self._listening: list[socket.socket] = []
        self._tasks: set[asyncio.Task[None]] = set()
        self._make_request = server.request_factory
        server.request_factory = self._begin_request

    async def listen(self, host: str, port: int, tls: SSLContext | None = None) -> int:
        """Listen on every address of `host`, and return the port. Raises OSError."""
        found = await self._loop.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        # IPv4 first: it is the one that must work, since IPv6 is often named but switched off.
        first, *others = sorted({str(entry[4][0]) for entry in found}, key=lambda a: ":" in a)
        port = self._bind(first, port, tls)
        for address in others:
            with suppress(OSError):
                self._bind(address, port, tls)
        return port

    async def close(self) -> None:
        """Stop accepting. Connections that are being served are the server's to close."""
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        for listening in self._listening:
            listening.close()

    def _bind(self, address: str, port: int, tls: SSLContext | None) -> int:
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        listening = socket.create_server((address, port), family=family, backlog=_BACKLOG)
        listening.setblocking(False)
        self._listening.append(listening)
        self._keep(self._loop.create_task(self._accept(listening, tls)))
        return int(listening.getsockname()[1])

    def _keep(self, task: asyncio.Task[None]) -> None:
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _accept(self, listening: socket.socket, tls: SSLContext | None) -> None:
        while True:
            try:
                for _ in range(_ACCEPTS_A_TURN):
                    client, _ = await self._loop.sock_accept(listening)
                    self._admit(client, tls)
            except OSError:  # Something else in the process has taken the last file.
                await asyncio.sleep(_PAUSE_SECONDS)
            await asyncio.sleep(0)

    def _admit(self, client: socket.socket, tls: SSLContext | None) -> None:
        protocol: _Connection | _Overloaded
        if len(self._served) < self.limit:
            held, protocol, timeout = self._served, self._connection(), self._timeout
        elif len(self._refused) < MAX_REFUSING:
            held, protocol, timeout = self._refused, _Overloaded(self.limit), REFUSAL_TIMEOUT
        else:
            client.close()
            return
        held.add(client)
        protocol.on_lost = partial(held.discard, client)
        self._keep(self._loop.create_task(self._connect(client, protocol, tls, timeout)))

    async def _connect(
        self,
        client: socket.socket,
        protocol: "_Connection | _Overloaded",
        tls: SSLContext | None,
        timeout: float,
    ) -> None:
        try:
            transport, _ = await self._loop.connect_accepted_socket(
                lambda: protocol, client, ssl=tls, ssl_handshake_timeout=timeout if tls else None
            )
        except OSError:
            client.close()
            protocol.on_lost()
        else:
            if not (protocol.asked or transport.is_closing()):
                protocol.deadline = self._loop.call_later(timeout, transport.abort)

    def _begin_request(self, message: Any, body: Any, connection: Any, *rest: Any) -> Any:
        if not connection.asked:
            connection.asked = True
            connection.redirect = self._read_redirect(message.headers)
            connection.claim = message.headers.get(CONNECTION_CLAIM_HEADER)
        connection.cancel_deadline()
        if not body.is_eof():
            connection.deadline = self._loop.call_later(self._timeout, self._give_up, connection)
            body.on_eof(connection.cancel_deadline)
        request = self._make_request(message, body, connection, *rest)
        if self.aliases and (alias := self.aliases.get(request.host)):
            return request.clone(scheme=alias[0], host=alias[1])
        return request

    def _read_redirect(self, headers: Mapping[str, str]) -> Redirect | None:
        header = headers.get(REDIRECT_HEADER)
        try:
            url = urlsplit(read_base_url(header)) if header else None
        except ValueError:
            return None
        if url is None:
            return None
        base_url = "://".join(self.aliases.get(url.netloc, url[:2]))
        return Redirect(url.netloc, base_url, VENDOR_URLS_HEADER in headers)

    def _give_up(self, connection: "_Connection") -> None:
        if transport := connection.transport:
            transport.write(_reply(408, f"the request's body did not come in {self._timeout:g} s"))
            transport.close()


class _Timed(asyncio.Protocol):
    on_lost: Callable[[], None]
    asked = False
    deadline: asyncio.TimerHandle | None = None

    def cancel_deadline(self) -> None:
        if self.deadline:
            self.deadline.cancel()
            self.deadline = None

    def connection_lost(self, exc: BaseException | None) -> None:
        self.cancel_deadline()
        self.on_lost()
        super().connection_lost(exc)  # type: ignore[arg-type]


class _Connection(_Timed, web.RequestHandler):
    redirect: Redirect | None = None
    claim: str | None = None


class _Overloaded(_Timed):
    """Answers once the client has spoken, since closing on unread data would reset it."""

    def __init__(self, limit: int) -> None:
        self._unsent = _reply(503, f"the emulator holds its limit of {limit} open connections")

    def connection_made(self, transport: Any) -> None:
        self._transport: asyncio.Transport = transport

    def data_received(self, data: bytes) -> None:
        self._transport.write(self._unsent)
        self._unsent = b""


def _reply(status: int, message: str) -> bytes:
    body = json.dumps({"error": message})
    head = (
        f"HTTP/1.1 {status} {HTTPStatus(status).phrase}",
        "Content-Type: application/json",
        f"Content-Length: {len(body)}",
        "Access-Control-Allow-Origin: *",
        "Connection: close",
    )
    return "\r\n".join((*head, "", body)).encode()
