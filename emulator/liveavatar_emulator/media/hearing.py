"""Finds stretches of sound in a microphone's Opus packets. It tells loud from quiet, no more."""

import asyncio
from collections.abc import Callable

import av
import numpy as np
from numpy.typing import NDArray

from liveavatar_emulator.media.source import MICROPHONE_RATE, Recorder

# Root mean square, as a share of full scale: -40 dB.
LOUDNESS = 0.01
# Sound that it takes to begin a stretch, so that a click does not; and quiet that ends one.
ONSET_SECONDS = 0.08
PAUSE_SECONDS = 0.7
# Real seconds without a packet that end a stretch. A quiet microphone still sends two a second.
OUTAGE_SECONDS = 2.0
_NOTHING = np.zeros(0, np.int16)


def sounds_loud(samples: NDArray[np.int16]) -> bool:
    return bool(len(samples) and np.std(samples, dtype=np.float32) > LOUDNESS * 32768)


class VoiceDetector:
    def __init__(self, on_change: Callable[[], None], recorder: Recorder | None = None) -> None:
        self.speaking = False
        self._on_change = on_change
        self._recorder = recorder
        self._decoder: av.AudioCodecContext | None = None
        self._loud_seconds = 0.0
        self._loud_at = 0
        self._recorded_to: int | None = None
        self._outage: asyncio.TimerHandle | None = None

    def hear(self, opus: bytes, timestamp: int) -> None:
        """Pauses are measured by `timestamp`, so a server that is slow hears the same."""
        if (
            self._loud_seconds
            and _since(self._loud_at, timestamp) > PAUSE_SECONDS * MICROPHONE_RATE
        ):
            self.reset()
        samples = self._decode(opus)
        is_loud = sounds_loud(samples)
        if self._recorder:
            self._record(self._recorder, samples.tobytes(), timestamp, is_loud)
        if is_loud:
            self._loud_seconds += len(samples) / MICROPHONE_RATE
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
        if self._recorder:
            self._recorder.end_stretch()
        if self.speaking:
            self.speaking = False
            self._on_change()

    def _record(self, recorder: Recorder, pcm: bytes, timestamp: int, is_loud: bool) -> None:
        gap = 0 if self._recorded_to is None else _since(self._recorded_to, timestamp)
        if -MICROPHONE_RATE < gap < 0:  # It was overtaken, and silence already stands in its place.
            return
        if gap > 0:
            recorder.record(bytes(2 * min(gap, round(PAUSE_SECONDS * MICROPHONE_RATE))), False)
        recorder.record(pcm, is_loud)
        self._recorded_to = timestamp + len(pcm) // 2

    def _decode(self, opus: bytes) -> NDArray[np.int16]:
        # The shortest packets stand for silence, and an empty one would shut the decoder.
        if len(opus) <= 2:
            return _NOTHING
        if self._decoder is None:
            self._decoder = av.CodecContext.create("libopus", "r")
            self._decoder.sample_rate, self._decoder.layout = MICROPHONE_RATE, "mono"
            self._decoder.format = "s16"
        try:
            frames = self._decoder.decode(av.Packet(opus))
        except av.FFmpegError:
            return _NOTHING
        return np.concatenate([_NOTHING, *(frame.to_ndarray().ravel() for frame in frames)])


def _since(earlier: int, timestamp: int) -> int:
    return (timestamp - earlier + 2**31) % 2**32 - 2**31
