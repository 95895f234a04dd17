"""Learns from a connection's first bytes which host it is for, and sends it on accordingly."""

import asyncio
import re
import ssl
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import NoReturn

from liveavatar_emulator.http.faults import reset
from liveavatar_testkit.redirect.forwarder import ADDRESS, Forwarder
from liveavatar_testkit.redirect.isolation.destinations import WEB_PORTS
from liveavatar_testkit.redirect.other_hosts import connect
from liveavatar_testkit.redirect.rules import HTTPS_PORT, Action, Rules, plain_host
from liveavatar_testkit.redirect.streams import MAX_HEAD_BYTES, Head, Stream, splice

_TLS, _SOCKS5 = b"\x16", b"\x05"
_METHOD = re.compile(rb"[A-Z]+( |$)")
_SOCKS_REQUEST = re.compile(rb"(?s)\x05\x01\x00\x03.(.+)(..)")
_SOCKS_GRANTED = b"\x05\x00\x00\x01" + bytes(6)
# The client thinks that it has connected, and so will not try IPv4 itself.
_IPV6_SECONDS = 1.0


class Sniffer:
    def __init__(
        self, rules: Rules, forwarder: Forwarder, is_in_reach: Callable[[str], Awaitable[bool]]
    ) -> None:
        self._rules, self._forwarder, self._is_in_reach = rules, forwarder, is_in_reach

    async def serve(self, client: Stream, address: str, port: int, *, sniffs: bool) -> None:
        """With `sniffs`, nothing reaches `address` until the client has spoken."""
        try:
            first = await client.reader.read(1) if sniffs else None
            if first is None:
                await splice(client, await connect(address, port))
            elif first == _TLS:
                await self._tls(client, address, port, first)
            elif first == _SOCKS5:
                await self._socks(client, address, port, first)
            elif first:
                await self._plain(client, address, port, first)
        except (OSError, EOFError, ValueError):
            reset(client.writer.transport)

    async def _tls(self, client: Stream, address: str, port: int, hello: bytes) -> None:
        while (name := server_name(hello)) is None:
            hello = await _more(client, hello)
        if name and self._rules.judge(name, HTTPS_PORT) is not Action.PASS:
            server = await connect(ADDRESS, self._forwarder.tls_port)
        else:
            server = await self._onward(address, port, name)
        server.writer.write(hello)
        await splice(client, server)

    async def _plain(self, client: Stream, address: str, port: int, data: bytes) -> None:
        while _METHOD.match(data) and b"\n\r\n" not in data and b"\n\n" not in data:
            data = await _more(client, data)
        name, (text, ending, rest) = "", data.partition(b"\r\n\r\n")
        if _METHOD.match(data) and ending:
            head = Head.read(text)
            name, wanted = head.destination()[1:]
            if name and self._rules.judge(name, wanted) is not Action.PASS:
                head = head.with_header("Proxy-Authorization", self._forwarder.credentials)
                (server := await connect(ADDRESS, self._forwarder.proxy_port)).writer.write(
                    head.encode() + rest
                )
                return await splice(client, server)
            if head.method != "CONNECT" and not head.target.startswith("/"):
                data = head.as_last().encode() + rest  # A proxy's next request may be a vendor's.
        (server := await self._onward(address, port, name)).writer.write(data)
        return await splice(client, server)

    async def _socks(self, client: Stream, address: str, port: int, data: bytes) -> None:
        """The two take turns: a greeting, perhaps a password, and then the request."""
        data, server = await _more(client, data), await self._onward(address, port, "")
        try:
            while not re.match(rb"(?s)\x05[\x01-\x03]\x00.{5}", data):
                server.writer.write(data)
                client.writer.write(await _more(server, b""))
                data = await _more(client, b"")
            if asked := _SOCKS_REQUEST.fullmatch(data):
                name = plain_host(asked[1].decode("latin-1"))
                action = self._rules.judge(name, int.from_bytes(asked[2], "big"))
                if action is Action.REFUSE:
                    self._refuse(name)
                if action is Action.REDIRECT:
                    client.writer.write(_SOCKS_GRANTED)
                    return await splice(client, await connect(ADDRESS, self._forwarder.tls_port))
            server.writer.write(data)
            return await splice(client, server)
        finally:
            server.writer.close()

    async def _onward(self, address: str, port: int, name: str) -> Stream:
        """`name`, if the client gave one, is within reach."""
        if not name and self._rules.is_cut_off(address) and not await self._is_in_reach(address):
            self._refuse(address)
        if ":" not in address or not name or port not in WEB_PORTS:
            return await connect(address, port)
        with suppress(OSError):
            async with asyncio.timeout(_IPV6_SECONDS):
                return await connect(address, port)
        opened = asyncio.open_connection(name, port, happy_eyeballs_delay=0.25)
        return Stream(*await opened)

    def _refuse(self, name: str) -> NoReturn:
        self._forwarder.list_refused(name)
        raise ConnectionRefusedError


def server_name(hello: bytes) -> str | None:
    """That in a TLS ClientHello: empty if it has none, and None if it is not whole yet."""
    names = [""]

    def note(connection: object, name: str | None, context: object) -> int:
        names.append(plain_host(name or ""))
        return ssl.ALERT_DESCRIPTION_ACCESS_DENIED

    context, incoming = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), ssl.MemoryBIO()
    context.sni_callback = note
    context.minimum_version = ssl.TLSVersion.MINIMUM_SUPPORTED
    incoming.write(hello)
    try:
        context.wrap_bio(incoming, ssl.MemoryBIO(), server_side=True).do_handshake()
    except ssl.SSLWantReadError:
        return None
    except ssl.SSLError:
        pass
    return names[-1]


async def _more(stream: Stream, data: bytes) -> bytes:
    if len(data) > MAX_HEAD_BYTES or not (more := await stream.reader.read(MAX_HEAD_BYTES)):
        raise EOFError
    return data + more
