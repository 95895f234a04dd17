"""Two ports on loopback: one speaks TLS as the redirected hosts, and one is an HTTP proxy.

Only the head of a connection's first request is read. After it the bytes pass as they are, so that
websockets, hangs and resets reach the program as the emulator made them.
"""

import asyncio
import hmac
import mimetypes
import secrets
import ssl
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from liveavatar_contracts.hosts import CONNECTION_CLAIM_HEADER, REDIRECT_HEADER
from liveavatar_emulator.options import REQUEST_TIMEOUT
from liveavatar_testkit.redirect.other_hosts import (
    OtherHosts,
    basic_credentials,
    connect,
    verifying_context,
)
from liveavatar_testkit.redirect.rules import HTTPS_PORT, Action, Rules, plain_host
from liveavatar_testkit.redirect.streams import MAX_HEAD_BYTES, Head, Stream, splice

MAX_CONNECTIONS = 8_000
MAX_LISTED_HOSTS = 200
MAX_FILE_BYTES = 64 * 2**20
ADDRESS = "127.0.0.1"
_USER = "run"
_TLS_HANDSHAKE = b"\x16"
_SCHEMES = {"http": "http", "ws": "http", "https": "https", "wss": "https"}


@dataclass(frozen=True)
class Upstream:
    """An emulator, or the proxy in front of it."""

    url: str
    own_address: str | None = None
    """Where it listens, if this process runs it. Its certificate then needs no check."""
    claim: str | None = None
    """The value of `CONNECTION_CLAIM_HEADER`, if all the calls are one account's."""

    async def send(self, head: Head) -> Stream:
        url, tls = urlsplit(self.url), None
        if url.path:
            raise OSError("calls cannot be redirected to a URL that has a path")
        if url.scheme == "https":
            tls = ssl._create_unverified_context() if self.own_address else verifying_context()
        port = url.port or (HTTPS_PORT if tls else 80)
        stream = await connect(self.own_address or url.hostname or "", port, tls)
        ascii_url = f"{url.scheme}://{url.netloc.encode('idna').decode()}"
        head = head.with_header(CONNECTION_CLAIM_HEADER, self.claim)
        stream.writer.write(head.with_header(REDIRECT_HEADER, ascii_url).encode())
        return stream


class Forwarder:
    """An async context manager."""

    tls_port: int
    proxy_port: int

    def __init__(
        self, rules: Rules, tls: ssl.SSLContext, emulator: Upstream, proxy: Upstream | None
    ) -> None:
        self.other_hosts = OtherHosts()
        self.refused: set[str] = set()
        # The hosts of a proxy that were called, in a run that has none.
        self.unserved: set[str] = set()
        self._greeted: set[str] = set()
        self._trusted: set[str] = set()
        self._rules, self._tls, self._emulator, self._proxy = rules, tls, emulator, proxy
        self._password = secrets.token_hex(16)
        self._serving: set[asyncio.Task[None]] = set()
        tls.sni_callback = self._greet

    @property
    def proxy_url(self) -> str:
        return f"http://{_USER}:{self._password}@{ADDRESS}:{self.proxy_port}"

    @property
    def distrusted(self) -> set[str]:
        """The hosts with which clients began a handshake, and finished none."""
        return self._greeted - self._trusted

    async def __aenter__(self) -> Self:
        listen = partial(asyncio.start_server, host=ADDRESS, port=0, limit=MAX_HEAD_BYTES)
        self._servers = [
            await listen(partial(self._admit, self._serve_tls), ssl=self._tls, backlog=4096),
            await listen(partial(self._admit, self._serve_proxy), backlog=4096),
        ]
        self.tls_port, self.proxy_port = (s.sockets[0].getsockname()[1] for s in self._servers)
        return self

    async def __aexit__(self, *exception: object) -> None:
        for server in self._servers:
            server.close()
        for task in self._serving:
            task.cancel()
        await asyncio.gather(*self._serving, return_exceptions=True)

    def _greet(self, connection: object, name: str | None, context: object) -> int | None:
        if name is None:
            return None
        if (host := plain_host(name)) not in self._rules.hosts:
            self._list(host)  # Offline, Chromium comes here for every host.
            return ssl.ALERT_DESCRIPTION_ACCESS_DENIED
        self._greeted.add(host)
        vars(connection)["host"] = host
        return None

    def _admit(
        self,
        serve: Callable[[Stream, Head], Awaitable[None]],
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
    ) -> None:
        if host := getattr(writer.get_extra_info("ssl_object"), "host", None):
            self._trusted.add(host)
        if len(self._serving) >= MAX_CONNECTIONS:
            writer.close()
            return
        task = asyncio.create_task(self._serve(serve, Stream(reader, writer)))
        self._serving.add(task)
        task.add_done_callback(self._serving.discard)
        task.add_done_callback(lambda _: writer.close())

    async def _serve(
        self, serve: Callable[[Stream, Head], Awaitable[None]], client: Stream
    ) -> None:
        with suppress(OSError, EOFError):
            try:
                async with asyncio.timeout(REQUEST_TIMEOUT):
                    first = await client.reader.readexactly(1)
                    head = None if first == _TLS_HANDSHAKE else await client.read_head(first)
                if head:
                    await serve(client, head)
                else:  # Chromium's rules go by host and port, and so mix https with http.
                    (inner := await connect(ADDRESS, self.tls_port)).writer.write(first)
                    await splice(client, inner)
            except ValueError as error:
                await client.refuse(400, f"the request cannot be forwarded: {error}")

    async def _serve_tls(self, client: Stream, head: Head) -> None:
        host = plain_host(urlsplit(f"//{head.header('Host')}").hostname or "")
        if host in self._rules.hosts:
            await self._redirect(client, head, host)
        elif self._rules.offline:
            await self._refuse(client, host)
        else:
            await client.refuse(421, "the Host header names none of the redirected hosts")

    async def _serve_proxy(self, client: Stream, head: Head) -> None:
        tunnels, is_direct = head.method == "CONNECT", head.target.startswith("/")
        place = f"https://{head.target}" if tunnels else head.target
        url = urlsplit(f"http://{head.header('Host')}/" if is_direct else place)
        if not (url.hostname and (scheme := _SCHEMES.get(url.scheme))):
            raise ValueError("it names no http or https host")
        host, port = plain_host(url.hostname), url.port or (HTTPS_PORT if scheme == "https" else 80)
        verdict = self._rules.judge(host, port)
        if is_direct and verdict is Action.REFUSE:  # Chromium, by its resolver rules.
            return await self._refuse(client, host)
        if not self._is_from_the_run(head):
            challenge = 'Proxy-Authenticate: Basic realm="liveavatar-testkit"'
            return await client.refuse(407, "this proxy serves only one command", challenge)
        if verdict is Action.REFUSE:
            return await self._refuse(client, host)
        if tunnels:
            return await self._tunnel(client, host, port, verdict)
        path = (url.path or "/") + (f"?{url.query}" if url.query else "")
        head = replace(head, target=path).with_header("Proxy-Authorization", None)
        head = head.with_header("Proxy-Connection", None).as_last()
        if verdict is Action.REDIRECT:
            return await self._redirect(client, head, host)
        return await self._join(client, host, self.other_hosts.send(head, scheme, host, port))

    def _is_from_the_run(self, head: Head) -> bool:
        expected = basic_credentials(_USER, self._password)
        return hmac.compare_digest(head.header("Proxy-Authorization").encode(), expected.encode())

    async def _tunnel(self, client: Stream, host: str, port: int, verdict: Action) -> None:
        if verdict is Action.REDIRECT:
            opening = connect(ADDRESS, self.tls_port)
        elif self._rules.is_local(host):
            opening = connect(host, port)
        else:
            opening = self.other_hosts.tunnel(host, port)
        await self._join(client, host, opening, b"HTTP/1.1 200 Connection established\r\n\r\n")

    async def _redirect(self, client: Stream, head: Head, host: str) -> None:
        if service := self._rules.services.get(host):
            if target := self._proxy if service == "proxy" else self._emulator:
                await self._join(client, target.url, target.send(head))
            else:
                self.unserved.add(host)
                await client.refuse(502, f"{host} is a proxy: give --with-proxy or --proxy-cmd")
        elif file := self._rules.files.get((host, path := head.target.partition("?")[0])):
            await _serve_file(client, head, path, file)
        elif self._rules.offline:
            await self._refuse(client, f"{host}{path[:200]}")
        else:
            await self._join(client, host, self.other_hosts.send(head, "https", host, HTTPS_PORT))

    async def _join(
        self, client: Stream, name: str, opening: Awaitable[Stream], greeting: bytes = b""
    ) -> None:
        try:
            async with asyncio.timeout(REQUEST_TIMEOUT):
                server = await opening
        except (OSError, EOFError) as error:
            await client.refuse(502, f"cannot reach {name}: {str(error) or 'it timed out'}")
        else:
            client.writer.write(greeting)
            await splice(client, server)

    async def _refuse(self, client: Stream, name: str) -> None:
        self._list(name)
        why = "is redirected only as https" if name in self._rules.services else "is offline"
        await client.refuse(403, f"{name} {why}")

    def _list(self, name: str) -> None:
        if len(self.refused) < MAX_LISTED_HOSTS:
            self.refused.add(name)


async def _serve_file(client: Stream, head: Head, path: str, file: Path) -> None:
    try:
        with file.open("rb") as opened:
            body = await asyncio.to_thread(opened.read, MAX_FILE_BYTES + 1)
    except OSError as error:
        return await client.refuse(502, f"cannot read {file}: {error.strerror}")
    if len(body) > MAX_FILE_BYTES:
        return await client.refuse(502, f"{file} is over {MAX_FILE_BYTES >> 20} MiB")
    kinds = (mimetypes.guess_type(name)[0] for name in (file.name, path))
    kind = f"Content-Type: {next(filter(None, kinds), 'application/octet-stream')}"
    return await client.reply(200, body, kind, bodiless=head.method == "HEAD")
