"""Which packets of a client's video go to one subscriber. No I/O.

A track has its sizes as streams side by side (simulcast), or as spatial layers of one VP9 or AV1
stream (SVC). The subscriber must see one unbroken stream, so a size changes only at a key frame.
"""

from typing import NamedTuple

from liveavatar_emulator.livekit.tracks import LARGEST, MediaPacket

# A stream that has been silent for this long, beside one that has not, is taken to have stopped.
_STOPPED_SECONDS = 1.0
_CLOCK_RATE = 90_000
_TRAILER_MARK = b"LKTS"
_H264_SPS, _H264_STAP_A = 7, 24
_AV1_SEQUENCE_HEADER = 1


class Part(NamedTuple):
    """What a payload says of its place in the video."""

    starts_key_frame: bool = False
    # None for padding, and for an AV1 packet that continues the one before it.
    spatial_layer: int | None = None
    ends_layer: bool = False


class LayerPicker:
    def __init__(self, encoding: str, streams: int) -> None:
        self.wanted = LARGEST
        # The stream that is forwarded, and what is added to its timestamps.
        self.stream: int | None = None
        self.time_offset = 0
        self._encoding = encoding
        self._streams = streams
        self._ceiling = LARGEST
        self._spatial_layer = 0
        self._sequence_offset = 0
        self._began: float | None = None
        self._heard: dict[int, float] = {}
        self._last: tuple[MediaPacket, float] | None = None

    def pick(self, packet: MediaPacket, now: float) -> tuple[MediaPacket | None, bool]:
        """The packet as the subscriber gets it, and whether a change waits for a key frame."""
        self._began = now if self._began is None else self._began
        if packet.payload:
            self._heard[packet.stream] = now
        target, part = self._target(now - _STOPPED_SECONDS), _read(self._encoding, packet.payload)
        if packet.stream == target and (part.starts_key_frame or self.stream is None):
            self._change_to(packet, now)
        waits = (self.stream, self._ceiling) != (target, self.wanted)
        if packet.stream != self.stream:
            return None, waits
        if part.spatial_layer is not None:
            self._spatial_layer = part.spatial_layer
        if self._spatial_layer > self._ceiling:
            self._sequence_offset -= 1
            return None, waits
        picked = MediaPacket(
            (packet.sequence + self._sequence_offset) & 0xFFFF,
            (packet.timestamp + self.time_offset) & 0xFFFFFFFF,
            packet.marker or (part.ends_layer and self._spatial_layer == self._ceiling),
            _unnumbered(packet.payload) if self._encoding == "VP8" else packet.payload,
        )
        self._last = picked, now
        return picked, waits

    def _target(self, since: float) -> int:
        """The largest stream that is no larger than wanted, or else the smallest."""
        wanted = min(self.wanted, self._streams - 1)
        flowing = [stream for stream, at in self._heard.items() if at >= since]
        if not flowing or (self._began or 0) > since:
            return wanted
        return max((stream for stream in flowing if stream <= wanted), default=min(flowing))

    def _change_to(self, packet: MediaPacket, now: float) -> None:
        if self._last and packet.stream != self.stream:
            last, sent_at = self._last
            self._sequence_offset = last.sequence + 1 - packet.sequence
            gap = max(1, round((now - sent_at) * _CLOCK_RATE))
            self.time_offset = last.timestamp + gap - packet.timestamp
        self.stream, self._ceiling = packet.stream, self.wanted


def without_trailer(packet: MediaPacket) -> MediaPacket:
    """LiveKit's SDKs put a frame's metadata after its last byte, where it can upset a decoder."""
    payload = packet.payload
    if packet.marker and len(payload) > len(_TRAILER_MARK) and payload.endswith(_TRAILER_MARK):
        size = payload[-len(_TRAILER_MARK) - 1] ^ 0xFF
        if len(_TRAILER_MARK) < size <= len(payload):
            return packet._replace(payload=payload[:-size])
    return packet


def _read(encoding: str, payload: bytes) -> Part:
    try:
        return _READERS[encoding](payload)
    except IndexError:
        return Part()


def _read_vp8(payload: bytes) -> Part:
    """RFC 7741, section 4."""
    starts_frame = payload[0] & 0x17 == 0x10
    return Part(starts_frame and not payload[_vp8_descriptor_size(payload)] & 1)


def _vp8_descriptor_size(payload: bytes) -> int:
    if not payload[0] & 0x80:
        return 1
    has = payload[1]
    picture_id = (2 if payload[2] & 0x80 else 1) if has & 0x80 else 0
    return 2 + picture_id + bool(has & 0x40) + bool(has & 0x30)


def _unnumbered(payload: bytes) -> bytes:
    """Each VP8 stream numbers its own pictures. With no numbers, a client goes by the sequence."""
    try:
        return bytes([payload[0] & 0x7F]) + payload[_vp8_descriptor_size(payload) :]
    except IndexError:
        return b""


def _read_h264(payload: bytes) -> Part:
    """RFC 6184, section 5. A key frame begins with its parameters, alone or in an aggregate."""
    if payload[0] & 0x1F != _H264_STAP_A:
        return Part(payload[0] & 0x1F == _H264_SPS)
    at = 3
    while at < len(payload) and payload[at] & 0x1F != _H264_SPS:
        at += int.from_bytes(payload[at - 2 : at]) + 2
    return Part(at < len(payload))


def _read_vp9(payload: bytes) -> Part:
    """RFC 9628, section 4.2."""
    has = payload[0]
    picture_id = (2 if payload[1] & 0x80 else 1) if has & 0x80 else 0
    layer = payload[1 + picture_id] >> 1 & 7 if has & 0x20 else 0
    return Part(has & 0x48 == 0x08 and layer == 0, layer, bool(has & 0x04))


def _read_av1(payload: bytes) -> Part:
    """AOMedia's RTP payload format, section 4.4. The first unit's header names the layer."""
    has = payload[0]
    is_new, ends = bool(has & 0x08), not has & 0x40
    if has & 0x80:
        return Part(ends_layer=ends)
    at = 1
    if has & 0x30 != 0x10:  # Each unit has a length before it, unless it is the only one.
        while payload[at] & 0x80:
            at += 1
        at += 1
    if payload[at] >> 3 & 15 == _AV1_SEQUENCE_HEADER:
        return Part(is_new, 0, ends and has & 0x30 != 0x10)
    return Part(is_new, payload[at + 1] >> 3 & 3 if payload[at] & 0x04 else 0, ends)


_READERS = {"VP8": _read_vp8, "H264": _read_h264, "VP9": _read_vp9, "AV1": _read_av1}
