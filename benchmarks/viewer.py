"""A LiveKit client that is cheap enough to run by the hundred.

It makes both peer connections, as the SDKs do, and decrypts every packet. It decodes nothing:
fifty decoders would need more cores than the emulator that they are meant to measure.
"""

import asyncio
import json
import time
from typing import Any
from unittest.mock import patch
from urllib.parse import urlencode

import aiohttp
from aiortc import (
    RTCBundlePolicy,
    RTCConfiguration,
    RTCDataChannel,
    RTCPeerConnection,
    RTCSessionDescription,
)
from aiortc.rtp import RtpPacket
from livekit.protocol import models, rtc

from benchmarks import calls
from benchmarks.servers import HOST
from liveavatar_contracts.liveavatar import COMMAND_TOPIC

# Left alone, aiortc opens a port on every interface but loopback.
on_loopback = patch("aioice.ice.get_host_addresses", lambda *_, **__: [HOST])
_PING_SECONDS = 5


class Viewer:
    def __init__(self) -> None:
        self.frames = 0
        self.first_frame = asyncio.Event()
        settings = RTCConfiguration(iceServers=[], bundlePolicy=RTCBundlePolicy.MAX_BUNDLE)
        self._subscriber = RTCPeerConnection(settings)
        self._subscriber.on("datachannel", self._on_channel)
        self._publisher = RTCPeerConnection(settings)
        self._commands = self._publisher.createDataChannel("_reliable")
        self._can_send, self._can_receive = asyncio.Event(), asyncio.Event()
        self._commands.on("open", self._can_send.set)
        self._speaking = asyncio.Event()
        self._tasks: list[asyncio.Task[None]] = []

    async def join(self, http: aiohttp.ClientSession, token: str, *, tracks: bool) -> None:
        query = {"access_token": token, "protocol": 15, "auto_subscribe": int(tracks)}
        self._socket = await http.ws_connect(f"/rtc?{urlencode(query)}")
        self._tasks = [asyncio.create_task(self._listen()), asyncio.create_task(self._ping())]
        await self._publisher.setLocalDescription(await self._publisher.createOffer())
        await self._signal(offer=_described(self._publisher))
        await self._can_send.wait()
        await self._can_receive.wait()

    async def make_speak(self) -> float:
        """Seconds from a command to the event that says that the avatar speaks."""
        began = time.monotonic()
        self._speaking.clear()
        for command in ({"event_type": "avatar.interrupt"}, calls.SPEAK):
            user = models.UserPacket(payload=json.dumps(command).encode(), topic=COMMAND_TOPIC)
            self._commands.send(models.DataPacket(user=user).SerializeToString())
        await self._speaking.wait()
        return time.monotonic() - began

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        if self._tasks:
            await self._socket.close()
        await self._publisher.close()
        await self._subscriber.close()

    async def _listen(self) -> None:
        async for frame in self._socket:
            message = rtc.SignalResponse.FromString(frame.data)
            if message.HasField("offer"):
                await self._answer(message.offer)
            elif message.HasField("answer"):
                answer = RTCSessionDescription(message.answer.sdp, "answer")
                await self._publisher.setRemoteDescription(answer)

    async def _answer(self, offer: rtc.SessionDescription) -> None:
        await self._subscriber.setRemoteDescription(RTCSessionDescription(offer.sdp, "offer"))
        for transceiver in self._subscriber.getTransceivers():
            receiver: Any = transceiver.receiver
            receiver._handle_rtp_packet = self._count if transceiver.kind == "video" else _ignore
        await self._subscriber.setLocalDescription(await self._subscriber.createAnswer())
        await self._signal(answer=_described(self._subscriber))

    async def _ping(self) -> None:
        while True:
            await asyncio.sleep(_PING_SECONDS)
            await self._signal(ping=time.time_ns() // 1_000_000)

    async def _signal(self, **message: Any) -> None:
        await self._socket.send_bytes(rtc.SignalRequest(**message).SerializeToString())

    async def _count(self, packet: RtpPacket, arrival_time_ms: int) -> None:
        if packet.marker:
            self.frames += 1
            self.first_frame.set()

    def _on_channel(self, channel: RTCDataChannel) -> None:
        if channel.label == "_reliable":
            channel.on("message", self._on_data)
            self._can_receive.set()

    def _on_data(self, packet: bytes) -> None:
        if b"avatar.speak_started" in packet:
            self._speaking.set()


def _described(peer: RTCPeerConnection) -> rtc.SessionDescription:
    return rtc.SessionDescription(type=peer.localDescription.type, sdp=peer.localDescription.sdp)


async def _ignore(packet: RtpPacket, arrival_time_ms: int) -> None:
    pass
