"""A user's voice with no words: made-up syllables that voice detectors take for speech.

The avatar's murmur is a plain tone, which they ignore. This has the resonances of vowels.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from liveavatar_emulator.media.source import PCM_RATE

# The first three resonances of each vowel in Hz, and its seconds.
_SYLLABLES = np.array(
    [
        (730, 1090, 2440, 0.22),
        (300, 2200, 2950, 0.17),
        (570, 840, 2410, 0.26),
        (530, 1840, 2480, 0.16),
        (660, 1720, 2410, 0.24),
        (330, 900, 2240, 0.18),
        (640, 1190, 2390, 0.20),
        (390, 1990, 2550, 0.15),
        (500, 1350, 1690, 0.25),
        (700, 1220, 2600, 0.17),
    ]
)
# Between vowels the mouth closes, as for a `b` or a `d`.
_CLOSED = np.array([(250, 900, 2200), (250, 1700, 2600)])
_WIDTHS_HZ = (80, 100, 140)
_PITCH_HZ, _HARMONICS = 125, 30
_PEAK = 0.6 * 32767
_FADE = PCM_RATE // 50


def babble(seconds: float) -> bytes:
    """16-bit mono sound at `PCM_RATE`."""
    samples = np.resize(_phrase(), max(round(seconds * PCM_RATE), _FADE))
    samples[-_FADE:] *= np.linspace(1, 0, _FADE)
    return samples.astype(np.int16).tobytes()


@cache
def _phrase() -> NDArray[np.float64]:
    ends = np.cumsum(_SYLLABLES[:, 3])
    lengths, time = _SYLLABLES[:, 3], np.arange(round(ends[-1] * PCM_RATE)) / PCM_RATE
    moments = np.column_stack([ends - lengths, ends - 0.7 * lengths, ends - 0.25 * lengths]).ravel()
    closed, vowels = np.resize(_CLOSED, (len(ends), 3)), _SYLLABLES[:, :3]
    shapes = np.stack([closed, vowels, vowels], axis=1).reshape(-1, 3)
    resonances = [np.interp(time, moments, each, period=ends[-1]) for each in shapes.T]
    loudness = np.interp(time, moments, np.tile((0.15, 1, 0.8), len(ends)), period=ends[-1])
    pitch = _PITCH_HZ * (1.15 - 0.25 * time / ends[-1] + 0.1 * np.sin(2 * np.pi * 2.5 * time))
    phase, sound = 2 * np.pi * np.cumsum(pitch) / PCM_RATE, np.zeros(len(time))
    for number in range(1, _HARMONICS + 1):
        hertz, gain = number * pitch, np.ones(len(time), complex)
        for centre, width in zip(resonances, _WIDTHS_HZ, strict=True):
            gain *= centre**2 / (centre**2 - hertz**2 + 1j * width * hertz)
        sound += (gain * np.exp(1j * number * phase)).imag / number
    sound *= loudness
    return np.asarray(sound * _PEAK / np.abs(sound).max())
