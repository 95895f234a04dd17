"""Akool's rules: where each begins to apply, and what it tells the user."""

import pytest

from liveavatar_emulator.akool.avatars.chunks import MAX_CHUNKS, MAX_OPEN_TEXTS
from tests.emulator.akool.callers import LIVE, TRISTAN, audio, chunk, command, without
from tests.emulator.findings import journals
from tests.emulator.findings.journals import counts, findings, messages, of_session, table

INTERRUPT = command("interrupt")


def state(name, **body):
    return journals.state(name, body, service="akool")


def started(stream_type="livekit"):
    return state("session.started", stream_type=stream_type, credits=60)


def ended(reason="CLOSED", credits=60):
    return state("session.ended", end_reason=reason, credits_consumed=credits)


def call(verb, body, **fields):
    return journals.call(f"POST {LIVE}session/{verb}", body, "akool", **fields)


def sent(body, wire="room", **fields):
    return journals.entry(wire, body["type"], body, service="akool", **{"bytes": 100} | fields)


JOINED, LEFT = state("participant.joined"), state("participant.left")
LIVES = {
    "still running": ([], True),
    "expired with nobody there": ([ended("EXPIRED")], True),
    "expired after the client left": ([JOINED, LEFT, ended("EXPIRED")], True),
    "expired with one of two clients": ([JOINED, JOINED, LEFT, ended("EXPIRED")], False),
    "called expired before it was due": ([ended("EXPIRED", 1)], False),
    "closed": ([ended()], False),
    "a close that a fault spoilt": ([call("close", {}, fault="f", status=503)], False),
    "a close that failed by itself": ([call("close", {}, status=503)], True),
    "a create that a fault only delayed": ([call("create", {}, fault="f")], True),
}


@pytest.mark.parametrize(("entries", "blamed"), **table(LIVES))
def test_which_session_was_never_closed(entries, blamed):
    expected = ["Session s1 was never closed, so it costs all 60 credits."] * blamed
    assert messages([started(), *entries], "session_never_closed") == expected


CREATE = f"POST {LIVE}session/create"
MISTAKES = {
    "close by session_id": (
        [call("close", {"session_id": "s1"})],
        ["session/close was sent `session_id` and no `id`."],
    ),
    "close by both": ([call("close", {"session_id": "s1", "id": "s1"})], []),
    "a bad parameter": (
        [call("create", {}, violations=["avatar_id: required", "more"])],
        [f"{CREATE} breaks its schema: avatar_id: required."],
    ),
    "a misspelt field": (
        [call("create", {"avatar_id": TRISTAN, "voice_params": {"sped": 1}})],
        [f"{CREATE} has no field `voice_params.sped`. Did you mean `voice_params.speed`?"],
    ),
    "a field like none": ([call("create", {"zzz": 1})], [f"{CREATE} has no field `zzz`."]),
    "an unknown route": (
        [call("pause", {"zzz": 1}, reply=None)],
        [f"POST {LIVE}session/pause was refused with 404."],
    ),
    "params for data": (
        [sent(command("set-params", params={}))],
        ["command has no field `pld.params`. Did you mean `pld.data`?"],
    ),
    "no version": (
        [sent(without(INTERRUPT, "v"), violations=["v: required"])],
        ["command was dropped: it has no `v`."],
    ),
    "another version": ([sent(INTERRUPT | {"v": 1})], ["command was dropped: `v` is 1."]),
    "no mid": ([sent(without(INTERRUPT, "mid"))], ["command has no `mid`."]),
    "an invalid chunk": (
        [sent(chunk("a", 1), violations=["fin: required", "more"])],
        ["chat is not valid: fin: required."],
    ),
    "audio that is not base64": (
        [sent(audio({"base64": False}), "socket")],
        ["chat is not valid: pld.audio: expected base64."],
    ),
    "the app's own data": ([sent({"type": "typing"}, topic="app")], []),
    "a message on a topic": (
        [sent(without(INTERRUPT, "mid"), topic="app")],
        ["command has no `mid`."],
    ),
    "as large as may be": ([sent(INTERRUPT, bytes=15_360)], []),
    "too large": (
        [sent(INTERRUPT, bytes=15_361)],
        ["A message of 15361 bytes is over LiveKit's 15360."],
    ),
    "a repeated chunk": ([sent(chunk("a"))] * 2, ['Chunk 0 of "m-1" was sent again.']),
    "no last chunk": (
        [sent(chunk("a", fin=False))],
        ['The text "m-1" has no chunk with `fin: true`, so it was never answered.'],
    ),
    "gaps": (
        [sent(chunk("a", 1, False)), sent(chunk("b", 3, False))],
        ['The text "m-1" lacks chunk 0, 2, so it was never answered.'],
    ),
    "text in fast dialogue": (
        [state("chat.ignored")],
        ["The session takes only voice, so the text was ignored."],
    ),
}


@pytest.mark.parametrize(("entries", "expected"), **table(MISTAKES))
def test_what_a_mistake_is_called(entries, expected):
    assert messages([started(), *entries, ended()]) == expected


def test_a_text_over_the_emulators_limit_has_a_fix_of_its_own():
    [found] = findings([started(), sent(chunk("a", MAX_CHUNKS)), ended()])
    assert (found.message, found.fix) == (
        'The text "m-1" is over the emulator\'s limit of 1000 chunks or 50000 characters.',
        "Send it as several texts.",
    )


@pytest.mark.parametrize(("end", "places"), [([], [2]), ([ended()], [2]), ([ended("FAILED")], [])])
def test_an_unfinished_text_is_shown_where_it_began_unless_the_service_cut_it(end, places):
    entries = [started(), sent(chunk("a", 0, False)), sent(chunk("b", 1, False)), *end]
    assert [each.seq for each in findings(entries, "missing_chunk")] == places


def test_a_text_that_is_crowded_out_is_reported_at_once():
    texts = [sent(chunk("a", fin=False, mid=f"m-{n}")) for n in range(MAX_OPEN_TEXTS + 1)]
    [found] = findings([started(), *texts, ended("FAILED")])
    assert (found.seq, found.message[:14]) == (2, 'The text "m-0"')


@pytest.mark.parametrize(
    ("stream_type", "size", "fitting", "limit"),
    [
        ("agora", 1024, 6, "Agora takes them: 6144 bytes a second"),
        ("trtc", 1024, 8, "TRTC takes them: 8192 bytes and 30 messages a second"),
        ("trtc", 10, 30, "TRTC takes them: 8192 bytes and 30 messages a second"),
    ],
)
def test_a_seconds_worth_may_come_at_once(stream_type, size, fitting, limit):
    def burst(count, t):
        return [sent(INTERRUPT, bytes=size, t=t)] * count

    paced = [started(stream_type), *burst(fitting, 0), *burst(fitting // 2, 0.5)]
    assert messages([*paced, *burst(fitting, 9), ended()]) == []
    for hasty in (burst(1, 0.5), burst(fitting + 1, 9)):
        assert messages([*paced, *hasty, ended()]) == [f"Messages came faster than {limit}."]


@pytest.mark.parametrize(
    ("rule", "mistakes"),
    [
        ("message_too_large", [sent(INTERRUPT, bytes=20_000), sent(INTERRUPT, bytes=30_000)]),
        ("messages_too_fast", [sent(INTERRUPT, dropped="too_fast")] * 2),
        ("text_in_fast_dialogue", [state("chat.ignored")] * 2),
    ],
)
def test_a_mistake_is_counted_for_each_session(rule, mistakes):
    entries = [started(), *mistakes]
    assert counts(entries + of_session("s2", entries), rule) == [("s1", 2), ("s2", 2)]
