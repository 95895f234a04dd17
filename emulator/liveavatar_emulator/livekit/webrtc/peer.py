"""A peer connection on the shared UDP port.

All use of aiortc's internals is here, in `lite`, in `rtp` and in `certificate`.
"""

import asyncio
import contextlib
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from aiortc import (
    RTCBundlePolicy,
    RTCConfiguration,
    RTCPeerConnection,
    RTCRtpSender,
    RTCRtpTransceiver,
    RTCSessionDescription,
)
from aiortc.rtcrtpparameters import RTCRtpHeaderExtensionParameters, RTCRtpSendParameters
from aiortc.rtp import AnyRtcpPacket, RtcpSrPacket, RtpPacket
from aiortc.sdp import MediaDescription, SessionDescription

from liveavatar_emulator.livekit.room import MAX_DATA_BYTES
from liveavatar_emulator.livekit.tracks import MAX_TRACKS, SVC_ENCODINGS, Feed, Track
from liveavatar_emulator.livekit.webrtc.certificate import shared_certificate
from liveavatar_emulator.livekit.webrtc.descriptions import (
    MAX_MEDIA_SECTIONS,
    Offered,
    read_description,
    read_offered,
    with_simulcast,
    with_svc_codecs,
    without_unused,
)
from liveavatar_emulator.livekit.webrtc.ice import IceConnection
from liveavatar_emulator.livekit.webrtc.lite import LiteConnection
from liveavatar_emulator.livekit.webrtc.rtp import Preferences, RtpReceiver, RtpSender, lossy

# A client may use a section again under a new name, and each name costs a transceiver.
MAX_TRANSCEIVERS = 1024

_MESSAGE_SIZE = re.compile(r"(?<=a=max-message-size:)\d+")
_RID_EXTENSION = "urn:ietf:params:rtp-hdrext:sdes:rtp-stream-id"
_DRAIN_POLL_SECONDS = 0.01


class BadDescription(Exception):
    """A client's SDP that cannot be applied."""


class Section(NamedTuple):
    """A media section in which a client sends."""

    mid: str
    cid: str
    kind: str
    encoding: str
    rtp_receiver: RtpReceiver


class Answer(NamedTuple):
    sdp: str
    sections: list[Section]
    # The client's ids for the tracks that it offers in no codec of ours.
    rejected: list[str]


class Peer(RTCPeerConnection):
    def __init__(
        self,
        ice: IceConnection,
        addresses: Sequence[str],
        port: int,
        packet_loss: Callable[[], float],
    ) -> None:
        super().__init__(RTCConfiguration(iceServers=[], bundlePolicy=RTCBundlePolicy.MAX_BUNDLE))
        self._RTCPeerConnection__certificates = [shared_certificate()]
        self.ice = ice
        self.preferences = Preferences()
        # By kind, the sections in which the client offers to receive; and how many more would fit.
        self.outlets = Counter[str]()
        self.spare_sections = 0
        # The tracks that the client has a section for, but no codec.
        self.unreadable: list[Track] = []
        # Sections that have ended, unknown to the client. It must see a section end before it
        # notices a new track there, so these are free only after the next exchange.
        self.ending: list[RTCRtpTransceiver] = []
        self.has_freed_sections = False
        self._svc_tracks: dict[RTCRtpTransceiver, Track] = {}
        self._remote_username: str | None = None
        self._lite = LiteConnection(ice, addresses, port)
        self._packet_loss = packet_loss
        self._dtls: Any = None
        self._rtp_senders: dict[RTCRtpTransceiver, RtpSender] = {}
        self._idle: list[RTCRtpTransceiver] = []
        self._sections: dict[str, Section] = {}
        self._rtp_receivers: dict[int, RtpReceiver] = {}

    @property
    def tracks_by_mid(self) -> dict[str, Track]:
        return {t.mid or "": rtp_sender.track for t, rtp_sender in self._rtp_senders.items()}

    async def offer(self) -> str:
        encodings = {track.sid: track.encoding for track in self._svc_tracks.values()}
        sdp = with_svc_codecs((await self.createOffer()).sdp, encodings)
        await self.setLocalDescription(RTCSessionDescription(sdp, "offer"))
        return self._lite_description()

    async def answer(
        self, offer: str, encodings: Mapping[str, str], tracks: Sequence[Track], *, pauses: bool
    ) -> Answer:
        """Answer, and send as many of `tracks` as the offer has sections for.

        `encodings` are those that the client asked for, by its own ids for its tracks. If it
        `pauses`, a new simulcast track starts with only its largest size.
        """
        with _blaming_the_client("offer"):
            description = await self._apply(offer, "offer", sends=bool(tracks))
            self._follow_ice_restart(description)
            media = {each.rtp.muxId or "": each for each in description.media}
            offered = read_offered(offer)
            live = self._complete_sections(offered)
            await self._fill_sections(live, media, tracks)
            self._take_sections(live, media, offered, encodings, pauses)
            await self.setLocalDescription(await self.createAnswer())
            streams = {mid: each.rtp_receiver.streams for mid, each in self._sections.items()}
            sdp = with_simulcast(self._lite_description(), streams)
            rejected = [_cid(media[mid]) for mid in media.keys() - live.keys() if media[mid].msid]
            return Answer(sdp, list(self._sections.values()), rejected)

    async def accept(self, answer: str) -> None:
        with _blaming_the_client("answer"):
            await self._apply(answer, "answer", sends=True)
        self.unreadable = [sender.track for t, sender in self._rtp_senders.items() if t.stopped]

    async def send_only(self, tracks: Sequence[Track]) -> bool:
        """Send these tracks and no others. Returns whether that calls for a new offer."""
        await self.end_all_but(tracks, "inactive")
        ended, self.ending = self.ending, []
        added = [track for track in self._unsent(tracks) if self._add_track(track)]
        self._idle += [transceiver for transceiver in ended if not transceiver.stopped]
        return bool(ended or added)

    async def end_all_but(self, tracks: Sequence[Track], direction: str) -> None:
        for transceiver, rtp_sender in tuple(self._rtp_senders.items()):
            if rtp_sender.track not in tracks and self._rtp_senders.get(transceiver) is rtp_sender:
                del self._rtp_senders[transceiver]
                self._dtls._unregister_rtp_sender(rtp_sender)
                transceiver.direction = direction
                self.ending.append(transceiver)
                await rtp_sender.stop()

    async def drain(self) -> None:
        """Wait until the client has acknowledged all data. aiortc has no event for that."""
        sctp = _internals(self.sctp)
        while self.connectionState == "connected" and (
            sctp._data_channel_queue or sctp._outbound_queue or sctp._sent_queue
        ):
            await asyncio.sleep(_DRAIN_POLL_SECONDS)

    async def close(self) -> None:
        try:
            while self._rtp_senders:
                await self._rtp_senders.popitem()[1].stop()
            await super().close()
        finally:
            self.ice.close()

    async def _apply(self, sdp: str, kind: str, *, sends: bool) -> SessionDescription:
        sdp = without_unused(sdp, sends=sends)
        description = read_description(sdp)
        if len(self.getTransceivers()) > MAX_TRANSCEIVERS:
            raise ValueError(f"the connection has had over {MAX_TRANSCEIVERS} media sections")
        await self.setRemoteDescription(RTCSessionDescription(sdp, kind))
        return description

    def _follow_ice_restart(self, offer: SessionDescription) -> None:
        remote_username = ice.usernameFragment if (ice := offer.media[0].ice) else None
        if self._remote_username not in (None, remote_username):
            self.ice.restart()
        self._remote_username = remote_username

    def _unsent(self, tracks: Sequence[Track]) -> list[Track]:
        sending = {rtp_sender.track for rtp_sender in self._rtp_senders.values()}
        return [track for track in tracks if track not in sending]

    def _add_track(self, track: Track) -> bool:
        if self.signalingState == "closed":
            return False
        if transceiver := next((t for t in self._idle if t.kind == track.kind), None):
            self._idle.remove(transceiver)
            transceiver.direction = "sendonly"
        elif len(self.getTransceivers()) < MAX_MEDIA_SECTIONS - 1:  # One is for data.
            transceiver = self.addTransceiver(track.kind, "sendonly")
        else:
            return False
        names = _encodings(track)
        self._svc_tracks.pop(transceiver, None)
        if track.encoding in SVC_ENCODINGS:
            self._svc_tracks[transceiver], names = track, ["VP8"]
        codecs = RTCRtpSender.getCapabilities(track.kind).codecs
        transceiver.setCodecPreferences([c for name in names for c in codecs if c.name == name])
        self._send_in(transceiver, track)
        return True

    def _send_in(self, transceiver: RTCRtpTransceiver, track: Track) -> None:
        send = lossy(self._dtls._send_rtp)
        rtp_sender = RtpSender(track, send, self._packet_loss, self.preferences)
        self._rtp_senders[transceiver] = rtp_sender

        async def start(parameters: RTCRtpSendParameters) -> None:
            if self._rtp_senders.get(transceiver) is rtp_sender:
                self._dtls._register_rtp_sender(rtp_sender, parameters)
                codec = parameters.codecs[0]
                rtp_sender.start(codec.name, codec.payloadType or 0)

        sender = _internals(transceiver.sender)
        sender._stream_id, sender._track_id = f"{track.publisher_sid}|{track.sid}", track.sid
        sender._ssrc, sender.send = rtp_sender._ssrc, start

    def _complete_sections(self, offered: Mapping[str, Offered]) -> dict[str, Any]:
        """Add what aiortc did not read. Returns the transceivers that are in use, by mid."""
        live = {}
        for transceiver in map(_internals, self.getTransceivers()):
            transceiver.receiver.receive = self._read_extensions
            if (section := offered.get(transceiver.mid)) is None:
                # Otherwise aiortc would match this transceiver to the next section at its index.
                transceiver._set_mline_index(None)
            if section is None or transceiver.stopped:
                continue
            live[transceiver.mid], known = transceiver, transceiver._codecs
            transceiver._codecs = [c for c in known if c.name.upper() in section.codecs] + [
                replace(known[0], mimeType=f"video/{name}", payloadType=kind, parameters={})
                for name, kind in section.codecs.items()
                if name in SVC_ENCODINGS
            ]
            if not transceiver._codecs:
                raise ValueError(f"section {transceiver.mid} has no codec that can be forwarded")
            # Once libwebrtc has seen this declined, it cannot offer simulcast on that connection.
            if section.rid_extension:
                extension = RTCRtpHeaderExtensionParameters(section.rid_extension, _RID_EXTENSION)
                transceiver._headerExtensions.append(extension)
        return live

    async def _fill_sections(
        self,
        live: Mapping[str, Any],
        media: Mapping[str, MediaDescription],
        tracks: Sequence[Track],
    ) -> None:
        """Put tracks in the sections that the client receives in."""
        await self.end_all_but(tracks, "recvonly")
        ended, self.ending = self.ending, []
        self.has_freed_sections = bool(ended)
        outlets = [t for mid, t in live.items() if media[mid].direction == "recvonly"]
        self.outlets = Counter(transceiver.kind for transceiver in outlets)
        # The client needs sections for its own tracks too.
        self.spare_sections = MAX_MEDIA_SECTIONS - MAX_TRACKS - len(media)
        self.unreadable = []
        for track in self._unsent(tracks) if self.signalingState != "closed" else ():
            free = [
                t
                for t in outlets
                if t.kind == track.kind and t not in self._rtp_senders and t not in ended
            ]
            names = _encodings(track)
            if fit := next((t for t in free if any(c.name in names for c in t._codecs)), None):
                fit.direction = "sendrecv"
                self._send_in(fit, track)
            elif free:
                self.unreadable.append(track)

    def _take_sections(
        self,
        live: Mapping[str, Any],
        media: Mapping[str, MediaDescription],
        offered: Mapping[str, Offered],
        encodings: Mapping[str, str],
        pauses: bool,
    ) -> None:
        before, self._sections = self._sections, {}
        for mid, transceiver in live.items():
            cid, known = _cid(media[mid]), before.get(mid)
            known = known if known and known.cid == cid else None
            # One codec, so that subscribers can be offered the same before a packet has come.
            wanted = known.encoding if known else encodings.get(cid)
            if rtp_sender := self._rtp_senders.get(transceiver):
                wanted = rtp_sender.track.encoding
            codec = min(transceiver._codecs, key=lambda codec: codec.name != wanted)
            transceiver._codecs = [codec]
            if media[mid].direction in ("sendonly", "sendrecv"):
                # libwebrtc may turn the streams of VP9 or AV1 into the layers of one.
                is_paused = pauses and codec.name not in SVC_ENCODINGS
                send = lossy(self._dtls._send_rtp)
                rtp_receiver = (
                    known.rtp_receiver if known else RtpReceiver(send, offered[mid].rids, is_paused)
                )
                self._sections[mid] = Section(mid, cid, transceiver.kind, codec.name, rtp_receiver)
                self._rtp_receivers |= {each.ssrc: rtp_receiver for each in media[mid].ssrc[:1]}
        in_use = {section.rtp_receiver for section in self._sections.values()}
        self._rtp_receivers = {
            ssrc: rtp_receiver
            for ssrc, rtp_receiver in self._rtp_receivers.items()
            if rtp_receiver in in_use
        }

    async def _read_extensions(self, parameters: object) -> None:
        self._dtls._rtp_header_extensions_map.configure(parameters)

    def _route(self, packet: RtpPacket) -> RtpReceiver | None:
        rtp_receiver = self._rtp_receivers.get(packet.ssrc)
        # An offer of simulcast lists no sources; the first packets name their section instead.
        if rtp_receiver is None and (section := self._sections.get(packet.extensions.mid or "")):
            rtp_receiver = section.rtp_receiver
            if len(self._rtp_receivers) < MAX_TRANSCEIVERS:
                self._rtp_receivers[packet.ssrc] = rtp_receiver
        return rtp_receiver

    def _route_rtcp(
        self, route: Callable[[AnyRtcpPacket], set[object]], packet: AnyRtcpPacket
    ) -> set[object]:
        recipients = route(packet)
        if isinstance(packet, RtcpSrPacket) and packet.ssrc in self._rtp_receivers:
            recipients.add(self._rtp_receivers[packet.ssrc])
        return recipients

    def _lite_description(self) -> str:
        # aiortc would invite packets four times as large as a room takes.
        sdp = _MESSAGE_SIZE.sub(str(MAX_DATA_BYTES), self.localDescription.sdp)
        return sdp.replace("\r\nm=", "\r\na=ice-lite\r\nm=", 1)

    def _RTCPeerConnection__createDtlsTransport(self) -> Any:
        # Overrides a private method by its mangled name. With max-bundle it runs once.
        dtls = _internals(super())._RTCPeerConnection__createDtlsTransport()
        ice = dtls.transport
        ice._connection = ice.iceGatherer._connection = self._lite
        ice._recv, ice._send = self.ice.recv, self.ice.send
        router = dtls._rtp_router
        router.route_rtp, router.route_rtcp = (
            self._route,
            partial(self._route_rtcp, router.route_rtcp),
        )
        self._dtls = dtls
        return dtls


def _cid(media: MediaDescription) -> str:
    return (media.msid or "").rpartition(" ")[2]


def _encodings(track: Track) -> list[str]:
    """A client that lacks a media source's encoding gets the other one, not a black picture."""
    others = () if isinstance(track.media, Feed) or track.kind == "audio" else ("H264", "VP8")
    return list(dict.fromkeys([track.encoding, *others]))


@contextlib.contextmanager
def _blaming_the_client(kind: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # aiortc's parser raises whatever bad text happens to cause.
        raise BadDescription(f"the SDP {kind} is not usable: {error!r}") from error


def _internals(part: object) -> Any:
    return part
