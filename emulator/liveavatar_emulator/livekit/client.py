"""What both doors share: a participant at the far end of a websocket that may never read."""

import asyncio
import contextlib
from collections import deque

from aiohttp import WSCloseCode, WSMsgType, web

from liveavatar_emulator.livekit.rooms import Participant, Reason, Room
from liveavatar_emulator.livekit.tokens import Grants

# A client this far behind is dropped, so that it cannot make the server hoard for it.
MAX_BACKLOG_BYTES = 4 * 1024 * 1024
# Real seconds for a dismissed client to take what is queued, and then to close its socket.
FAREWELL_TIMEOUT = 15.0
CLOSE_TIMEOUT = 2.0


class Client(Participant):
    def __init__(
        self, room: Room, grants: Grants, request: web.Request, socket: web.WebSocketResponse
    ) -> None:
        super().__init__(room, grants)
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
        """Return once the socket may be closed. Cancelled if the client hangs up first."""
        await self._flushed.wait()

    async def release(self) -> None:
        """Free whatever else the client holds."""

    async def serve(self) -> None:
        """Run from entering the room until nothing of this client is left."""
        reader = asyncio.create_task(self._read())
        writer = asyncio.create_task(self._write())
        farewell = asyncio.create_task(self._see_off())
        try:
            self.enter()
            await asyncio.wait([reader, farewell], return_when=asyncio.FIRST_COMPLETED)
        finally:
            self.leave("SIGNAL_CLOSE")
            farewell.cancel()
            writer.cancel()
            await self._hang_up()
            reader.cancel()
            await asyncio.wait([reader, writer, farewell])
            await self.release()
        for task in (reader, farewell):
            if not task.cancelled():
                task.result()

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
                if message.type in (WSMsgType.TEXT, WSMsgType.BINARY):
                    await self.on_frame(message.data)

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

    async def _see_off(self) -> None:
        reason = await asyncio.shield(self._dismissal)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(FAREWELL_TIMEOUT):
                await self.say_farewell(reason)

    async def _hang_up(self) -> None:
        reason = self._dismissal.result() if self._dismissal.done() else ""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(CLOSE_TIMEOUT):
                await self._socket.close(code=WSCloseCode.OK, message=reason.encode())
        if self._transport is not None and self._transport.get_write_buffer_size():
            self.drop()
