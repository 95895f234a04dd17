"""One viewer's place in a performance, paced by real time whatever the account's clock does."""

import asyncio
from collections.abc import Callable
from typing import Any

import av

from liveavatar_emulator.media.clips import Clip, audio_clip, video_clip
from liveavatar_emulator.media.performance import Performance

# After a longer stall, playback skips ahead instead of sending a burst.
MAX_LAG_SECONDS = 0.25


class Playback:
    def __init__(self, current_clip: Callable[[], Clip]) -> None:
        self._current_clip = current_clip
        self._clip: Clip | None = None
        self._position = 0
        self._began: float | None = None
        self._ticks = 0

    def rewind(self) -> None:
        """Make the next packet a key frame."""
        self._clip = None

    async def next_packet(self) -> "av.Packet[Any]":
        now = asyncio.get_running_loop().time()
        if self._began is None:
            self._began = now
        period = float(self._current_clip().packet_seconds)
        lag = now - self._began - self._ticks * period
        if lag > MAX_LAG_SECONDS:
            self._ticks += int(lag / period)
        await asyncio.sleep(-lag)

        clip = self._current_clip()
        if clip is not self._clip:
            self._clip, self._position = clip, 0
        packet: av.Packet[Any] = av.Packet(await clip.packet(self._position))
        packet.pts, packet.time_base = self._ticks, clip.packet_seconds
        self._position = (self._position + 1) % clip.length
        self._ticks += 1
        return packet


def play_video(performance: Performance, encoding: str) -> Playback:
    return Playback(lambda: video_clip(performance.size, encoding, performance.pose))


def play_audio(performance: Performance) -> Playback:
    return Playback(lambda: audio_clip(performance.pose == "speaking"))
