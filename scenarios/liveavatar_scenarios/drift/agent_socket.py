"""A LITE session's socket, behind the interface of a room's connections."""

import asyncio
import time
from typing import Any

import aiohttp

from liveavatar_scenarios.clients.connections import Connection
from liveavatar_scenarios.context.inbox import Inbox


class AgentSocket(Connection):
    _socket: aiohttp.ClientWebSocketResponse | None = None

    def __init__(self, inbox: Inbox, http: aiohttp.ClientSession) -> None:
        super().__init__(inbox)
        self._http = http
        # The real second at which each event came.
        self.times: list[float] = []

    async def connect(self, url: str, token: str) -> None:
        self._socket = await self._http.ws_connect(url)
        self._reader = asyncio.create_task(self._read(self._socket))

    async def _read(self, socket: aiohttp.ClientWebSocketResponse) -> None:
        async for frame in socket:
            if frame.type is aiohttp.WSMsgType.TEXT:
                self.times.append(time.monotonic())
                self.receive("", frame.data.encode())
        self.inbox.close()

    async def publish(self, topic: str, data: Any) -> None:
        if self._socket is None:
            raise ConnectionError("not connected")
        await self._socket.send_json(data)

    def participants(self) -> list[str]:
        return []

    async def disconnect(self) -> None:
        if self._socket is not None:
            await self._socket.close()
            await self._reader
