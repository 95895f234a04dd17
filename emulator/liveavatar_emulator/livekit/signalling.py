"""The WebRTC door: LiveKit's signalling, and the two peer connections that it sets up."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Sequence

from aiohttp import WSMsgType, web
from aiortc import RTCDataChannel
from google.protobuf.message import DecodeError
from livekit.protocol import models, rtc

from liveavatar_emulator.livekit import messages
from liveavatar_emulator.livekit.client import CLOSE_TIMEOUT, MAX_BACKLOG_BYTES, Client
from liveavatar_emulator.livekit.ice import IcePort
from liveavatar_emulator.livekit.peer import BadDescription, Peer
from liveavatar_emulator.livekit.rooms import MAX_DATA_BYTES, Participant, Reason, Room
from liveavatar_emulator.livekit.subscriber import Subscriber
from liveavatar_emulator.livekit.tokens import Grants

# Real seconds from the websocket opening to the data channel opening.
JOIN_TIMEOUT = 30.0
# Real seconds for a dismissed client to take its data, before it is told to leave regardless.
DRAIN_TIMEOUT = 10.0

logger = logging.getLogger(__name__)


class RtcClient(Client):
    def __init__(
        self,
        room: Room,
        grants: Grants,
        request: web.Request,
        socket: web.WebSocketResponse,
        port: IcePort,
        addresses: Sequence[str],
    ) -> None:
        super().__init__(room, grants, request, socket)
        self._port = port
        self._addresses = addresses
        self._resuming = request.query.get("reconnect") in ("1", "true")
        auto_subscribe = request.query.get("auto_subscribe") not in ("0", "false")
        self._subscriber = Subscriber(self, self._new_peer(), auto_subscribe=auto_subscribe)
        self._negotiation: asyncio.Task[None] | None = None
        self._publisher: Peer | None = None
        self._deadline = asyncio.get_running_loop().call_later(JOIN_TIMEOUT, self._check_joined)

    def enter(self) -> None:
        if self._resuming:
            self.dismiss("STATE_MISMATCH")
            return
        self.room.add(self)
        if self.present:
            self._signal(messages.join(self))
            self._negotiation = asyncio.create_task(self._subscriber.negotiate(self._signal))

    async def on_frame(self, frame: str | bytes) -> None:
        if isinstance(frame, str):
            self._expel("a signalling frame is text; expected a binary SignalRequest")
            return
        try:
            await self._on_request(rtc.SignalRequest.FromString(frame))
        except DecodeError:
            self._expel("a signalling frame is not a SignalRequest")
        except BadDescription as error:
            self._expel(str(error))

    def deliver(self, sender: Participant, topic: str, payload: bytes) -> None:
        if self._subscriber.backlog_bytes > MAX_BACKLOG_BYTES:
            self.drop()
        else:
            self._subscriber.send_data(messages.data_packet(sender, topic, payload))

    def notice(self, other: Participant) -> None:
        self._signal(messages.update(other))
        self._subscriber.refresh()

    async def say_farewell(self, reason: Reason) -> None:
        if reason == "CLIENT_INITIATED":
            return
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(DRAIN_TIMEOUT):
                await self._subscriber.drain()
        self._signal(messages.leave(reason))
        await super().say_farewell(reason)
        # Let it hang up: if its connections close first, it sees an outage and reconnects.
        await asyncio.sleep(CLOSE_TIMEOUT)

    async def release(self) -> None:
        self._deadline.cancel()
        if self._negotiation is not None:
            self._negotiation.cancel()
            await asyncio.wait([self._negotiation])
        await self._subscriber.peer.close()
        if self._publisher is not None:
            await self._publisher.close()

    async def _on_request(self, request: rtc.SignalRequest) -> None:
        # The rest are candidates, which ICE-lite has no use for, and hints that need no reply.
        match request.WhichOneof("message"):
            case "offer":
                await self._answer(request.offer)
            case "answer":
                await self._subscriber.accept(request.answer.sdp)
            case "subscription":
                wish = request.subscription
                nested = [sid for group in wish.participant_tracks for sid in group.track_sids]
                self._subscriber.choose([*wish.track_sids, *nested], wish.subscribe)
            case "add_track" if self.grants.can_publish:
                self._signal(messages.track_published(request.add_track, self.room.new_sid("TR")))
            case "add_track":
                self._signal(messages.track_refused(request.add_track))
            case "ping":
                self._signal(rtc.SignalResponse(pong=_milliseconds()))
            case "ping_req":
                sent = request.ping_req.timestamp
                pong = rtc.Pong(last_ping_timestamp=sent, timestamp=_milliseconds())
                self._signal(rtc.SignalResponse(pong_resp=pong))
            case "leave":
                self.leave()

    async def _answer(self, offer: rtc.SessionDescription) -> None:
        if self._publisher is None:
            self._publisher = self._new_peer()
            self._publisher.on("datachannel", self._on_channel)
        sdp = await self._publisher.answer(offer.sdp)
        answer = rtc.SessionDescription(type="answer", sdp=sdp, id=offer.id)
        self._signal(rtc.SignalResponse(answer=answer))

    def _on_channel(self, channel: RTCDataChannel) -> None:
        if channel.label in ("_reliable", "_lossy"):
            channel.on("message", self._on_packet)

    def _on_packet(self, message: str | bytes) -> None:
        if isinstance(message, str) or len(message) > MAX_DATA_BYTES:
            self._complain(
                f"dropped data: expected a binary packet of {MAX_DATA_BYTES} bytes at most"
            )
            return
        try:
            packet = models.DataPacket.FromString(message)
        except DecodeError:
            self._complain("dropped data that is not a DataPacket")
            return
        if packet.HasField("user"):
            self.room.receive_data(self, packet.user.topic, packet.user.payload)

    def _new_peer(self) -> Peer:
        return Peer(self._port.new_connection(), self._addresses, self._port.number)

    def _check_joined(self) -> None:
        if self.present and not self.joined:
            self._expel(f"WebRTC did not connect; can it reach UDP port {self._port.number}?")

    def _expel(self, cause: str) -> None:
        if self.present:
            self._complain(cause)
            self.leave("JOIN_FAILURE")

    def _complain(self, cause: str) -> None:
        logger.warning("participant %r in room %r: %s", self.identity, self.room.name, cause)

    def _signal(self, response: rtc.SignalResponse) -> None:
        self.send(response.SerializeToString(), WSMsgType.BINARY)


def _milliseconds() -> int:
    return time.time_ns() // 1_000_000
