"""Finds the rate at which the stand-ins' murmur was made, from how it sounds at 24 kHz. No I/O."""

import numpy as np
from numpy.typing import NDArray

from liveavatar_contracts.liveavatar import MURMUR_HZ, VIBRATO_HZ

RATE = 24_000
# Two channels at one rate pass for one channel at twice that.
_RATES = (8_000, 16_000, 22_050, RATE, 32_000, 44_100, 48_000, 88_200, 96_000)
_MOST_SAMPLES = 30 * RATE
# Every sentence begins at its highest pitch, so that is the same however short they are.
_HIGHEST_HZ, _HIGHEST_SHARE = MURMUR_HZ + VIBRATO_HZ, 0.93
_TOLERANCE = 0.04
# Of the first harmonic's power, the share that the second has.
_SECOND_HARMONIC = 0.15, 0.35


def is_noise(pcm: bytes) -> bool:
    """As floats, or compressed sound, are when they are taken for 16-bit samples."""
    samples = _samples(pcm)
    return len(samples) > RATE // 4 and float(np.mean(np.abs(np.diff(samples)))) > 0.25


def true_rate(pcm: bytes) -> int | None:
    """None if the sound is not the murmur."""
    samples = _samples(pcm)
    if len(samples) < RATE // 4 or not samples.any():
        return None
    power = np.abs(np.fft.rfft(samples - samples.mean())) ** 2
    hertz = np.fft.rfftfreq(len(samples), 1 / RATE)
    strongest = hertz[power.argmax()]
    first, second = (np.abs(hertz - n * strongest) < n * strongest / 4 for n in (1, 2))
    low, high = _SECOND_HARMONIC
    if power[first].sum() < 0.6 * power.sum():
        return None
    if not low < power[second].sum() / power[first].sum() < high:
        return None
    shares = np.cumsum(power[first]) / power[first].sum()
    rate = RATE * _HIGHEST_HZ / hertz[first][np.searchsorted(shares, _HIGHEST_SHARE)]
    return next((each for each in _RATES if abs(rate / each - 1) < _TOLERANCE), None)


def _samples(pcm: bytes) -> NDArray[np.float64]:
    return np.asarray(np.frombuffer(pcm[: len(pcm) // 2 * 2], "<i2")[:_MOST_SAMPLES] / 32768)
