"""The clock, ids, audio and journal: what each hands back of what it was given."""

import base64
import io
import json
import uuid
import wave

import pytest

from liveavatar_contracts.journal import (
    StateEntry,
)
from liveavatar_emulator.core import audio, journal
from liveavatar_emulator.core.clock import Clock
from liveavatar_emulator.core.ids import Ids
from liveavatar_emulator.core.refusal import Misuse


@pytest.fixture
def clock():
    return Clock(1000.5, lambda: 7)


def test_wall_time_does_not_follow_the_clock(clock):
    clock.advance(60)
    assert (clock.now(), clock.wall()) == (1060, 1000.5)


def test_a_clock_can_be_advanced_by_a_hundred_years_in_all(clock):
    for _ in range(2):
        clock.advance(50 * 365 * 86_400)
    with pytest.raises(Misuse, match="100 years in all") as refused:
        clock.advance(1)
    assert refused.value.status == 409


def test_a_timer_set_in_the_past_is_due_now(clock):
    seen = []
    clock.call_later(-5, lambda: seen.append(clock.elapsed))
    assert (clock.next_timer, clock.pending_timers) == (0, 1)
    clock.run_due()
    assert (seen, clock.pending_timers) == ([0], 0)


def test_whoever_runs_the_clock_is_woken_only_for_an_earlier_timer(clock):
    woken = []
    clock.on_change = lambda: woken.append(clock.next_timer)
    for seconds in (5, 9, 2):
        clock.call_later(seconds, lambda: None)
    assert woken == [5, 2]


def test_ids_have_their_forms():
    ids = Ids("seed")
    uuids = [uuid.UUID(ids.uuid()) for _ in range(50)]
    assert {(each.version, each.variant) for each in uuids} == {(4, uuid.RFC_4122)}
    assert {ids.hex(1) for _ in range(300)} == set("0123456789abcdef")
    assert {ids.digits(2) for _ in range(2000)} == {f"{n:02}" for n in range(100)}


def test_a_return_to_a_seed_gives_no_session_an_id_that_is_taken(api, control):
    made = []
    for seed in (1, 2, 1):
        control.configure(seed=seed)
        made.append(api.token().data["session_id"])
    assert len(set(made)) == 3


@pytest.mark.parametrize(
    ("sent", "kept"),
    [
        ("AAEC" * 5, {"bytes": 15, "head": "000102" * 4, "base64": True}),
        ("AA EC", {"bytes": 5, "head": "4141204543", "base64": False}),
        ("ÿ€", {"bytes": 2, "head": "ff3f", "base64": False}),
    ],
)
def test_the_journal_keeps_a_summary_in_place_of_audio(agent, sent, kept):
    assert agent().send("agent.speak", audio=sent)["body"]["audio"] == kept


@pytest.mark.parametrize(
    ("limit", "value"), [("MAX_RECORDED_BYTES", 7), ("MAX_RECORDED_CHUNKS", 2)]
)
def test_the_newest_audio_comes_back_as_whole_samples(agent, control, monkeypatch, limit, value):
    monkeypatch.setattr(audio, limit, value)
    wire = agent()
    for pcm in (b"lost", b"abcd", b"efg"):
        wire.send("agent.speak", audio=base64.b64encode(pcm).decode())
    file = control.audio(wire.session_id)
    with wave.open(io.BytesIO(file)) as sound:
        assert sound.getparams()[:4] == (1, 2, 24_000, 3)
    assert file.endswith(b"abcdef")


def test_an_entry_too_large_for_the_journal_is_kept_alone(clock):
    kept = journal.Journal(clock)
    for size in (1, journal.MAX_BYTES + 1):
        kept.record(StateEntry(service="liveavatar", name="x"), size=size)
    assert [entry["seq"] for entry in kept.read()] == [2]
    kept.clear()
    assert (kept.weight, kept.dropped, list(kept.read(after=9))) == (0, 2, [])


def test_a_message_is_journalled_with_its_topic_and_who_sent_or_got_it(visitor, control):
    wire = visitor()
    identity = wire.welcome["identity"]
    sent = wire.send("user.stop_push_to_talk")
    [answer] = control.journal(direction="out")["entries"]
    assert (sent["topic"], sent["sender"], sent["violations"]) == ("agent-control", identity, [])
    assert (answer["topic"], answer["delivered_to"]) == ("agent-response", [identity])


@pytest.mark.parametrize(
    ("frame", "kept"), [("{" * 300, "{" * 200), (b"\xff{", "\ufffd{")], ids=["text", "binary"]
)
def test_the_start_of_an_unreadable_message_is_kept(agent, frame, kept):
    entry = agent().put(frame)
    assert (entry["name"], entry["body"]) == ("(unreadable)", kept)


def test_large_messages_push_old_entries_out_of_the_journal(agent, control, monkeypatch):
    wire = agent()
    monkeypatch.setattr(journal, "MAX_BYTES", 50_000)
    for _ in range(2):
        last = wire.put(json.dumps({"type": "session.keep_alive", "padding": "x" * 30_000}))
    assert [entry["seq"] for entry in control.journal()["entries"]] == [last["seq"]]
