"""What the agent suite reads from sound and from a journal. tests/isolated runs the suite."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from liveavatar_contracts.journal import HttpEntry
from liveavatar_emulator.media.babble import babble
from liveavatar_emulator.stand_ins.models.voice import Form, Sound
from liveavatar_scenarios.agents.pitch import is_noise, true_rate
from liveavatar_scenarios.agents.record import STORM_CALLS, Record
from tests.emulator.livekit.conftest import tone


def murmur(rate, *seconds, encoding="pcm"):
    return b"".join(Sound("x", each, Form(encoding, rate)).encode() for each in seconds)


@given(
    st.sampled_from([8_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000]),
    st.lists(st.floats(0.5, 4), min_size=2, max_size=4),
    st.integers(0, 24_000),
)
def test_the_murmurs_rate_is_found_however_long_its_sentences_are(rate, seconds, silence):
    pcm = bytes(2 * silence) + murmur(rate, *seconds)
    assert (true_rate(pcm), is_noise(pcm)) == (rate, False)


@pytest.mark.parametrize(
    "pcm", [b"", bytes(96_000), tone(196, 2), tone(294, 2), babble(3)], ids=len
)
def test_other_sound_is_not_judged(pcm):
    assert (true_rate(pcm), is_noise(pcm)) == (None, False)


def test_two_channels_pass_for_twice_the_rate():
    assert true_rate(np.repeat(np.frombuffer(murmur(24_000, 2), "<i2"), 2).tobytes()) == 48_000


def test_floats_and_other_forms_are_noise():
    swapped = np.frombuffer(murmur(24_000, 2), "<i2").byteswap().tobytes()
    assert all(map(is_noise, [swapped, murmur(24_000, 2, encoding="float")]))


@pytest.mark.parametrize(
    ("count", "pause", "is_a_storm"),
    [(STORM_CALLS, 0.1, True), (STORM_CALLS - 1, 0, False), (50, 0.5, False)],
)
def test_a_storm_is_many_calls_with_short_pauses(count, pause, is_a_storm):
    call = {"service": "openai", "name": "", "method": "", "path": "", "headers": {}, "reply": None}
    calls = [HttpEntry(**call, status=503, fault="f", at=n * pause) for n in range(count)]
    assert Record(calls).is_a_storm() is is_a_storm
