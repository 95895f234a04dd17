"""Sine tones as 16-bit little-endian mono PCM. The usual rate is the one that LITE takes."""

import math
import struct
from functools import lru_cache
from itertools import pairwise

SAMPLE_RATE = 24_000
BYTES_A_SECOND = 2 * SAMPLE_RATE
_AMPLITUDE = 10_000


def byte_length(seconds: float, rate: int = SAMPLE_RATE) -> int:
    return 2 * round(seconds * rate)


def tone(seconds: float, pitch: int, rate: int = SAMPLE_RATE) -> bytes:
    length, cycles = byte_length(seconds, rate), _cycles(pitch, rate)
    return (cycles * math.ceil(length / len(cycles)))[:length]


@lru_cache(maxsize=64)
def _cycles(pitch: int, rate: int) -> bytes:
    """The shortest piece that can be repeated."""
    step, count = math.tau * pitch / rate, rate // math.gcd(pitch, rate)
    return struct.pack(
        f"<{count}h", *(round(_AMPLITUDE * math.sin(n * step)) for n in range(count))
    )


def pitch_of(pcm: bytes, rate: int = SAMPLE_RATE) -> int:
    """The mean frequency in hertz, by counting cycles; 0 for silence."""
    samples = (sample for (sample,) in struct.iter_unpack("<h", pcm[: len(pcm) & ~1]))
    falls = [n for n, (one, other) in enumerate(pairwise(samples)) if one >= 0 > other]
    return round((len(falls) - 1) * rate / (falls[-1] - falls[0])) if len(falls) > 1 else 0
