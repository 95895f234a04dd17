import asyncio
import random

import numpy as np
import pytest

from liveavatar_emulator.media import hearing
from liveavatar_emulator.media.clips import OpusEncoder

SAMPLES = 2880
LEVELS = {"#": 8000, "-": 100, ".": 0}


def stretches(pattern, start=0, junk=()):
    """Each character is 60 ms of microphone. Returns what the detector said at each change."""
    changes, encoder = [], OpusEncoder(48_000)
    detector = hearing.VoiceDetector(lambda: changes.append(detector.speaking))
    for packet in junk:
        detector.hear(packet, 0)
    detector.reset()
    changes.clear()
    for number, mark in enumerate(pattern):
        pcm = (np.sin(np.arange(SAMPLES) * np.pi / 60) * LEVELS[mark]).astype(np.int16).tobytes()
        detector.hear(encoder.encode(pcm), (start + number * SAMPLES) % 2**32)
    return changes


@pytest.mark.parametrize("start", [0, 2**32 - 5 * SAMPLES])
@pytest.mark.parametrize(
    ("pattern", "changes"),
    [
        ("." * 20, []),
        ("-" * 20, []),
        ("###......###" + "." * 15, [True, False]),
        (("###" + "-" * 15) * 2, [True, False] * 2),
    ],
    ids=["silence", "hum", "a breath between words", "two utterances"],
)
async def test_stretches_of_sound(pattern, changes, start):
    assert stretches(pattern, start) == changes


async def test_a_microphone_that_goes_dead_ends_its_stretch(monkeypatch):
    monkeypatch.setattr(hearing, "OUTAGE_SECONDS", 0)
    changes = stretches("###")
    assert changes == [True]
    ended = asyncio.Event()
    asyncio.get_running_loop().call_later(0.001, ended.set)  # Timers fire in order.
    await ended.wait()
    assert changes == [True, False]


async def test_junk_does_not_deafen_it():
    seeded = random.Random(1)
    junk = [seeded.randbytes(size) for size in range(200)]
    assert stretches("###" + "." * 15, junk=junk) == [True, False]
