"""The little HTTP that the forwarder speaks: the head of a request, a reply, and bytes between."""

import asyncio
import json
from contextlib import suppress
from dataclasses import dataclass, replace
from http import HTTPStatus
from typing import NamedTuple, Self

from liveavatar_emulator.http.faults import reset

MAX_HEAD_BYTES = 512 * 1024
_CHUNK_BYTES = 2**16


class Stream(NamedTuple):
    reader: asyncio.StreamReader
    writer: asyncio.StreamWriter

    async def read_head(self, begun: bytes = b"") -> "Head":
        """Raises `ValueError` for what is not HTTP, and `EOFError`."""
        try:
            text = (begun + await self.reader.readuntil(b"\r\n\r\n")).decode("latin-1")
        except asyncio.LimitOverrunError:
            raise ValueError(f"the head is over {MAX_HEAD_BYTES} bytes") from None
        first, *lines = text.removesuffix("\r\n\r\n").split("\r\n")
        if len(words := first.split(" ", 2)) < 2:
            raise ValueError("this is not HTTP")
        return Head(words[0], words[1], "".join(words[2:]), tuple(lines))

    async def reply(self, status: int, body: bytes, *headers: str, bodiless: bool = False) -> None:
        """The connection's only reply."""
        usual = ("Access-Control-Allow-Origin: *", "Cache-Control: no-store", "Connection: close")
        lines = (*headers, f"Content-Length: {len(body)}", *usual)
        # Many clients show only this, and a bare "403 Forbidden" reads as a bad key.
        phrase = HTTPStatus(status).phrase if status < 400 else "Refused by liveavatar-testkit"
        head = Head("HTTP/1.1", str(status), phrase, lines)
        self.writer.write(head.encode() + (b"" if bodiless else body))
        await self.writer.drain()
        # Closing on a body that is still unread would reset the connection, and lose the reply.
        with suppress(TimeoutError):
            async with asyncio.timeout(1):
                while await self.reader.read(_CHUNK_BYTES):
                    pass

    async def refuse(self, status: int, message: str, *headers: str) -> None:
        body = json.dumps({"message": f"liveavatar-testkit: {message}"}).encode()
        await self.reply(status, body, "Content-Type: application/json", *headers)


@dataclass(frozen=True)
class Head:
    """Of a request. That of a reply has the same form, with its status as the `target`."""

    method: str
    target: str
    version: str
    lines: tuple[str, ...]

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
