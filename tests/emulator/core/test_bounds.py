"""Whatever an account keeps is bounded."""

import pytest

from liveavatar_contracts.journal import (
    StateEntry,
)
from liveavatar_emulator.core import accounts as accounts_module
from liveavatar_emulator.core import journal, sessions
from liveavatar_emulator.core.accounts import Accounts
from liveavatar_emulator.core.clock import Clock
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.liveavatar.session import LiveAvatarSession
from tests.emulator.api import FULL


@pytest.fixture
def accounts():
    return Accounts(lambda: Clock(1000, lambda: 0))


def test_the_journal_drops_its_oldest_entries_and_says_how_many(accounts):
    kept = accounts.open("a").journal
    for _ in range(journal.MAX_ENTRIES + 5):
        kept.record(StateEntry(service="liveavatar", name="x"))
    assert (kept.dropped, next(kept.read())["seq"]) == (5, 6)


def test_large_entries_count_by_their_size(accounts):
    kept = accounts.open("a").journal
    for _ in range(10):
        kept.record(StateEntry(service="liveavatar", name="x"), size=journal.MAX_BYTES // 4)
    assert [entry["seq"] for entry in kept.read()] == [7, 8, 9, 10]


def test_unused_and_ended_sessions_are_forgotten_oldest_first(accounts, monkeypatch):
    monkeypatch.setattr(sessions, "MAX_UNUSED_SESSIONS", 3)
    monkeypatch.setattr(sessions, "MAX_ENDED_SESSIONS", 1)
    account = accounts.open("a")
    made = [LiveAvatarSession(account, FULL, "a") for _ in range(4)]
    made[1].end("UNKNOWN")
    made[2].end("UNKNOWN")
    assert [accounts.owner(each.id) for each in made] == [None, None, account, account]
    assert set(account.sessions) == set(made[2:])


def test_an_idle_account_makes_way_but_a_busy_one_never_does(accounts, monkeypatch):
    monkeypatch.setattr(accounts_module, "MAX_ACCOUNTS", 2)
    LiveAvatarSession(accounts.open("busy"), FULL, "busy").start()
    accounts.open("idle")
    LiveAvatarSession(accounts.open("new"), FULL, "new").start()
    assert [account.key for account in accounts] == ["busy", "new"]
    with pytest.raises(Misuse, match="limit of 2 accounts"):
        accounts.open("one too many")


def test_idle_accounts_share_one_limit_on_their_history(accounts, monkeypatch):
    def with_history(key):
        account = accounts.open(key)
        account.configure({"seed": 7})
        made = LiveAvatarSession(account, FULL, key)
        made.record_audio(bytes(100_000))
        return made

    busy, oldest, newer, newest = map(with_history, ["busy", "oldest", "newer", "newest"])
    busy.start()
    monkeypatch.setattr(accounts_module, "MAX_IDLE_HISTORY_BYTES", 250_000)
    for _ in range(accounts_module.USES_BETWEEN_SWEEPS):
        accounts.open("newest")
    account = oldest.account
    assert (account.history_bytes, account.journal.dropped, account.settings.seed) == (0, 1, 7)
    assert accounts.owner(oldest.id) is None
    assert all(accounts.owner(kept.id) is kept.account for kept in (busy, newer, newest))


def test_the_account_in_use_keeps_its_history_whatever_its_size(accounts, monkeypatch):
    monkeypatch.setattr(accounts_module, "MAX_IDLE_HISTORY_BYTES", 1)
    made = LiveAvatarSession(accounts.open("a"), FULL, "a")
    for _ in range(accounts_module.USES_BETWEEN_SWEEPS):
        assert accounts.owner(made.id) is made.account


def test_sessions_share_one_limit_on_their_text(accounts, monkeypatch):
    monkeypatch.setattr(sessions, "MAX_TEXT_BYTES", 100)
    account = accounts.open("a")
    ended, unused, active = (LiveAvatarSession(account, FULL, "a", 30) for _ in range(3))
    ended.end("UNKNOWN")
    active.start()
    active.transcribe("user", "a" * 20)
    assert set(account.sessions) == {unused, active}
    for letter in "bcd":
        active.transcribe("user", letter * 30)
    assert set(account.sessions) == {active}
    assert [text[0] for _, text, _ in active.transcript] == ["c", "d"]
    with pytest.raises(Misuse, match="active sessions hold the emulator's limit"):
        LiveAvatarSession(account, FULL, "a", 30)
    active.forget_transcript()
    assert LiveAvatarSession(account, FULL, "a", 70) in set(account.sessions)


def test_a_steered_account_is_the_last_to_lose_its_history(accounts, monkeypatch):
    def with_history(key):
        (made := LiveAvatarSession(accounts.open(key), FULL, key)).record_audio(bytes(100_000))
        return made

    controlled, stranger, newest = map(with_history, ["controlled", "stranger", "newest"])
    controlled.account.controlled = True
    monkeypatch.setattr(accounts_module, "MAX_IDLE_HISTORY_BYTES", 250_000)
    for _ in range(accounts_module.USES_BETWEEN_SWEEPS):
        accounts.open("newest")
    assert [bool(accounts.owner(s.id)) for s in (controlled, stranger, newest)] == [
        True,
        False,
        True,
    ]
