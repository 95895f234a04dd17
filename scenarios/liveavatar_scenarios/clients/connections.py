"""The two ways into a room, behind one interface."""

import asyncio
import ipaddress
import json
from abc import ABC, abstractmethod
from typing import Any

import aiohttp
import ifaddr

from liveavatar_contracts.text.json_text import JsonError, parse_json
from liveavatar_scenarios.context.inbox import Inbox
from liveavatar_scenarios.events import Door
from liveavatar_scenarios.failures import StepFailed


def choose_transport(wanted: Door | None) -> tuple[Door, str | None]:
    """How simulated clients join rooms, and the reason if it is not WebRTC."""
    if wanted is Door.WEBSOCKET:
        return wanted, "The run was set to do so."
    if wanted is None and not _has_network():
        return (
            Door.WEBSOCKET,
            "This machine has only loopback, where the livekit SDK cannot connect.",
        )
    return Door.WEBRTC, None


def _has_network() -> bool:
    addresses = (
        ipaddress.ip_address(ip.ip if isinstance(ip.ip, str) else ip.ip[0])
        for adapter in ifaddr.get_adapters()
        for ip in adapter.ips
    )
    return any(not (address.is_loopback or address.is_link_local) for address in addresses)


def could_not_join(reason: object) -> StepFailed:
    hint = "`livekit_url` and `livekit_client_token` must be the ones that the service gave"
    return StepFailed("the room could not be joined", str(reason), hint=hint)


def payload(data: Any) -> bytes:
    return json.dumps(data, ensure_ascii=False).encode()


class Connection(ABC):
    """Puts the room's data in the inbox, and closes the inbox when the room lets go."""

    def __init__(self, inbox: Inbox) -> None:
        self.inbox = inbox

    @abstractmethod
    async def connect(self, url: str, token: str) -> None: ...

    @abstractmethod
    async def publish(self, topic: str, data: Any) -> None:
        """Raises `ConnectionError` if the room has gone."""

    @abstractmethod
    def participants(self) -> list[str]:
        """The identities of the others."""

    @abstractmethod
    async def disconnect(self) -> None: ...

    def receive(self, topic: str, payload: bytes) -> None:
        try:
            self.inbox.put(parse_json(payload), topic)
        except JsonError:
            self.inbox.put(payload.decode(errors="replace"), topic)


class WebsocketConnection(Connection):
    def __init__(self, inbox: Inbox, http: aiohttp.ClientSession) -> None:
        super().__init__(inbox)
        self._http = http
        self._others: set[str] = set()
        self._socket: aiohttp.ClientWebSocketResponse | None = None
        self._reader: asyncio.Task[None] | None = None

    async def connect(self, url: str, token: str) -> None:
        address = url.rstrip("/") + "/_emulator/rooms/join"
        try:
            self._socket = await self._http.ws_connect(address, params={"access_token": token})
        except aiohttp.WSServerHandshakeError as error:
            # Its own text quotes the address, token and all.
            raise could_not_join(f"refused with status {error.status}") from None
        except (aiohttp.ClientError, OSError) as error:
            raise could_not_join(error) from None
        first = await self._socket.receive()
        frame = first.json() if first.type is aiohttp.WSMsgType.TEXT else {}
        if frame.get("type") != "joined":
            raise could_not_join(frame.get("message", "the socket closed"))
        self._others = set(frame["participants"]) - {frame["identity"]}
        self._reader = asyncio.create_task(self._read(self._socket))

    async def _read(self, socket: aiohttp.ClientWebSocketResponse) -> None:
        try:
            async for message in socket:
                frame = message.json() if message.type is aiohttp.WSMsgType.TEXT else {}
                match frame.get("type"):
                    case "data":
                        self.inbox.put(frame["data"], frame["topic"])
                    case "participant_joined":
                        self._others.add(frame["identity"])
                    case "participant_left":
                        self._others.discard(frame["identity"])
                self.inbox.notify()
        finally:
            self.inbox.close()

    async def publish(self, topic: str, data: Any) -> None:
        if self._socket is None:
            raise ConnectionError("not connected")
        await self._socket.send_json({"topic": topic, "data": data})

    def participants(self) -> list[str]:
        return sorted(self._others)

    async def disconnect(self) -> None:
        if self._socket is not None:
            await self._socket.close()
        if self._reader is not None:
            await self._reader
