"""Sine tones as 16-bit little-endian mono PCM. The usual rate is the one that LITE takes."""

import math
import struct
from itertools import pairwise

SAMPLE_RATE = 24_000
BYTES_A_SECOND = 2 * SAMPLE_RATE
_AMPLITUDE = 10_000


def byte_length(seconds: float, rate: int = SAMPLE_RATE) -> int:
    return 2 * round(seconds * rate)


def tone(seconds: float, pitch: int, rate: int = SAMPLE_RATE) -> bytes:
    # A whole number of cycles fits in a second, so one second can be repeated.
    step, length = math.tau * pitch / rate, byte_length(seconds, rate)
    samples = [round(_AMPLITUDE * math.sin(n * step)) for n in range(min(length // 2, rate))]
    return (struct.pack(f"<{len(samples)}h", *samples) * math.ceil(seconds))[:length]


def pitch_of(pcm: bytes, rate: int = SAMPLE_RATE) -> int:
    """The mean frequency in hertz, by counting cycles; 0 for silence."""
    samples = (sample for (sample,) in struct.iter_unpack("<h", pcm[: len(pcm) & ~1]))
    falls = [n for n, (one, other) in enumerate(pairwise(samples)) if one >= 0 > other]
    return round((len(falls) - 1) * rate / (falls[-1] - falls[0])) if len(falls) > 1 else 0
