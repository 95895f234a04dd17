"""A WebRTC client: LiveKit's signalling, and the one or two peer connections that it sets up."""

import asyncio
import contextlib
import logging
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import partial

from aiortc import RTCDataChannel
from google.protobuf.message import DecodeError
from livekit.protocol import models, rtc

from liveavatar_emulator.livekit import messages
from liveavatar_emulator.livekit.client import Client
from liveavatar_emulator.livekit.grants import Grants, LiveKitError
from liveavatar_emulator.livekit.room import (
    MAX_DATA_BYTES,
    MAX_PARTICIPANTS,
    Data,
    Participant,
    Reason,
    Room,
)
from liveavatar_emulator.livekit.tracks import MAX_TRACKS, VIDEO_ENCODINGS, Track
from liveavatar_emulator.livekit.webrtc.ice import IcePort
from liveavatar_emulator.livekit.webrtc.joining import Joining
from liveavatar_emulator.livekit.webrtc.monitor import Monitor
from liveavatar_emulator.livekit.webrtc.peer import BadDescription, Peer
from liveavatar_emulator.livekit.webrtc.publisher import Publisher
from liveavatar_emulator.livekit.webrtc.subscriber import Subscriber
from liveavatar_emulator.websocket import CLOSE_TIMEOUT, MAX_BACKLOG_BYTES, Websocket

# Real seconds from the websocket opening to the data channel opening.
JOIN_TIMEOUT = 30.0
# Real seconds for a dismissed client to take its data, before it is told to leave regardless.
DRAIN_TIMEOUT = 10.0
# Real seconds that a client keeps its place without a signalling socket, as in LiveKit.
RESUME_TIMEOUT = 5.0
# Real seconds in which a page that is unloading drops its connection. It lives on until the next
# page has begun to load, and Chromium itself gives up on our close frame after 20 s.
UNLOAD_TIMEOUT = 5.0
_LOOK_SECONDS = 0.05

logger = logging.getLogger(__name__)


class RtcClient(Client):
    def __init__(
        self,
        room: Room,
        grants: Grants,
        websocket: Websocket,
        port: IcePort,
        addresses: Sequence[str],
        joining: Joining,
        on_refused: Callable[[str, str], None],
    ) -> None:
        super().__init__(room, grants, websocket)
        self.client_protocol = joining.request.client_info.client_protocol
        self._joining = joining
        self._on_refused = on_refused
        self._vanishes = False
        self._port = port
        self._addresses = addresses
        self._subscriber = Subscriber(self, self._new_peer(), joining, self.signal)
        self._subscriber.peer.on("connectionstatechange", self._leave_if_cut_off)
        self._negotiation = self._subscriber.negotiation
        self._negotiating: asyncio.Task[None] | None = None
        self._answering = asyncio.Lock()
        self._publisher = Publisher(
            self,
            self.signal,
            self._complain,
            is_single=joining.is_single,
            is_browser=websocket.is_a_browsers,
        )
        self._publishing_peer: Peer | None = None
        self._unreadable: dict[Track, str] = {}
        self._deadline = asyncio.get_running_loop().call_later(JOIN_TIMEOUT, self._check_joined)
        self._on_websocket = True
        self._departed: deque[models.ParticipantInfo] = deque(maxlen=MAX_PARTICIPANTS)
        self._resumed = False
        self._last_sequence = 0

    def enter(self) -> None:
        self.room.add(self)
        if self.present:
            Monitor.of(self.room)
            self.signal(messages.join(self, is_single=self._joining.is_single))
            self._negotiating = asyncio.create_task(self._negotiate())

    def resume(self, websocket: Websocket) -> None:
        """Carry on over a new socket, repeating whatever the old one may have lost."""
        self._deadline.cancel()
        self.websocket.drop()
        self.websocket, self._on_websocket, self._resumed = websocket, True, True
        self.signal(messages.reconnect(self._last_sequence))
        gone = [info for info in self._departed if not self.room.find(info.identity)]
        present = map(messages.participant_info, [self, *self.room.visible_to(self)])
        self.signal(messages.update(*gone, *present))
        self.notice_room()
        self._negotiation.resume()

    def signal(self, response: rtc.SignalResponse) -> None:
        self.websocket.send(response.SerializeToString())

    def was_heard(self) -> bool:
        ice = self._subscriber.peer.ice
        heard, ice.heard = ice.heard, False
        return heard

    def follows(self, other: Participant) -> bool:
        return self._subscriber.follows(other)

    def take_audio_level(self) -> float:
        return self._publisher.take_audio_level()

    def mute(self, track: Track) -> None:
        self._publisher.mute(track.sid, True)
        self.signal(rtc.SignalResponse(mute=rtc.MuteTrackRequest(sid=track.sid, muted=True)))

    def on_socket_lost(self) -> None:
        self._on_websocket = False
        self._leave_if_cut_off()
        if self.present:
            self._deadline.cancel()
            loop = asyncio.get_running_loop()
            self._deadline = loop.call_later(RESUME_TIMEOUT, self.leave, "SIGNAL_CLOSE")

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

    def deliver(self, sender: Participant | None, data: Data) -> None:
        if self._subscriber.backlog_bytes > MAX_BACKLOG_BYTES:
            self.drop()
            # Later, since a listener must not hear of it in the middle of publishing.
            asyncio.get_running_loop().call_soon(self.leave, "SIGNAL_CLOSE")
        else:
            packet = data.packet or messages.data_packet(sender, data)
            self._subscriber.send_data(packet, reliable=data.reliable)

    def notice(self, other: Participant) -> None:
        if not other.present:
            self._departed.append(messages.participant_info(other))
        self.notice_change(other)

    def notice_change(self, changed: Participant) -> None:
        self.signal(messages.update(messages.participant_info(changed)))
        self._negotiation.refresh()

    def notice_room(self) -> None:
        self.signal(messages.room_update(self.room))

    def dismiss(self, reason: Reason) -> None:
        super().dismiss(reason)
        self._publisher.close()

    async def say_farewell(self, reason: Reason) -> None:
        if reason in ("CLIENT_INITIATED", "SIGNAL_CLOSE") or self._vanishes:
            return
        with contextlib.suppress(TimeoutError):
            if not self._on_websocket:
                async with asyncio.timeout(CLOSE_TIMEOUT):
                    await self._subscriber.peer.drain()
                return
            if reason != "CONNECTION_TIMEOUT":
                async with asyncio.timeout(DRAIN_TIMEOUT):
                    await self._subscriber.drain()
        if self._on_websocket:
            self.signal(messages.leave(reason))
            await super().say_farewell(reason)
            # Let it hang up: if its connections close first, it sees an outage and reconnects.
            await asyncio.sleep(CLOSE_TIMEOUT)

    async def release(self) -> None:
        self._deadline.cancel()
        if self._negotiating is not None:
            self._negotiating.cancel()
            await asyncio.wait([self._negotiating])
        await self._subscriber.peer.close()
        if self._publishing_peer not in (None, self._subscriber.peer):
            await self._publishing_peer.close()

    async def _negotiate(self) -> None:
        """First do what the client asked for as it joined, to save a round trip."""
        asked = self._joining.request
        if asked.metadata or asked.participant_attributes:
            attributes = asked.participant_attributes
            self._update_metadata(
                rtc.UpdateParticipantMetadata(metadata=asked.metadata, attributes=attributes)
            )
        for track in asked.add_track_requests[: MAX_TRACKS + 1]:
            self._add_track(track)
        if asked.HasField("publisher_offer"):
            await self.on_frame(rtc.SignalRequest(offer=asked.publisher_offer).SerializeToString())
        await self._negotiation.run()

    async def _on_request(self, request: rtc.SignalRequest) -> None:
        match request.WhichOneof("message"):
            case "answer":
                await self._negotiation.take_answer(request.answer)
                self._refuse_unreadable()
            case "ping":
                self.signal(rtc.SignalResponse(pong=_milliseconds()))
            case "ping_req":
                sent = request.ping_req.timestamp
                pong = rtc.Pong(last_ping_timestamp=sent, timestamp=_milliseconds())
                self.signal(rtc.SignalResponse(pong_resp=pong))
            # With a single connection, an offer is also how a client that is leaving ends a drain.
            case "offer" if self.present or (self.joined and self._joining.is_single):
                async with self._answering:
                    await self._answer(request.offer)
            case _ if self.present:
                self._obey(request)

    def _obey(self, request: rtc.SignalRequest) -> None:
        # The rest are candidates, which ICE-lite has no use for, and hints that need no reply.
        match request.WhichOneof("message"):
            case "subscription":
                wanted = request.subscription
                nested = [sid for group in wanted.participant_tracks for sid in group.track_sids]
                self._subscriber.choose([*wanted.track_sids, *nested], wanted.subscribe)
            case "add_track":
                self._add_track(request.add_track)
            case "mute":
                self._publisher.mute(request.mute.sid, request.mute.muted)
            case "update_audio_track":
                self._publisher.update_audio(request.update_audio_track)
            case "update_video_track":
                self._publisher.update_video(request.update_video_track)
            case "track_setting":
                self._subscriber.choose_size(request.track_setting)
            case "simulate":
                self._simulate(request.simulate)
            case "update_metadata":
                self._update_metadata(request.update_metadata)
            case "publish_data_track_request":
                refusal = LiveKitError(403, "the emulator has no data tracks")
                track = request.publish_data_track_request
                self.signal(messages.response(refusal, publish_data_track=track))
            case "leave":
                self._leave_on_request()

    def _leave_on_request(self) -> None:
        """livekit-client also asks to leave as its page unloads, with the very same frames.

        But a browser then drops the connection, where a live page waits for our close frame.
        """
        self.leave()
        if not self.websocket.is_a_browsers:
            self.room.note_hang_up(self)
        elif awaiting := self.room.awaiting_hang_up:
            self.websocket.before_closing = partial(self._see_if_page_lives_on, awaiting())

    async def _see_if_page_lives_on(self, awaiting: AbstractContextManager[None]) -> None:
        with awaiting:
            for _ in range(round(UNLOAD_TIMEOUT / _LOOK_SECONDS)):
                if self.websocket.is_cut or self.room.closed:
                    return
                await asyncio.sleep(_LOOK_SECONDS)
            self.room.note_hang_up(self)

    def _simulate(self, request: rtc.SimulateScenario) -> None:
        match scenario := request.WhichOneof("scenario"):
            case "speaker_update":
                Monitor.of(self.room).simulate_speech(self, request.speaker_update)
            case "node_failure" | "migration":
                self._vanishes = True
                self.leave("MIGRATION" if scenario == "migration" else "SERVER_SHUTDOWN")
            case "server_leave":
                self.leave("SERVER_SHUTDOWN")
            case "leave_request_full_reconnect":
                self.leave("STATE_MISMATCH")
            case "switch_candidate_protocol":
                self._negotiation.restart_ice()
            case _:
                self._complain(f"the emulator does not simulate {scenario}")

    def _add_track(self, request: rtc.AddTrackRequest) -> None:
        try:
            self.signal(messages.track_published(request.cid, self._publisher.announce(request)))
        except LiveKitError as refusal:
            self.signal(messages.response(refusal, add_track=request))

    def _update_metadata(self, request: rtc.UpdateParticipantMetadata) -> None:
        try:
            if not self.grants.can_update_metadata:
                raise LiveKitError(403, "the token lacks the canUpdateOwnMetadata grant")
            self.describe(request.name, request.metadata, request.attributes)
        except LiveKitError as refusal:
            self.signal(messages.response(refusal, request_id=request.request_id))
        else:
            self.signal(messages.response(None, request_id=request.request_id))

    async def _answer(self, offer: rtc.SessionDescription) -> None:
        if self._publishing_peer is None:
            is_single = self._joining.is_single
            self._publishing_peer = self._subscriber.peer if is_single else self._new_peer()
            self._publishing_peer.on("datachannel", self._on_channel)
        peer, tracks = self._publishing_peer, self._negotiation.tracks_to_answer_with()
        encodings, pauses = self._publisher.encodings, self._publisher.pauses
        answer = await peer.answer(offer.sdp, encodings, tracks, pauses=pauses)
        rejected = self._publisher.take(answer)
        sids = {mid: track.sid for mid, track in peer.tracks_by_mid.items()}
        reply = rtc.SessionDescription(
            type="answer", sdp=answer.sdp, id=offer.id, mid_to_track_id=sids
        )
        self.signal(rtc.SignalResponse(answer=reply))
        self._negotiation.note_answered(tracks)
        for track in rejected:
            self.signal(messages.track_unpublished(track.sid))
            codecs = ", ".join(["Opus", *VIDEO_ENCODINGS])
            self._refuse(f"The track {track.name!r}", f"the emulator forwards only {codecs}")
        self._refuse_unreadable()

    def _refuse_unreadable(self) -> None:
        peer = self._subscriber.peer
        causes = {track: f"the client lacks {track.encoding}" for track in peer.unreadable}
        for track in peer.tracks_by_mid.values() if self.websocket.is_a_browsers else ():
            # It would need the dependency descriptor, an RTP extension that is not forwarded.
            if track.encoding == "AV1" and track.is_svc:
                causes[track] = "a browser cannot decode AV1 with spatial layers here"
        for track in causes.keys() - self._unreadable:
            self._refuse(f"A subscription to {track.name!r}", causes[track])
        self._unreadable = causes

    def _on_channel(self, channel: RTCDataChannel) -> None:
        if channel.label in ("_reliable", "_lossy"):
            reliable = channel.label == "_reliable"
            channel.on("message", lambda message: self._on_packet(message, reliable))

    def _on_packet(self, message: str | bytes, reliable: bool) -> None:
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
        if reliable and packet.sequence:
            # A client that resumes sends again what was still on its way.
            if self._resumed and packet.sequence <= self._last_sequence:
                return
            self._last_sequence = packet.sequence
        if data := messages.read_data(self, packet, reliable):
            self.room.receive_data(self, data)

    def _new_peer(self) -> Peer:
        ice = self._port.new_connection()
        return Peer(ice, self._addresses, self._port.number, lambda: self.room.packet_loss)

    def _leave_if_cut_off(self) -> None:
        connected = self.joined and self._subscriber.peer.connectionState == "connected"
        if not (self._on_websocket or connected):
            self.leave("SIGNAL_CLOSE")

    def _check_joined(self) -> None:
        if self.present and not self.joined:
            self._expel(f"WebRTC did not connect; can it reach UDP port {self._port.number}?")

    def _expel(self, cause: str) -> None:
        if self.present:
            self._complain(cause)
            self.leave("JOIN_FAILURE")

    def _refuse(self, what: str, cause: str) -> None:
        """The SDKs tell their user nothing of this, so it becomes a finding."""
        self._complain(f"{what} was refused: {cause}")
        self._on_refused(what, cause)

    def _complain(self, cause: str) -> None:
        logger.warning("participant %r in room %r: %s", self.identity, self.room.name, cause)


async def refuse_resume(websocket: Websocket, reason: Reason) -> None:
    """Tell a client whose place is gone to join afresh, or that its room is gone too."""
    websocket.send(messages.leave(reason).SerializeToString())
    close = partial(websocket.close, reason=reason)
    timer = asyncio.get_running_loop().call_later(CLOSE_TIMEOUT, close)
    try:
        await websocket.run()
    finally:
        timer.cancel()


def _milliseconds() -> int:
    return time.time_ns() // 1_000_000
