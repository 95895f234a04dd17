"""A websocket whose far end may never read."""

import asyncio
import contextlib
from collections import deque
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
        self._socket = socket
        self._transport = request.transport
        self._backlog: deque[tuple[bytes, WSMsgType]] = deque()
        self._backlog_bytes = 0
        self._queued = asyncio.Event()
        self._closing: asyncio.Future[str] = asyncio.get_running_loop().create_future()

    def send(self, frame: bytes, kind: WSMsgType) -> None:
        if self._backlog_bytes > MAX_BACKLOG_BYTES:
            self.drop()
        elif not self._closing.done():
            self._backlog.append((frame, kind))
            self._backlog_bytes += len(frame)
            self.flushed.clear()
            self._queued.set()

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
                    frame, kind = self._backlog.popleft()
                    self._backlog_bytes -= len(frame)
                    await self._socket.send_frame(frame, kind)
                self._queued.clear()
                self.flushed.set()
        except ConnectionError:
            self.flushed.set()

    async def _hang_up(self) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(CLOSE_TIMEOUT):
                reason = self._closing.result().encode()
                await self._socket.close(code=WSCloseCode.OK, message=reason)
        if self._transport is not None and self._transport.get_write_buffer_size():
            self.drop()
