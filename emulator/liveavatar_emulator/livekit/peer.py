"""A peer connection on the shared UDP port. All use of aiortc's internals is in this module.

Left alone, aiortc asks a public STUN server, omits loopback from its candidates, opens a port for
each connection and sends checks to any address a client names. So `_LiteConnection` stands in for
the aioice connection beneath it.
"""

import asyncio
import contextlib
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import av
from aioice import Candidate, ConnectionClosed
from aiortc import (
    MediaStreamTrack,
    RTCBundlePolicy,
    RTCConfiguration,
    RTCPeerConnection,
    RTCRtpSender,
    RTCRtpTransceiver,
    RTCSessionDescription,
)

from liveavatar_emulator.livekit.ice import IceConnection
from liveavatar_emulator.livekit.rooms import Track
from liveavatar_emulator.media.playback import Playback, play_audio, play_video

MAX_MEDIA_SECTIONS = 64

_HOST_PRIORITY = 2130706431
_DRAIN_POLL_SECONDS = 0.01


class BadDescription(Exception):
    """A client's SDP that cannot be applied."""


class Peer(RTCPeerConnection):
    def __init__(self, ice: IceConnection, addresses: Sequence[str], port: int) -> None:
        super().__init__(RTCConfiguration(iceServers=[], bundlePolicy=RTCBundlePolicy.MAX_BUNDLE))
        self._ice = ice
        self._lite = _LiteConnection(ice, addresses, port)
        self._outgoing: dict[str, RTCRtpTransceiver] = {}

    async def offer(self) -> str:
        await self.setLocalDescription(await self.createOffer())
        return self._lite_description()

    async def answer(self, offer: str) -> str:
        with _blaming_the_client("offer"):
            await self._apply(offer, "offer")
            for receiver in self.getReceivers():
                # Nothing reads clients' tracks, and decoded frames would pile up unread.
                _internals(receiver)._handle_rtp_packet = _discard
            await self.setLocalDescription(await self.createAnswer())
        return self._lite_description()

    async def accept(self, answer: str) -> None:
        with _blaming_the_client("answer"):
            await self._apply(answer, "answer")

    def send_only(self, tracks: Sequence[Track]) -> bool:
        """Send these tracks and no others. Returns whether that calls for a new offer."""
        wanted = {track.sid: track for track in tracks}
        sending = {sid for sid, t in self._outgoing.items() if t.direction == "sendonly"}
        for sid in sending - wanted.keys():
            self._outgoing[sid].direction = "inactive"
            _internals(self._outgoing[sid].sender.track).pause()
        for sid, track in wanted.items():
            if sid not in self._outgoing:
                self._outgoing[sid] = self._add_track(track)
            elif sid not in sending:
                self._outgoing[sid].direction = "sendonly"
                _internals(self._outgoing[sid].sender.track).resume()
        return sending != wanted.keys()

    async def drain(self) -> None:
        """Wait until the client has acknowledged all data. aiortc has no event for that."""
        sctp = _internals(self.sctp)
        while self.connectionState == "connected" and (
            sctp._data_channel_queue or sctp._outbound_queue or sctp._sent_queue
        ):
            await asyncio.sleep(_DRAIN_POLL_SECONDS)

    async def close(self) -> None:
        try:
            await super().close()
        finally:
            self._ice.close()

    async def _apply(self, sdp: str, kind: str) -> None:
        if not 0 < len(re.findall(r"^m=", sdp, re.MULTILINE)) <= MAX_MEDIA_SECTIONS:
            raise ValueError(f"expected 1 to {MAX_MEDIA_SECTIONS} media sections")
        if "a=fingerprint:" not in sdp:
            raise ValueError("it has no DTLS fingerprint")
        await self.setRemoteDescription(RTCSessionDescription(sdp, kind))

    def _add_track(self, track: Track) -> RTCRtpTransceiver:
        source = _Source(track, lambda: str(_internals(transceiver)._codecs[0].name))
        transceiver = self.addTransceiver(source, "sendonly")
        # A client that lacks the encoding asked for gets the other one, not a black picture.
        first = f"video/{track.performance.encoding}"
        codecs = RTCRtpSender.getCapabilities(track.kind).codecs
        usable = [c for c in codecs if track.kind == "video" or c.mimeType == "audio/opus"]
        transceiver.setCodecPreferences(sorted(usable, key=lambda c: c.mimeType != first))
        sender = _internals(transceiver.sender)
        sender._stream_id = f"{track.publisher_sid}|{track.sid}"
        sender._send_keyframe = source.rewind
        return transceiver

    def _lite_description(self) -> str:
        return self.localDescription.sdp.replace("\r\nm=", "\r\na=ice-lite\r\nm=", 1)

    def _RTCPeerConnection__createDtlsTransport(self) -> Any:
        # Overrides a private method by its mangled name. With max-bundle it runs once.
        dtls = _internals(super())._RTCPeerConnection__createDtlsTransport()
        ice = dtls.transport
        ice._connection = ice.iceGatherer._connection = self._lite
        ice._recv, ice._send = self._ice.recv, self._ice.send
        return dtls


class _Source(MediaStreamTrack):
    """Hands aiortc packets that are already encoded, which it sends as they are."""

    def __init__(self, track: Track, negotiated_encoding: Callable[[], str]) -> None:
        super().__init__()
        self.kind, self._id = track.kind, track.sid
        self._performance = track.performance
        self._negotiated_encoding = negotiated_encoding
        self._playback: Playback | None = None
        self._playing = asyncio.Event()
        self._playing.set()

    def pause(self) -> None:
        self._playing.clear()

    def resume(self) -> None:
        self.rewind()
        self._playing.set()

    def rewind(self) -> None:
        if self._playback is not None:
            self._playback.rewind()

    async def recv(self) -> "av.Packet[Any]":
        await self._playing.wait()
        if self._playback is None:
            self._playback = (
                play_video(self._performance, self._negotiated_encoding())
                if self.kind == "video"
                else play_audio(self._performance)
            )
        return await self._playback.next_packet()


class _LiteConnection:
    """As much of `aioice.Connection` as aiortc uses."""

    def __init__(self, ice: IceConnection, addresses: Sequence[str], port: int) -> None:
        self._ice = ice
        self.connect = ice.connect
        self.ice_controlling = False
        self.local_username, self.local_password = ice.username, ice.password
        self.local_candidates = [
            Candidate(str(rank + 1), 1, "udp", _HOST_PRIORITY - (rank << 8), address, port, "host")
            for rank, address in enumerate(addresses)
        ]
        self.remote_candidates: list[Candidate] = []

    async def gather_candidates(self) -> None:
        """They are known from the start."""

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


async def _discard(*_: object, **__: object) -> None:
    pass


def _internals(part: object) -> Any:
    return part
