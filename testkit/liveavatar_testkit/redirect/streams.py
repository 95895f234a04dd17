"""The little HTTP that the forwarder speaks: the head of a request, a reply, and bytes between."""

import asyncio
import json
from contextlib import suppress
from dataclasses import dataclass, replace
from http import HTTPStatus
from typing import NamedTuple, Self
from urllib.parse import SplitResult, urlsplit

from liveavatar_emulator.http.faults import reset
from liveavatar_testkit.redirect.rules import HTTPS_PORT, plain_host

MAX_HEAD_BYTES = 512 * 1024
_CHUNK_BYTES = 2**16
_SCHEMES = {"http": "http", "ws": "http", "https": "https", "wss": "https"}
_JSON = "Content-Type: application/json"


class Stream(NamedTuple):
    reader: asyncio.StreamReader
    writer: asyncio.StreamWriter

    async def read_head(self, begun: bytes = b"") -> "Head":
        """Raises `ValueError` for what is not HTTP, and `EOFError`."""
        try:
            return Head.read(begun + await self.reader.readuntil(b"\r\n\r\n"))
        except asyncio.LimitOverrunError:
            raise ValueError(f"the head is over {MAX_HEAD_BYTES} bytes") from None

    async def reply(self, status: int, body: bytes, *headers: str, bodiless: bool = False) -> None:
        """The connection's only reply."""
        self.writer.write(_reply_head(status, body, headers) + (b"" if bodiless else body))
        await self.writer.drain()
        # Closing on a body that is still unread would reset the connection, and lose the reply.
        with suppress(TimeoutError):
            async with asyncio.timeout(1):
                while await self.reader.read(_CHUNK_BYTES):
                    pass

    async def refuse(self, status: int, message: str, *headers: str) -> None:
        await self.reply(status, _refusal(message), _JSON, *headers)

    def refuse_now(self, status: int, message: str) -> None:
        """Gives its file back at once, at the risk of the reply."""
        body = _refusal(message)
        self.writer.write(_reply_head(status, body, (_JSON,)) + body)
        self.writer.transport.abort()


def _refusal(message: str) -> bytes:
    return json.dumps({"message": f"liveavatar-testkit: {message}"}).encode()


def _reply_head(status: int, body: bytes, headers: tuple[str, ...]) -> bytes:
    usual = ("Access-Control-Allow-Origin: *", "Cache-Control: no-store", "Connection: close")
    # Many clients show only this, and a bare "403 Forbidden" reads as a bad key.
    phrase = HTTPStatus(status).phrase if status < 400 else "Refused by liveavatar-testkit"
    lines = (*headers, f"Content-Length: {len(body)}", *usual)
    return Head("HTTP/1.1", str(status), phrase, lines).encode()


@dataclass(frozen=True)
class Head:
    """Of a request. That of a reply has the same form, with its status as the `target`."""

    method: str
    target: str
    version: str
    lines: tuple[str, ...]

    @classmethod
    def read(cls, raw: bytes) -> Self:
        """Raises `ValueError`."""
        first, *lines = raw.decode("latin-1").removesuffix("\r\n\r\n").split("\r\n")
        if len(words := first.split(" ", 2)) < 2:
            raise ValueError("this is not HTTP")
        return cls(words[0], words[1], "".join(words[2:]), tuple(lines))

    @property
    def url(self) -> SplitResult:
        """Of a request that came in the clear, to a proxy or to a server. Raises `ValueError`."""
        if self.target.startswith("/"):
            return urlsplit(f"http://{self.header('Host')}{self.target}")
        return urlsplit(f"https://{self.target}" if self.method == "CONNECT" else self.target)

    def destination(self) -> tuple[str, str, int]:
        """The scheme, host and port of `url`. The host is empty if it names none."""
        url = self.url
        scheme = _SCHEMES.get(url.scheme, "")
        host = plain_host(url.hostname or "") if scheme else ""
        return scheme, host, url.port or (HTTPS_PORT if scheme == "https" else 80)

    def header(self, name: str) -> str:
        fields = (line.partition(":") for line in self.lines)
        return next((value.strip() for key, _, value in fields if key.lower() == name.lower()), "")

    def with_header(self, name: str, value: str | None) -> Self:
        """None leaves it out."""
        kept = (line for line in self.lines if line.partition(":")[0].lower() != name.lower())
        return replace(self, lines=(*kept, *([f"{name}: {value}"] if value else [])))

    def as_last(self) -> Self:
        """The next request may be meant for somewhere else, so it must get a new connection."""
        return self if self.header("Upgrade") else self.with_header("Connection", "close")

    def encode(self) -> bytes:
        first = f"{self.method} {self.target} {self.version}"
        return "\r\n".join((first, *self.lines, "", "")).encode("latin-1")


async def splice(client: Stream, server: Stream) -> None:
    """Copy both ways until the server has finished. A reset, such as a fault's, is passed on."""
    upward = asyncio.create_task(_copy(client, server))
    try:
        await _copy(server, client)
    finally:
        upward.cancel()
        server.writer.close()


async def _copy(source: Stream, sink: Stream) -> None:
    try:
        while data := await source.reader.read(_CHUNK_BYTES):
            sink.writer.write(data)
            await sink.writer.drain()
        if sink.writer.can_write_eof():
            sink.writer.write_eof()
        else:
            sink.writer.close()
    except OSError:
        reset(sink.writer.transport)
