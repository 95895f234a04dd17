"""A websocket that can be written to without waiting, since its client may never read."""

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from aiohttp import WebSocketError, WSCloseCode, WSMsgType, web

MAX_FRAME_BYTES = 2**20
# Past this, further frames are not sent. The socket stays open: some real clients never read.
MAX_BACKLOG_FRAMES = 10_000
# Real seconds for a client to take the last frames and answer the close.
CLOSE_TIMEOUT = 2.0


class Websocket:
    def __init__(self, request: web.Request) -> None:
        # aiohttp refuses a message that reaches its limit. No heartbeat: pings may go unanswered.
        self.response = web.WebSocketResponse(
            max_msg_size=MAX_FRAME_BYTES + 1, compress=False, timeout=CLOSE_TIMEOUT
        )
        self.closed_by_service = False
        self.close_code: int | None = None
        self._request = request
        self._backlog: deque[str] = deque()
        self._wake = asyncio.Event()
        self._deadline: asyncio.TimerHandle | None = None

    async def accept(self) -> bool:
        if not self.response.can_prepare(self._request):
            return False
        with suppress(ConnectionError):
            await self.response.prepare(self._request)
            return True
        return False

    def send(self, text: str) -> bool:
        if self.close_code or len(self._backlog) >= MAX_BACKLOG_FRAMES:
            return False
        self._backlog.append(text)
        self._wake.set()
        return True

    def close(self, code: int = WSCloseCode.OK) -> None:
        """Send what is queued and hang up; code 1006 stands for doing so with no close frame."""
        if not self.close_code:
            self.close_code, self.closed_by_service = int(code), True
            self._deadline = asyncio.get_running_loop().call_later(CLOSE_TIMEOUT, self._cut)
            self._wake.set()

    async def serve(self, on_frame: Callable[[str | bytes], None]) -> None:
        """Pass on frames until either side has closed."""
        writer = asyncio.create_task(self._write())
        try:
            async for message in self.response:
                if message.type in (WSMsgType.TEXT, WSMsgType.BINARY):
                    on_frame(message.data)
                elif isinstance(message.data, WebSocketError):
                    self.close(message.data.code)
            if self.closed_by_service:
                await writer
        except ConnectionError:
            pass
        finally:
            self.close_code = self.close_code or int(self.response.close_code or 1006)
            writer.cancel()
            if self._deadline:
                self._deadline.cancel()

    async def _write(self) -> None:
        with suppress(ConnectionError):
            while self._backlog or not self.close_code:
                if self._backlog:
                    await self.response.send_str(self._backlog.popleft())
                else:
                    self._wake.clear()
                    await self._wake.wait()
            if self.close_code != WSCloseCode.ABNORMAL_CLOSURE:
                await self.response.close(code=self.close_code)
            elif self._request.transport:
                self._request.transport.close()

    def _cut(self) -> None:
        if self._request.transport:
            self._request.transport.abort()
