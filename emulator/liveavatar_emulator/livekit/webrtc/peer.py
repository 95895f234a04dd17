"""A peer connection on the shared UDP port. All use of aiortc's internals is here, in `rtp`
and in `certificate`.

Left alone, aiortc asks a public STUN server, omits loopback from its candidates, opens a port for
each connection and sends checks to any address a client names. So `_LiteConnection` stands in for
the aioice connection beneath it.
"""

import asyncio
import contextlib
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from aioice import Candidate, ConnectionClosed
from aiortc import (
    RTCBundlePolicy,
    RTCConfiguration,
    RTCPeerConnection,
    RTCRtpSender,
    RTCRtpTransceiver,
    RTCSessionDescription,
)
from aiortc.rtcrtpparameters import RTCRtpSendParameters
from aiortc.rtp import AnyRtcpPacket, RtcpSrPacket, RtpPacket
from aiortc.sdp import SessionDescription

from liveavatar_emulator.livekit.room import MAX_DATA_BYTES
from liveavatar_emulator.livekit.tracks import Feed, Track
from liveavatar_emulator.livekit.webrtc.certificate import shared_certificate
from liveavatar_emulator.livekit.webrtc.descriptions import (
    MAX_MEDIA_SECTIONS,
    keep_best_layer,
    read_description,
    without_unused,
)
from liveavatar_emulator.livekit.webrtc.ice import IceConnection
from liveavatar_emulator.livekit.webrtc.rtp import RtpReceiver, RtpSender, lossy

# A client may use a section again under a new name, and each name costs a transceiver.
MAX_TRANSCEIVERS = 1024

_MESSAGE_SIZE = re.compile(r"(?<=a=max-message-size:)\d+")
_HOST_PRIORITY = 2130706431
_DRAIN_POLL_SECONDS = 0.01


class BadDescription(Exception):
    """A client's SDP that cannot be applied."""


class Section(NamedTuple):
    """A media section in which a client sends."""

    cid: str
    kind: str
    encoding: str
    rtp_receiver: RtpReceiver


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
        self._remote_username: str | None = None
        self._lite = _LiteConnection(ice, addresses, port)
        self._packet_loss = packet_loss
        self._dtls: Any = None
        self._rtp_senders: dict[RTCRtpTransceiver, RtpSender] = {}
        self._idle: list[RTCRtpTransceiver] = []
        self._sections: dict[str, Section] = {}
        self._rtp_receivers: dict[int, RtpReceiver] = {}

    async def offer(self) -> str:
        await self.setLocalDescription(await self.createOffer())
        return self._lite_description()

    async def answer(self, offer: str, encodings: Mapping[str, str]) -> tuple[str, list[Section]]:
        """`encodings` are those that the client asked for, by its own ids for its tracks."""
        with _blaming_the_client("offer"):
            description = await self._apply(offer, "offer")
            self._follow_ice_restart(description)
            self._take_sections(description, encodings)
            await self.setLocalDescription(await self.createAnswer())
            answer = keep_best_layer(offer, self._lite_description())
            return answer, list(self._sections.values())

    async def accept(self, answer: str) -> None:
        with _blaming_the_client("answer"):
            await self._apply(answer, "answer")

    async def send_only(self, tracks: Sequence[Track]) -> bool:
        """Send these tracks and no others. Returns whether that calls for a new offer."""
        ended = [t for t, rtp_sender in self._rtp_senders.items() if rtp_sender.track not in tracks]
        for transceiver in ended:
            rtp_sender = self._rtp_senders.pop(transceiver)
            self._dtls._unregister_rtp_sender(rtp_sender)
            transceiver.direction = "inactive"
            await rtp_sender.stop()
        sending = {rtp_sender.track for rtp_sender in self._rtp_senders.values()}
        added = [track for track in tracks if track not in sending and self._add_track(track)]
        # Ended sections are free only from the next offer: a client must see a section end before
        # it notices a new track there.
        self._idle += [transceiver for transceiver in ended if not transceiver.stopped]
        return bool(ended or added)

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

    async def _apply(self, sdp: str, kind: str) -> SessionDescription:
        sdp = without_unused(sdp, kind)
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
        # A client that lacks a media source's encoding gets the other one, not a black picture.
        first = f"{track.kind}/{track.encoding}"
        others = () if isinstance(track.media, Feed) else ("video/H264", "video/VP8")
        codecs = RTCRtpSender.getCapabilities(track.kind).codecs
        usable = [codec for codec in codecs if codec.mimeType in (first, *others)]
        transceiver.setCodecPreferences(sorted(usable, key=lambda c: c.mimeType != first))
        rtp_sender = RtpSender(track, lossy(self._dtls._send_rtp), self._packet_loss)
        self._rtp_senders[transceiver] = rtp_sender

        async def start(parameters: RTCRtpSendParameters) -> None:
            if self._rtp_senders.get(transceiver) is rtp_sender:
                self._dtls._register_rtp_sender(rtp_sender, parameters)
                codec = parameters.codecs[0]
                rtp_sender.start(codec.name, codec.payloadType or 0)

        sender = _internals(transceiver.sender)
        sender._stream_id, sender._track_id = f"{track.publisher_sid}|{track.sid}", track.sid
        sender._ssrc, sender.send = rtp_sender._ssrc, start
        return True

    def _take_sections(self, offer: SessionDescription, encodings: Mapping[str, str]) -> None:
        offered = {media.rtp.muxId: media for media in offer.media}
        before, self._sections = self._sections, {}
        for transceiver in map(_internals, self.getTransceivers()):
            transceiver.receiver.receive = self._read_extensions
            media = offered.get(transceiver.mid)
            if media is None:
                # Otherwise aiortc would match this transceiver to the next section at its index.
                transceiver._set_mline_index(None)
            if media is None or transceiver.stopped:
                continue
            cid = (media.msid or "").rpartition(" ")[2]
            known = before.get(transceiver.mid)
            known = known if known and known.cid == cid else None
            # One codec, so that subscribers can be offered the same before a packet has come.
            wanted = known.encoding if known else encodings.get(cid)
            usable = [c for c in transceiver._codecs if c.name in ("opus", "VP8", "H264")]
            if not usable:
                raise ValueError(f"section {transceiver.mid} has none of Opus, VP8 and H264")
            transceiver._codecs = [min(usable, key=lambda codec: codec.name != wanted)]
            if media.direction in ("sendonly", "sendrecv"):
                rtp_receiver = (
                    known.rtp_receiver if known else RtpReceiver(lossy(self._dtls._send_rtp))
                )
                encoding = transceiver._codecs[0].name
                self._sections[transceiver.mid] = Section(cid, media.kind, encoding, rtp_receiver)
                self._rtp_receivers |= {source.ssrc: rtp_receiver for source in media.ssrc[:1]}
        live = {section.rtp_receiver for section in self._sections.values()}
        self._rtp_receivers = {
            ssrc: rtp_receiver
            for ssrc, rtp_receiver in self._rtp_receivers.items()
            if rtp_receiver in live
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


class _LiteConnection:
    """As much of `aioice.Connection` as aiortc uses."""

    def __init__(self, ice: IceConnection, addresses: Sequence[str], port: int) -> None:
        self._ice = ice
        self.connect = ice.connect
        self.ice_controlling = False
        self.local_candidates = [
            Candidate(str(rank + 1), 1, "udp", _HOST_PRIORITY - (rank << 8), address, port, "host")
            for rank, address in enumerate(addresses)
        ]
        self.remote_candidates: list[Candidate] = []

    @property
    def local_username(self) -> str:
        return self._ice.username

    @property
    def local_password(self) -> str:
        return self._ice.password

    async def gather_candidates(self) -> None:
        """The candidates are known from the start."""

    async def add_remote_candidate(self, candidate: Candidate | None) -> None:
        """ICE-lite learns a client's address from its checks."""

    async def get_event(self) -> ConnectionClosed:
        await self._ice.closed.wait()
        return ConnectionClosed()

    async def close(self) -> None:
        self._ice.close()


@contextlib.contextmanager
def _blaming_the_client(kind: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # aiortc's parser raises whatever bad text happens to cause.
        raise BadDescription(f"the SDP {kind} is not usable: {error!r}") from error


def _internals(part: object) -> Any:
    return part
