"""Media as RTP packets, in and out. It passes still encoded, so a track costs no thread.

These stand in for aiortc's senders and receivers, which decode and encode. The names with an
underscore are the ones that aiortc's transport calls.
"""

import asyncio
import contextlib
import functools
import secrets
import struct
import time
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import av
import pylibsrtp
from aiortc import rtp
from aiortc.codecs.h264 import H264Encoder

from liveavatar_emulator.livekit.speakers import LevelMeter
from liveavatar_emulator.livekit.tracks import LARGEST, Feed, MediaPacket, Track
from liveavatar_emulator.livekit.webrtc.layers import LayerPicker, without_trailer
from liveavatar_emulator.media.playback import Playback, play_audio, play_video
from liveavatar_emulator.media.source import MediaSource

# Packets kept for a subscriber that asks for one again.
HISTORY = 256
# What a publisher is told that it may send. Unless told, it stays at a few hundred kbit/s.
PUBLISHER_BITS_A_SECOND = 4_000_000
_REPORT_SECONDS = 1.0
_KEY_FRAME_GAP_SECONDS = 0.2
_PAYLOAD_BYTES = 1200
_CLOCK_RATES = {"audio": 48_000, "video": 90_000}
# Seconds from 1900, where NTP counts from, to the zero of the monotonic clock.
_NTP_ORIGIN = 2_208_988_800 + time.time() - time.monotonic()
_HEADER = struct.Struct("!BBHII")

Send = Callable[[bytes], Awaitable[None]]


@dataclass(slots=True)
class Preferences:
    """How one subscriber wants its video."""

    reads_trailers: bool = False
    # By the track's sid, where it is not the largest.
    layers: dict[str, int] = field(default_factory=dict)


class RtpSender:
    """One track on its way to one subscriber."""

    def __init__(
        self, track: Track, send: Send, packet_loss: Callable[[], float], preferences: Preferences
    ) -> None:
        self.track = track
        self._preferences = preferences
        self._picker: LayerPicker | None = None
        self._strips_trailers = False
        if isinstance(track.media, Feed) and track.details is not None and track.kind == "video":
            has_trailers = bool(track.details.packet_trailer_features)
            self._strips_trailers = has_trailers and not preferences.reads_trailers
            if track.media.streams > 1 or track.is_svc:
                self._picker = LayerPicker(track.encoding, track.media.streams)
        self._ssrc = secrets.randbits(31) + 1
        self._send = send
        self._packet_loss = packet_loss
        self._loss_due = 0.0
        self._payload_type = 0
        # SRTP cannot tell an early wrap of the sequence from a replay.
        self._sequence = secrets.randbits(14)
        self._offset: int | None = None
        self._history: dict[int, bytes] = {}
        self._started = False
        self._packets = self._octets = 0
        self._playback: Playback | None = None
        self._playing: asyncio.Task[None] | None = None
        if isinstance(track.media, MediaSource) and track.kind == "audio":
            # Playback starts now, since a client learns of its subscription before DTLS is up.
            self._playback = play_audio(track.media)

    def start(self, encoding: str, payload_type: int) -> None:
        self._payload_type = payload_type
        if self._started:
            return
        self._started = True
        media = self.track.media
        if isinstance(media, Feed):
            media.sinks.append(self._forward)
            media.report_sinks.append(self._forward_report)
            media.on_subscribed()
            media.request_key_frame()
        else:
            self._playback = self._playback or play_video(media, encoding)
            self._playing = asyncio.create_task(self._play(self._playback, encoding))

    async def stop(self) -> None:
        if isinstance(self.track.media, Feed) and self._forward in self.track.media.sinks:
            self.track.media.sinks.remove(self._forward)
            self.track.media.report_sinks.remove(self._forward_report)
        if self._playback:
            self._playback.close()
        if self._playing:
            self._playing.cancel()
            await asyncio.wait([self._playing])

    async def _handle_rtcp_packet(self, packet: rtp.AnyRtcpPacket) -> None:
        if isinstance(packet, rtp.RtcpRtpfbPacket) and packet.fmt == rtp.RTCP_RTPFB_NACK:
            for sequence in packet.lost[:HISTORY]:
                datagram = self._history.get(sequence % HISTORY)
                if datagram and _HEADER.unpack_from(datagram)[2] == sequence:
                    await self._transmit(datagram)
        elif isinstance(packet, rtp.RtcpPsfbPacket) and packet.fmt == rtp.RTCP_PSFB_PLI:
            if isinstance(self.track.media, Feed):
                self.track.media.request_key_frame()
            elif self._playback:
                self._playback.rewind()

    async def _play(self, playback: Playback, encoding: str) -> None:
        video, rate = self.track.kind == "video", _CLOCK_RATES[self.track.kind]
        report_at = 0.0
        while True:
            data, seconds = await playback.next_packet()
            timestamp = round(seconds * rate) & 0xFFFFFFFF
            payloads = _packetize(data, encoding) if video else (data,)
            for count, payload in enumerate(payloads, start=1):
                self._sequence = (self._sequence + 1) & 0xFFFF
                last = video and count == len(payloads)
                await self._emit(self._sequence, timestamp, last, payload)
            if seconds >= report_at:
                report_at = seconds + _REPORT_SECONDS
                await self._report(
                    round((_NTP_ORIGIN + playback.began + seconds) * 2**32), timestamp
                )

    async def _report(self, ntp_time: int, timestamp: int) -> None:
        """Tell when a timestamp was, by which a client keeps sound and picture together."""
        counts = self._packets & 0xFFFFFFFF, self._octets & 0xFFFFFFFF
        info = rtp.RtcpSenderInfo(ntp_time % 2**64, timestamp, *counts)
        await self._send(bytes(rtp.RtcpSrPacket(self._ssrc, info)))

    async def _forward_report(self, ntp_time: int, timestamp: int, stream: int) -> None:
        if self._picker is None:
            await self._report(ntp_time, timestamp)
        elif stream == self._picker.stream:
            await self._report(ntp_time, (timestamp + self._picker.time_offset) & 0xFFFFFFFF)

    async def _forward(self, packet: MediaPacket) -> None:
        if self._picker:
            assert isinstance(self.track.media, Feed)
            self._picker.wanted = self._preferences.layers.get(self.track.sid, LARGEST)
            picked, needs_key_frame = self._picker.pick(packet, time.monotonic())
            if needs_key_frame:
                self.track.media.request_key_frame()
            if picked is None:
                return
            packet = picked
        if self._strips_trailers:
            packet = without_trailer(packet)
        if self._offset is None:
            self._offset = self._sequence - packet.sequence
        await self._emit((packet.sequence + self._offset) & 0xFFFF, *packet[1:4])

    async def _emit(self, sequence: int, timestamp: int, marker: bool, payload: bytes) -> None:
        kind = marker << 7 | self._payload_type
        datagram = _HEADER.pack(0x80, kind, sequence, timestamp, self._ssrc) + payload
        self._packets += 1
        self._octets += len(payload)
        if self.track.kind == "video":
            self._history[sequence % HISTORY] = datagram
        await self._transmit(datagram)

    async def _transmit(self, datagram: bytes) -> None:
        self._loss_due += self._packet_loss()
        if self._loss_due >= 1:
            self._loss_due -= 1
        else:
            await self._send(datagram)


@dataclass(slots=True)
class _Source:
    """One RTP stream of a track."""

    stream: int
    wants_key_frame: bool
    asked_at: float = float("-inf")
    reported_at: float = float("-inf")


class RtpReceiver:
    """One track arriving from its publisher."""

    def __init__(self, send: Send, rids: Sequence[str], is_paused: bool) -> None:
        self.track: Track | None = None
        self.listen: Callable[[MediaPacket], None] | None = None
        self.meter = LevelMeter()
        # The names of a simulcast track's streams, from the smallest.
        self.rids = rids
        # Whether the publisher is told to hold back all but the largest, so that they cost nothing.
        self.is_paused = is_paused and len(rids) > 1
        self._send = send
        self._sources: dict[int, _Source] = {}
        self._ssrc = secrets.randbits(31) + 1
        self._was_asked = False

    @property
    def streams(self) -> list[str]:
        """As SDP lists them."""
        mark = "~" if self.is_paused else ""
        return [*(mark + rid for rid in self.rids[:-1]), *self.rids[-1:]]

    def request_key_frame(self) -> None:
        """Asks with the next packet, and not so often that many subscribers swamp the publisher."""
        self._was_asked = True
        for source in self._sources.values():
            source.wants_key_frame = True

    async def _handle_rtp_packet(self, packet: rtp.RtpPacket, arrival_time_ms: int) -> None:
        track, source = self.track, self._sources.get(packet.ssrc) or self._add_source(packet)
        if track is None or not isinstance(track.media, Feed) or source is None:
            return
        marker = bool(packet.marker)
        media = MediaPacket(
            packet.sequence_number, packet.timestamp, marker, packet.payload, source.stream
        )
        for sink in tuple(track.media.sinks):
            await sink(media)
        if self.listen:
            self.listen(media)
        if track.kind == "video":
            await self._give_feedback(packet, source)
        elif (level := packet.extensions.audio_level) and not track.muted:
            self.meter.hear(level[1], packet.timestamp)

    async def _handle_rtcp_packet(self, report: rtp.RtcpSrPacket) -> None:
        source, info = self._sources.get(report.ssrc), report.sender_info
        if self.track and isinstance(self.track.media, Feed) and source:
            for sink in tuple(self.track.media.report_sinks):
                await sink(info.ntp_timestamp, info.rtp_timestamp, source.stream)

    def _add_source(self, packet: rtp.RtpPacket) -> _Source | None:
        rid = packet.extensions.rtp_stream_id
        stream = self.rids.index(rid) if rid in self.rids else 0
        if any(source.stream == stream for source in self._sources.values()):
            return None
        return self._sources.setdefault(packet.ssrc, _Source(stream, self._was_asked))

    async def _give_feedback(self, packet: rtp.RtpPacket, source: _Source) -> None:
        now, feedback = time.monotonic(), []
        if source.wants_key_frame and now >= source.asked_at + _KEY_FRAME_GAP_SECONDS:
            source.wants_key_frame, source.asked_at = False, now
            feedback.append(rtp.RtcpPsfbPacket(rtp.RTCP_PSFB_PLI, self._ssrc, packet.ssrc))
        if now >= source.reported_at + _REPORT_SECONDS:
            source.reported_at = now
            allowance = rtp.pack_remb_fci(PUBLISHER_BITS_A_SECOND, [packet.ssrc])
            feedback.append(rtp.RtcpPsfbPacket(rtp.RTCP_PSFB_APP, self._ssrc, 0, allowance))
        if feedback:
            heard = rtp.RtcpReceiverInfo(packet.ssrc, 0, 0, packet.sequence_number, 0, 0, 0)
            report = rtp.RtcpRrPacket(self._ssrc, [heard])
            await self._send(bytes(report) + b"".join(map(bytes, feedback)))


def lossy(send: Send) -> Send:
    """As with any UDP, what cannot be sent is merely lost."""

    async def send_or_lose(datagram: bytes) -> None:
        # SRTP refuses a packet that is too long, or too far behind the others.
        with contextlib.suppress(ConnectionError, pylibsrtp.Error, ValueError):
            await send(datagram)

    return send_or_lose


@functools.cache
def _packetize(frame: bytes, encoding: str) -> tuple[bytes, ...]:
    """Only pre-encoded frames come here, which are few and live as long as the process."""
    if encoding == "H264":
        packet = av.Packet(frame)
        packet.pts, packet.time_base = 0, Fraction(1)  # `pack` insists on a time, which is unused.
        return tuple(H264Encoder().pack(packet)[0])
    # RFC 7741's shortest descriptor, which says only whether a frame starts here.
    return tuple(
        (b"\x00" if start else b"\x10") + frame[start : start + _PAYLOAD_BYTES]
        for start in range(0, len(frame), _PAYLOAD_BYTES)
    )
