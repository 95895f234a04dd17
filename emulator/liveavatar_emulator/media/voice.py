"""A wordless murmur, and the rhythm of syllables that it shares with the mouth."""

import numpy as np
from numpy.typing import NDArray

from liveavatar_contracts.liveavatar import MURMUR_HZ, VIBRATO_HZ

LOOP_SECONDS = 3
SAMPLE_RATE = 48_000

_SYLLABLES = np.array([0.9, 0.6, 1.0, 0.5, 0.8, 0.3, 1.0, 0.7, 0.5, 0.9, 0.6, 0.4])
_HARMONICS = (1.0, 0.5, 0.3, 0.12)
_VOLUME = 0.12


def openness(seconds: NDArray[np.float64] | float) -> NDArray[np.float64]:
    """How far the mouth is open, from 0 to 1, at these moments of the loop."""
    beat = np.asarray(seconds) * len(_SYLLABLES) / LOOP_SECONDS
    stress = _SYLLABLES[beat.astype(int) % len(_SYLLABLES)]
    return np.asarray(stress * np.sin(np.pi * beat) ** 2)


def murmur(rate: int = SAMPLE_RATE) -> NDArray[np.int16]:
    """One loop of mono sound, whose end meets its start."""
    seconds = np.arange(LOOP_SECONDS * rate, dtype=np.float64) / rate
    vibrato = VIBRATO_HZ * LOOP_SECONDS / 2 * np.sin(2 * np.pi * 2 * seconds / LOOP_SECONDS)
    phase = 2 * np.pi * MURMUR_HZ * seconds + vibrato
    tone = sum(level * np.sin(n * phase) for n, level in enumerate(_HARMONICS, start=1))
    return np.asarray(tone * openness(seconds) * _VOLUME * 32767, dtype=np.int16)
