"""Finds stretches of sound in a microphone's Opus packets. It tells loud from quiet, no more."""

import asyncio
from collections.abc import Callable

import av
import numpy as np

# Root mean square, as a share of full scale: -40 dB.
LOUDNESS = 0.01
# Sound that it takes to begin a stretch, so that a click does not; and quiet that ends one.
ONSET_SECONDS = 0.08
PAUSE_SECONDS = 0.7
# Real seconds without a packet that end a stretch. A quiet microphone still sends two a second.
OUTAGE_SECONDS = 2.0
_RATE = 48_000


class VoiceDetector:
    def __init__(self, on_change: Callable[[], None]) -> None:
        self.speaking = False
        self._on_change = on_change
        self._decoder: av.AudioCodecContext | None = None
        self._loud_seconds = 0.0
        self._loud_at = 0
        self._outage: asyncio.TimerHandle | None = None

    def hear(self, opus: bytes, timestamp: int) -> None:
        """Pauses are measured by `timestamp`, so a server that is slow hears the same."""
        since_loud = (timestamp - self._loud_at + 2**31) % 2**32 - 2**31
        if self._loud_seconds and since_loud > PAUSE_SECONDS * _RATE:
            self.reset()
        if seconds := self._loud_length(opus):
            self._loud_seconds += seconds
            self._loud_at = timestamp
            if self._loud_seconds >= ONSET_SECONDS and not self.speaking:
                self.speaking = True
                self._on_change()
        if self._outage:
            self._outage.cancel()
        if self.speaking:
            self._outage = asyncio.get_running_loop().call_later(OUTAGE_SECONDS, self.reset)

    def reset(self) -> None:
        self._loud_seconds = 0.0
        if self._outage:
            self._outage.cancel()
        if self.speaking:
            self.speaking = False
            self._on_change()

    def _loud_length(self, opus: bytes) -> float:
        # The shortest packets stand for silence, and an empty one would shut the decoder.
        if len(opus) <= 2:
            return 0.0
        if self._decoder is None:
            self._decoder = av.CodecContext.create("libopus", "r")
            self._decoder.sample_rate, self._decoder.layout = _RATE, "mono"
            self._decoder.format = "s16"
        try:
            frames = self._decoder.decode(av.Packet(opus))
        except av.FFmpegError:
            return 0.0
        return sum(
            frame.samples / _RATE
            for frame in frames
            if np.std(frame.to_ndarray(), dtype=np.float32) > LOUDNESS * 32768
        )
