"""The rules on LITE audio: where each begins to apply, and what it tells the user."""

import pytest

from tests.emulator.findings.journals import counts, entry, messages, of_session, state, table

SECOND = 48_000
SEAL = entry("socket", "agent.speak_end", {"type": "agent.speak_end"})
MP3_FRAME = "fffb90640000"


def speak(size=SECOND, head="0000", base64=True, **fields):
    audio = {"bytes": size, "head": head, "base64": base64}
    return entry("socket", "agent.speak", {"type": "agent.speak", "audio": audio}, **fields)


def declare(**fields):
    return entry("socket", "start", {"type": "start", **fields})


def ended(reason, t=0):
    return state("session.ended", {"end_reason": reason}, t=t)


def closed(by, t=0):
    return state("socket.closed", {"by": by}, t=t)


def header(kind):
    return f"The audio begins with {kind} header, which the service plays as sound."


SEALED = {
    "FLAC": ([speak(head="664c6143")], [header("a FLAC")]),
    "WebM of odd length": ([speak(4801, "1a45dfa3")], [header("a WebM")]),
    "an MP3 frame first": ([speak(head=MP3_FRAME)], [header("an MP3")]),
    "samples like an MP3 frame, later": ([speak(), speak(head=MP3_FRAME)], []),
    "two headers": (
        [speak(head="664c6143"), speak(head="4f67675300")],
        [header("a FLAC"), header("an Ogg")],
    ),
    "one byte": ([speak(1)], ["A packet of 1 bytes ends in the middle of a 16-bit sample."]),
    "a size that cannot be": ([speak(2**32 + 1)], []),
    "stereo": (
        [declare(channels=2)],
        [
            "`start` declares channels 2, but the guide asks for raw 16-bit little-endian mono PCM "
            "at 24 kHz."
        ],
    ),
    "24 tiny packets": ([speak(1918)] * 24, []),
    "24 tiny packets after a whole one": ([speak(2), speak(), *[speak(2)] * 24], []),
    "empty packets": ([speak(0)] * 25, []),
    "tiny packets that were dropped": ([speak(2, dropped="before_connected")] * 25, []),
    "25 tiny packets": (
        [speak(1900)] * 25,
        ["25 tiny packets came in a row, the last of 39.6 ms."],
    ),
    "as late as is harmless": ([speak(), speak(), speak(t=3.5)], []),
    "later": (
        [speak(), speak(), speak(t=3.6)],
        ["The avatar ran out of audio 2.0 s into an utterance."],
    ),
    "late, since the service hung up": ([speak(), closed("service"), speak(t=9)], []),
}


@pytest.mark.parametrize(("entries", "expected"), **table(SEALED))
def test_an_utterance_that_is_sealed(entries, expected):
    found = messages([*entries, SEAL], ignore=["command_before_connected"])
    assert found == expected


UNSEALED = {
    "still open": ([], True),
    "stopped by the client": ([ended("USER_CLOSED")], True),
    "ended by the service in mid-speech": ([ended("SERVER_ERROR", 1)], False),
    "ended by the service long after": ([ended("IDLE_TIMEOUT", 300)], True),
    "closed by the client": ([closed("client")], True),
    "closed by the service in mid-speech": ([closed("service", 1), ended("USER_CLOSED")], False),
    "closed by the service, then the client": ([closed("service"), closed("client")], False),
    "closed by the service long after": ([closed("service", 60)], True),
}


@pytest.mark.parametrize(("after", "blamed"), **table(UNSEALED))
def test_whose_fault_a_missing_seal_is(after, blamed):
    assert messages([speak(), *after]) == ["An utterance of 1.0 s got no agent.speak_end."] * blamed


@pytest.mark.parametrize(
    ("rule", "mistakes"),
    [
        ("audio_not_base64", [speak(base64=False)] * 2),
        ("audio_not_pcm", [speak(head="664c6143")] * 2),
        ("audio_odd_length", [speak(4801), speak(4803)]),
        ("audio_tiny_packets", [*[speak(2)] * 25, SEAL, *[speak(4)] * 25]),
        ("audio_too_slow", [speak(), speak(t=10), speak(t=20)]),
    ],
)
def test_a_mistake_is_counted_for_each_session(rule, mistakes):
    assert counts(mistakes + of_session("s2", mistakes), rule) == [("s1", 2), ("s2", 2)]


def test_each_session_that_ends_unsealed_has_its_finding():
    entries = [speak(), ended("USER_CLOSED")]
    found = counts(entries + of_session("s2", entries), "utterance_never_sealed")
    assert found == [("s1", 1), ("s2", 1)]
