"""One viewer's place in a media source, paced by real time whatever the account's clock does."""

import asyncio
import time
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from liveavatar_emulator.media import face
from liveavatar_emulator.media.clips import (
    AUDIO_PACKET_SECONDS,
    SHORT_PACKET_SECONDS,
    Clip,
    OpusEncoder,
    audio_clip,
    video_clip,
)
from liveavatar_emulator.media.mouth import Mouth, mouth_frames
from liveavatar_emulator.media.source import PCM_RATE, MediaSource

# After a longer stall, playback skips ahead instead of sending a burst.
MAX_LAG_SECONDS = 0.25


class Packet(NamedTuple):
    data: bytes
    # Since playback began.
    seconds: float


class Metronome:
    def __init__(self, period: Fraction) -> None:
        self._period = float(period)
        self.began: float | None = None
        self._ticks = -1

    async def tick(self) -> float:
        """Wait for the next beat, and return its time since the first."""
        now = time.monotonic()
        if self.began is None:
            self.began = now
        self._ticks += 1
        lag = now - self.began - self._ticks * self._period
        if lag > MAX_LAG_SECONDS:
            self._ticks += int(lag / self._period)
        await asyncio.sleep(-lag)
        return self._ticks * self._period


class Playback:
    """Loops whichever clip is current. With none, it stalls."""

    def __init__(self, current_clip: Callable[[], Clip | None], period: Fraction) -> None:
        self._current_clip = current_clip
        self._metronome = Metronome(period)
        self._clip: Clip | None = None
        self._position = 0

    @property
    def began(self) -> float:
        """On the monotonic clock."""
        return self._metronome.began or 0

    def rewind(self) -> None:
        """Make the next packet a key frame."""
        self._clip = None

    def close(self) -> None:
        """Stop following the source."""

    async def next_packet(self) -> Packet:
        while True:
            seconds = await self._metronome.tick()
            if data := await self._next_data():
                return Packet(data, seconds)

    async def _next_data(self) -> bytes | None:
        clip = self._current_clip()
        if clip is not self._clip:
            self._clip, self._position = clip, 0
        if clip is None:
            return None
        position, self._position = self._position, (self._position + 1) % clip.length
        data = await clip.packet(position)
        if self._current_clip() is None:  # It stalled while the packet was being encoded.
            self.rewind()
            return None
        return data


class PcmPlayback(Playback):
    """Encodes the caller's sound as it falls due, and loops the shared silence in between."""

    def __init__(self, media_source: MediaSource) -> None:
        self._period = SHORT_PACKET_SECONDS if media_source.low_latency else AUDIO_PACKET_SECONDS
        silence = audio_clip(False, self._period)
        super().__init__(lambda: silence, self._period)
        self._media_source = media_source
        self._queue = media_source.listen()
        self._encoder: OpusEncoder | None = None

    def close(self) -> None:
        self._media_source.listeners.discard(self._queue)

    async def _next_data(self) -> bytes | None:
        if self._encoder is None:
            if self._queue.size:
                self._encoder = OpusEncoder(PCM_RATE, self._period)
            # Starting a beat late leaves slack for a caller that sends in real time.
            if not (self._encoder and self._media_source.low_latency):
                return await super()._next_data()
        encoder = self._encoder
        pcm = self._queue.take(encoder.packet_bytes)
        if not pcm:
            self._encoder = None  # This last packet carries what the encoder held back.
        return encoder.encode(pcm.ljust(encoder.packet_bytes, b"\0"))


class VideoPlayback(Playback):
    def __init__(self, media_source: MediaSource, encoding: str) -> None:
        size, period = media_source.size, Fraction(1, face.FRAME_RATE)
        super().__init__(
            lambda: None if media_source.frozen else video_clip(size, encoding, media_source.pose),
            period,
        )


class MouthPlayback(VideoPlayback):
    """While the avatar speaks, its mouth follows the sound. Otherwise the pose's clip loops."""

    def __init__(self, media_source: MediaSource, encoding: str) -> None:
        super().__init__(media_source, encoding)
        self._media_source = media_source
        self._mouth = Mouth(media_source)
        self._frames = mouth_frames(media_source.size, encoding)
        self._number = 0

    def rewind(self) -> None:
        super().rewind()
        self._number = 0

    def close(self) -> None:
        self._mouth.close()

    async def _next_data(self) -> bytes | None:
        opening = self._mouth.next_opening()
        if self._media_source.pose != "speaking" or self._media_source.frozen:
            self._number = 0
            return await super()._next_data()
        super().rewind()
        number, self._number = self._number, self._number + 1
        frame = await self._frames.frame(number, opening)
        if self._media_source.frozen:  # It stalled while the frame was being encoded.
            self.rewind()
            return None
        return frame


def play_video(media_source: MediaSource, encoding: str) -> Playback:
    kind = MouthPlayback if media_source.voice == "pcm" else VideoPlayback
    return kind(media_source, encoding)


def play_audio(media_source: MediaSource) -> Playback:
    if media_source.voice == "pcm":
        return PcmPlayback(media_source)
    period = AUDIO_PACKET_SECONDS
    return Playback(lambda: audio_clip(media_source.pose == "speaking", period), period)
