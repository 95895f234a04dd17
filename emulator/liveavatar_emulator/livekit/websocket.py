"""A websocket whose far end may never read."""

import asyncio
import contextlib
import struct
from collections.abc import Awaitable, Callable
from typing import Any

from aiohttp import WSCloseCode, WSMsgType, web

# A client this far behind is dropped, so that it cannot make the server hoard for it.
MAX_BACKLOG_BYTES = 4 * 1024 * 1024
# Real seconds for a client to close its socket.
CLOSE_TIMEOUT = 2.0


class QueuedWebsocket:
    def __init__(self, request: web.Request, socket: web.WebSocketResponse) -> None:
        self.flushed = asyncio.Event()
        self.flushed.set()
        self.is_a_browsers = "Origin" in request.headers
        # Awaited before our close frame is sent.
        self.before_closing: Callable[[], Awaitable[None]] | None = None
        self._socket = socket
        self._transport, self._stream = request.transport, request.writer
        self._backlog: list[bytes] = []
        self._backlog_bytes = 0
        self._queued = asyncio.Event()
        self._closing: asyncio.Future[str] = asyncio.get_running_loop().create_future()

    def send(self, frame: bytes, kind: WSMsgType) -> None:
        if self._backlog_bytes > MAX_BACKLOG_BYTES:
            self.drop()
        elif not self._closing.done():
            self._backlog += _header(kind, len(frame)), frame
            self._backlog_bytes += len(frame)
            self.flushed.clear()
            self._queued.set()

    @property
    def was_closed_normally(self) -> bool:
        """0 stands for a close frame with no code, which is what `close()` sends in a browser."""
        return self._socket.close_code in (0, WSCloseCode.OK)

    @property
    def is_cut(self) -> bool:
        return self._transport is None or self._transport.is_closing()

    def drop(self) -> None:
        """Cut the connection. `run` returns later, so this is safe while publishing."""
        if self._transport is not None:
            self._transport.abort()

    def close(self, reason: str) -> None:
        if not self._closing.done():
            self._closing.set_result(reason)

    async def run(self, on_frame: Callable[[str | bytes], Awaitable[None]]) -> None:
        """Carry frames both ways until either end closes."""
        reader = asyncio.create_task(self._read(on_frame))
        writer = asyncio.create_task(self._write())
        try:
            ends: list[asyncio.Future[Any]] = [reader, self._closing]
            await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
        finally:
            self.close("")
            writer.cancel()
            self.flushed.set()
            await self._hang_up()
            reader.cancel()
            await asyncio.wait([reader, writer])
        if not reader.cancelled():
            reader.result()

    async def _read(self, on_frame: Callable[[str | bytes], Awaitable[None]]) -> None:
        with contextlib.suppress(TimeoutError, ConnectionError):
            async for message in self._socket:
                if message.type in (WSMsgType.TEXT, WSMsgType.BINARY):
                    await on_frame(message.data)

    async def _write(self) -> None:
        try:
            while True:
                await self._queued.wait()
                while self._backlog:
                    await self._write_backlog()
                self._queued.clear()
                self.flushed.set()
        except ConnectionError:
            self.flushed.set()

    async def _write_backlog(self) -> None:
        """In one write, since a write costs more than all else that goes into a small frame."""
        if self._socket.closed or self._transport is None or self._transport.is_closing():
            raise ConnectionResetError
        frames, self._backlog, self._backlog_bytes = self._backlog, [], 0
        self._transport.write(b"".join(frames))
        await self._stream.drain()

    async def _hang_up(self) -> None:
        if self.before_closing:
            await self.before_closing()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(CLOSE_TIMEOUT):
                reason = self._closing.result().encode()
                await self._socket.close(code=WSCloseCode.OK, message=reason)
        if self._transport is not None and self._transport.get_write_buffer_size():
            self.drop()


def _header(kind: WSMsgType, size: int) -> bytes:
    """RFC 6455's, for a whole message from a server that does not compress."""
    first = 0x80 | kind
    if size < 126:
        return bytes((first, size))
    return (
        struct.pack("!BBH", first, 126, size)
        if size < 2**16
        else struct.pack("!BBQ", first, 127, size)
    )
