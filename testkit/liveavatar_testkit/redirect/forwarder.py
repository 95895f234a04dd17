"""Ports on loopback: two speak TLS as the redirected hosts, and one is an HTTP proxy.

Only the head of a connection's first request is read. After it the bytes pass as they are, so that
websockets, hangs and resets reach the program as the emulator made them.
"""

import asyncio
import hmac
import secrets
import ssl
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Self
from urllib.parse import quote, urlsplit

from liveavatar_contracts.hosts import CONNECTION_CLAIM_HEADER, REDIRECT_HEADER, VENDOR_URLS_HEADER
from liveavatar_emulator.http.listener import RESERVED_FILES, allow_open_files
from liveavatar_emulator.options import REQUEST_TIMEOUT
from liveavatar_testkit.redirect.mapped_files import serve_mapped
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
# One to the client, one to the emulator, and the emulator's own end of that.
_FILES_A_CONNECTION = 3
ADDRESS = "127.0.0.1"
_USER = "run"
_TLS_HANDSHAKE = b"\x16"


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
    browser_port: int
    """As `tls_port`, but for a redirected browser alone."""
    proxy_port: int

    def __init__(
        self, rules: Rules, tls: ssl.SSLContext, emulator: Upstream, proxy: Upstream | None
    ) -> None:
        self.other_hosts = OtherHosts(rules.is_local)
        self.refused: set[str] = set()
        # The hosts of a proxy that were called, in a run that has none.
        self.unserved: set[str] = set()
        # The hosts that lead to a server of the user's which could not be reached.
        self.unreached: set[str] = set()
        files = allow_open_files(MAX_CONNECTIONS * _FILES_A_CONNECTION + RESERVED_FILES)
        self.limit = max(files - RESERVED_FILES, files // 4) // _FILES_A_CONNECTION
        self.was_full = False
        # Whether each client that a reply's URLs can get to is redirected.
        self.are_all_redirected: Callable[[], bool] = lambda: False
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
    def credentials(self) -> str:
        """The value of `Proxy-Authorization`."""
        return basic_credentials(_USER, self._password)

    @property
    def distrusted(self) -> set[str]:
        """The hosts with which clients began a handshake, and finished none."""
        return self._greeted - self._trusted

    async def __aenter__(self) -> Self:
        listen = partial(
            asyncio.start_server, host=ADDRESS, port=0, limit=MAX_HEAD_BYTES, backlog=4096
        )
        listen_tls = partial(listen, ssl=self._tls, ssl_handshake_timeout=REQUEST_TIMEOUT)
        self._servers = [
            await listen_tls(partial(self._admit, self._serve_tls)),
            await listen_tls(partial(self._admit, self._serve_tls)),
            await listen(partial(self._admit, self._serve_proxy)),
        ]
        ports = (server.sockets[0].getsockname()[1] for server in self._servers)
        self.tls_port, self.browser_port, self.proxy_port = ports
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
            self.list_refused(host)  # Offline, Chromium comes here for every host.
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
        if len(self._serving) >= self.limit:
            self.was_full = True
            client = Stream(reader, writer)
            client.refuse_now(503, f"{self.limit} connections are open; raise `ulimit -n`")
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
        elif self._rules.is_cut_off(host):
            await self._refuse(client, host)
        else:
            await client.refuse(421, "the Host header names none of the redirected hosts")

    async def _serve_proxy(self, client: Stream, head: Head) -> None:
        tunnels, is_direct = head.method == "CONNECT", head.target.startswith("/")
        url, (scheme, host, port) = head.url, head.destination()
        if not host:
            raise ValueError("it names no http or https host")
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
        await self._join(client, host, self.other_hosts.send(head, scheme, host, port))
        return None

    def _is_from_the_run(self, head: Head) -> bool:
        given = head.header("Proxy-Authorization")
        return hmac.compare_digest(given.encode(), self.credentials.encode())

    async def _tunnel(self, client: Stream, host: str, port: int, verdict: Action) -> None:
        if verdict is Action.REDIRECT:
            opening = connect(ADDRESS, self.tls_port)
        else:
            opening = self.other_hosts.tunnel(host, port)
        await self._join(client, host, opening, b"HTTP/1.1 200 Connection established\r\n\r\n")

    async def _redirect(self, client: Stream, head: Head, host: str) -> None:
        path = head.target.partition("?")[0]
        if service := self._rules.services.get(host):
            if target := self._proxy if service == "proxy" else self._emulator:
                wish = "1" if self._gets_vendor_urls(client) else None
                sending = target.send(head.with_header(VENDOR_URLS_HEADER, wish))
                await self._join(client, target.url, sending)
            else:
                self.unserved.add(host)
                await client.refuse(502, f"{host} is a proxy: give --with-proxy or --proxy-cmd")
        elif mapped := self._rules.mapped(host, path):
            await serve_mapped(client, head, *mapped)
        elif url := self._rules.routes.get(host):
            if not await self._join(client, url, self._route(head, host, url)):
                self.unreached.add(host)
        elif self._rules.is_cut_off(host):
            await self._refuse(client, f"{host}{path[:200]}")
        else:
            await self._join(client, host, self.other_hosts.send(head, "https", host, HTTPS_PORT))

    def _gets_vendor_urls(self, client: Stream) -> bool:
        if self._rules.vendor_urls is not None:
            return self._rules.vendor_urls
        # No header would tell, since a dev server's proxy passes on those of any browser.
        return (
            client.writer.get_extra_info("sockname")[1] == self.browser_port
            or self.are_all_redirected()
        )

    def _route(self, head: Head, host: str, target: str) -> Awaitable[Stream]:
        url = urlsplit(target)
        name = plain_host(url.hostname or "")
        # A dev server refuses a `Host` that it does not know.
        head = head.with_header("Host", url.netloc.encode("idna").decode())
        head = head.with_header("X-Forwarded-Host", host).with_header("X-Forwarded-Proto", "https")
        head = replace(head, target=quote(url.path, safe="/%:@") + head.target)
        port = url.port or (HTTPS_PORT if url.scheme == "https" else 80)
        return self.other_hosts.send(head, url.scheme, name, port)

    async def _join(
        self, client: Stream, name: str, opening: Awaitable[Stream], greeting: bytes = b""
    ) -> bool:
        """Whether the server was reached."""
        try:
            async with asyncio.timeout(REQUEST_TIMEOUT):
                server = await opening
        except (OSError, EOFError) as error:
            await client.refuse(502, f"cannot reach {name}: {str(error) or 'it timed out'}")
            return False
        client.writer.write(greeting)
        await splice(client, server)
        return True

    async def _refuse(self, client: Stream, name: str) -> None:
        self.list_refused(name)
        why = "is redirected only as https" if name in self._rules.replaced else "is offline"
        await client.refuse(403, f"{name} {why}")

    def list_refused(self, name: str) -> None:
        if len(self.refused) < MAX_LISTED_HOSTS:
            self.refused.add(name)
