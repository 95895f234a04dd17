"""What the agent suite reads from sound and from a journal. tests/isolated runs the suite."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from liveavatar_contracts.journal import CommandEntry, EventEntry, HttpEntry, StateEntry
from liveavatar_contracts.storms import STORM_CALLS
from liveavatar_emulator.media.babble import babble
from liveavatar_emulator.stand_ins.models.voice import Form, Sound
from liveavatar_scenarios.agents.cut_in import CutIn
from liveavatar_scenarios.agents.pitch import is_noise, true_rate
from liveavatar_scenarios.agents.record import Record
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


def journal(script):
    """Each word is an entry, a second after the last. A number is that many seconds of audio."""
    names = {"(": "agent.speak_started", ")": "agent.speak_ended", "/": "agent.speak_interrupted"}
    entries = []
    for seq, word in enumerate(script.split(), 1):
        about = {"seq": seq, "t": seq, "service": "liveavatar", "wire": "socket", "body": {}}
        if word in names:
            entries.append(EventEntry(name=names[word], **about))
        elif word.isdigit():
            about["body"] = {"audio": {"bytes": 48_000 * int(word)}}
            entries.append(CommandEntry(name="agent.speak", **about))
        elif word in ("long", "short"):
            about |= {
                "service": "cartesia",
                "body": {"transcript": word * (99 if word == "long" else 9)},
            }
            entries.append(CommandEntry(name="transcript", **about))
        elif word in ("speak_end", "interrupt"):
            entries.append(CommandEntry(name=f"agent.{word}", **about))
        else:
            entries.append(StateEntry(name={"heard": "user.said"}.get(word, word), **about))
    return entries


@pytest.mark.parametrize(
    ("script", "outcome"),
    [
        ("long 30 ( speak_end cut interrupt / )", "gave way"),
        ("long 3 ( 2 cut 1 speak_end heard )", "gave way"),
        ("long 3 ( speak_end cut ) 3 ( interrupt / )", "gave way"),
        ("long 30 ( speak_end cut heard 2 / ) (", "replaced"),
        ("long 30 ( speak_end cut heard", "talked on"),
        ("long 30 ( speak_end cut", "talked on"),
        ("long 3 ( speak_end cut ) 1 ( speak_end heard )", "talked on"),
        ("short 3 ( 2 cut 1 speak_end heard )", "ran out"),
        ("interrupt short 4 ( speak_end cut ) heard 2 (", "ran out"),
    ],
)
def test_what_became_of_an_answer_that_the_user_cut_into(script, outcome):
    words = script.split()
    cut_in = CutIn(Record(journal(script)), 0, words.index("cut") + 1)
    assert cut_in.outcome(now=len(words)) == outcome
