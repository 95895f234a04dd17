"""What both doors share: a participant at the far end of a websocket that may never read."""

import asyncio
import contextlib
from collections import deque
from typing import Any

from aiohttp import WSCloseCode, WSMsgType, web

from liveavatar_emulator.livekit.rooms import Participant, Reason, Room
from liveavatar_emulator.livekit.tokens import Grants

# A client this far behind is dropped, so that it cannot make the server hoard for it.
MAX_BACKLOG_BYTES = 4 * 1024 * 1024
# Real seconds for each stage of hanging up.
FAREWELL_TIMEOUT = 2.0


class Client(Participant):
    def __init__(
        self, room: Room, grants: Grants, request: web.Request, socket: web.WebSocketResponse
    ) -> None:
        super().__init__(room, grants)
        self.hung_up = asyncio.Event()
        self._socket = socket
        self._transport = request.transport
        self._backlog: deque[tuple[bytes, WSMsgType]] = deque()
        self._backlog_bytes = 0
        self._queued = asyncio.Event()
        self._flushed = asyncio.Event()
        self._flushed.set()
        self._dismissal: asyncio.Future[Reason] = asyncio.get_running_loop().create_future()

    def enter(self) -> None:
        """Greet the client and add it to the room."""
        raise NotImplementedError

    async def on_frame(self, frame: str | bytes) -> None:
        raise NotImplementedError

    async def say_farewell(self, reason: Reason) -> None:
        """Queue the last frames for a client that is still connected."""

    async def release(self) -> None:
        """Free whatever else the client holds."""

    async def serve(self) -> None:
        """Run from entering the room until nothing of this client is left."""
        reader = asyncio.create_task(self._read())
        writer = asyncio.create_task(self._write())
        try:
            self.enter()
            endings: list[asyncio.Future[Any]] = [reader, self._dismissal]
            await asyncio.wait(endings, return_when=asyncio.FIRST_COMPLETED)
            if not reader.done():
                await self.say_farewell(self._dismissal.result())
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._flushed.wait(), FAREWELL_TIMEOUT)
        finally:
            self.leave("SIGNAL_CLOSE")
            writer.cancel()
            await self._hang_up()
            reader.cancel()
            await asyncio.wait([reader, writer])
            await self.release()
        if not reader.cancelled():
            reader.result()

    def dismiss(self, reason: Reason) -> None:
        if not self._dismissal.done():
            self._dismissal.set_result(reason)

    def send(self, frame: bytes, kind: WSMsgType) -> None:
        if self._backlog_bytes > MAX_BACKLOG_BYTES:
            self.drop()
            return
        self._backlog.append((frame, kind))
        self._backlog_bytes += len(frame)
        self._flushed.clear()
        self._queued.set()

    def drop(self) -> None:
        """Cut the connection. The room hears of it later, so this is safe while publishing."""
        if self._transport is not None:
            self._transport.abort()

    async def _read(self) -> None:
        with contextlib.suppress(TimeoutError, ConnectionError):
            async for message in self._socket:
                if self.present and message.type in (WSMsgType.TEXT, WSMsgType.BINARY):
                    await self.on_frame(message.data)
        self.hung_up.set()

    async def _write(self) -> None:
        try:
            while True:
                await self._queued.wait()
                while self._backlog:
                    frame, kind = self._backlog.popleft()
                    self._backlog_bytes -= len(frame)
                    await self._socket.send_frame(frame, kind)
                self._queued.clear()
                self._flushed.set()
        except ConnectionError:
            self._flushed.set()

    async def _hang_up(self) -> None:
        reason = self._dismissal.result() if self._dismissal.done() else ""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(FAREWELL_TIMEOUT):
                await self._socket.close(code=WSCloseCode.OK, message=reason.encode())
        if self._transport is not None and self._transport.get_write_buffer_size():
            self.drop()
