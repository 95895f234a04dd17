"""A websocket that can be written to without waiting, since its client may never read."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from aiohttp import WebSocketError, WSCloseCode, WSMsgType, web

MAX_FRAME_BYTES = 2**20
# Past these, a vendor's socket sends no more. It stays open, because some real clients never read.
MAX_BACKLOG_FRAMES, MAX_UNREAD_BYTES = 10_000, 64 * 2**20
# Past this, LiveKit's server drops its client.
MAX_BACKLOG_BYTES = 4 * 2**20
# Real seconds for a client to take the last frames and answer the close.
CLOSE_TIMEOUT = 2.0


class Websocket:
    def __init__(
        self,
        request: web.Request,
        *,
        # aiohttp refuses a message that reaches its limit.
        max_msg_size: int = MAX_FRAME_BYTES + 1,
        receive_timeout: float | None = None,
        drops_slow_client: bool = False,
        protocols: tuple[str, ...] = (),
    ) -> None:
        # There is no heartbeat, because pings may go unanswered.
        self.response = web.WebSocketResponse(
            max_msg_size=max_msg_size,
            receive_timeout=receive_timeout,
            protocols=protocols,
            compress=False,
            autoclose=False,
        )
        self.is_a_browsers = "Origin" in request.headers
        self.closed_by_service = False
        self.close_code: int | None = None
        # Awaited before a client's close is answered, since it may then ask for its verdict.
        self.before_closing: Callable[[], Awaitable[None]] | None = None
        self.flushed = asyncio.Event()
        self.flushed.set()
        self._request = request
        self._drops_slow_client = drops_slow_client
        self._backlog: deque[tuple[bytes, WSMsgType]] = deque()
        self._backlog_bytes = 0
        self._queued = asyncio.Event()
        self._close_reason: asyncio.Future[str] = asyncio.get_running_loop().create_future()

    @property
    def _transport(self) -> asyncio.Transport | None:
        """Never kept, because a TLS transport raises once its connection is lost."""
        return self._request.transport

    @property
    def can_be_accepted(self) -> bool:
        return self.response.can_prepare(self._request).ok

    @property
    def was_closed_normally(self) -> bool:
        """0 stands for a close frame with no code, which is what `close()` sends in a browser."""
        return self.response.close_code in (0, WSCloseCode.OK)

    @property
    def is_cut(self) -> bool:
        return self._transport is None or self._transport.is_closing()

    async def accept(self) -> bool:
        """Returns False if the client left during the handshake."""
        with suppress(ConnectionError):
            await self.response.prepare(self._request)
            return True
        return False

    def send(self, frame: str | bytes) -> bool:
        """Queue a text or a binary frame, and say whether that could be done."""
        if self._drops_slow_client:
            if self._backlog_bytes > MAX_BACKLOG_BYTES:
                self.drop()
                return False
        elif len(self._backlog) >= MAX_BACKLOG_FRAMES or self._backlog_bytes > MAX_UNREAD_BYTES:
            return False
        if self.close_code:
            return False
        kind = WSMsgType.BINARY
        if isinstance(frame, str):
            frame, kind = frame.encode(errors="backslashreplace"), WSMsgType.TEXT
        self._backlog.append((frame, kind))
        self._backlog_bytes += len(frame)
        self.flushed.clear()
        self._queued.set()
        return True

    def close(self, code: int = WSCloseCode.OK, reason: str = "") -> None:
        """Send what is queued and hang up. The code 1006 means with no close frame."""
        if not self.close_code:
            self.close_code, self.closed_by_service = int(code), True
            self._close_reason.set_result(reason)

    def drop(self) -> None:
        """Cut the connection. `run` returns later, so this is safe while publishing."""
        if self._transport is not None:
            self._transport.abort()

    async def run(self, on_frame: Callable[[str | bytes], Awaitable[None]] | None = None) -> None:
        """Carry frames both ways until either end closes."""
        reader = asyncio.create_task(self._read(on_frame))
        writer = asyncio.create_task(self._write())
        try:
            ends: list[asyncio.Future[Any]] = [reader, self._close_reason]
            await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
        finally:
            self.close_code = self.close_code or int(
                self.response.close_code or WSCloseCode.ABNORMAL_CLOSURE
            )
            try:
                if self.before_closing:
                    await self.before_closing()
                await self._hang_up()
            finally:
                self.flushed.set()
                reader.cancel()
                writer.cancel()
            await asyncio.wait([reader, writer])
        if not reader.cancelled():
            reader.result()

    async def _read(self, on_frame: Callable[[str | bytes], Awaitable[None]] | None) -> None:
        with suppress(TimeoutError, ConnectionError):
            async for message in self.response:
                if on_frame and message.type in (WSMsgType.TEXT, WSMsgType.BINARY):
                    await on_frame(message.data)
                elif isinstance(message.data, WebSocketError):
                    self.close(message.data.code)

    async def _write(self) -> None:
        while await self._queued.wait():
            while self._backlog:
                frame, kind = self._backlog.popleft()
                self._backlog_bytes -= len(frame)
                with suppress(ConnectionError):
                    await self.response.send_frame(frame, kind)
            self._queued.clear()
            self.flushed.set()

    async def _hang_up(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(CLOSE_TIMEOUT):
                await self._send_close()
                # A closed transport keeps its connection for as long as it has something to write.
                while self._transport and self._transport.get_write_buffer_size():
                    await asyncio.sleep(0.05)
                return
        self.drop()

    async def _send_close(self) -> None:
        if self.closed_by_service:
            await self.flushed.wait()
        if self.is_cut:
            return
        if not self.closed_by_service:
            await self.response.close()
        elif self.close_code != WSCloseCode.ABNORMAL_CLOSURE:
            reason = self._close_reason.result().encode()
            await self.response.close(code=self.close_code or WSCloseCode.OK, message=reason)
        elif self._transport:
            self._transport.close()
