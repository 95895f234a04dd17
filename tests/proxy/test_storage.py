import asyncio
import json
import sqlite3
import time

import pytest

from liveavatar_proxy.storage import migrations, outbox, sessions
from liveavatar_proxy.storage.connection import StorageError
from liveavatar_proxy.storage.database import Database
from liveavatar_proxy.storage.keyring import unlock
from liveavatar_proxy.storage.sqlite import SqliteConnection
from liveavatar_proxy.transcript import completion

NEW = sessions.NewSession("row", "s", "alice", b"sealed", "token", "c-1", "lane", None)


@pytest.fixture
async def database(database_url):
    opened = Database(database_url)
    await opened.transact(migrations.migrate)
    yield opened
    await opened.close()


@pytest.fixture
async def at(database):
    """Run one unit of work at a chosen time. A session was created at time 0."""

    async def run(now, work, *args, **kwargs):
        def shifted(db):
            db.now = now
            return work(db, *args, **kwargs)

        return await database.transact(shifted)

    await run(0, sessions.create, NEW, 9)
    return run


async def test_work_that_fails_is_undone_and_spares_its_batch(database):
    def insert(db, n):
        db.run("INSERT INTO lanes (lane, due_at) VALUES (?, 0)", str(n))
        return 6 // n

    outcomes = await asyncio.gather(
        *(database.transact(insert, n) for n in (1, 0, 2, 2)), return_exceptions=True
    )
    assert [type(outcome) for outcome in outcomes] == [int, ZeroDivisionError, int, StorageError]
    lanes = await database.transact(lambda db: db.run("SELECT lane FROM lanes ORDER BY lane"))
    assert lanes == [("1",), ("2",)]


async def test_a_migration_is_all_or_nothing_and_a_newer_format_is_refused(database, monkeypatch):
    known, step = migrations.MIGRATIONS, "ALTER TABLE lanes ADD COLUMN note TEXT"
    monkeypatch.setattr(migrations, "MIGRATIONS", (*known, (step, "NONSENSE")))
    with pytest.raises(StorageError):
        await database.transact(migrations.migrate)
    monkeypatch.setattr(migrations, "MIGRATIONS", (*known, (step,)))
    await database.transact(migrations.migrate)
    await database.transact(migrations.migrate)
    monkeypatch.undo()
    with pytest.raises(StorageError, match="upgrade"):
        await database.transact(migrations.migrate)


async def test_the_service_secret_can_change_without_losing_a_key(database):
    sealed = (await database.transact(unlock, "old", "")).close(b"SE_1", "row")
    await database.transact(sessions.create, NEW, 9)
    with pytest.raises(StorageError, match="PREVIOUS_AVATAR_SERVICE_SECRET"):
        await database.transact(unlock, "new", "")
    await database.transact(unlock, "new", "old")
    assert (await database.transact(unlock, "new", "")).open(sealed, "row") == b"SE_1"


async def test_a_database_with_nothing_unfinished_takes_any_secret(database):
    first = await database.transact(unlock, "one", "")
    assert (await database.transact(unlock, "two", "")).digest("k") != first.digest("k")
    assert (await database.transact(unlock, "one", "")).digest("k") == first.digest("k")


async def test_a_lease_that_ran_out_passes_to_another_holder(at):
    for text in ("a", "b"):
        await at(0, sessions.report, "alice", "s", "user", text)
    [stalled] = await at(0, outbox.claim, 9)
    await at(3, outbox.renew, [stalled.lease])
    assert await at(2 + outbox.LEASE_SECONDS, outbox.claim, 9) == []
    [taken] = await at(3 + outbox.LEASE_SECONDS, outbox.claim, 9)
    assert taken.id == stalled.id
    assert await at(9, outbox.delivered, stalled, go_on=True) is None
    assert (await at(9, outbox.delivered, taken, go_on=True)).messages[0].text == "b"


async def test_an_unused_token_lapses_without_a_call_to_anyone(at):
    assert await at(sessions.TOKEN_LIFETIME, sessions.claim_due, 9, 1, 600) == []
    assert (await at(0, sessions.begin_start, "token", 1, 9)).state == "ended"
    assert await at(0, outbox.backlog) == {"pending": 0, "failed": 0}


async def test_a_start_whose_reply_was_lost_is_stopped(at):
    await at(0, sessions.begin_start, "token", 40, 9)
    assert await at(39, sessions.claim_due, 9, 1, 600) == []
    [session] = await at(40, sessions.claim_due, 9, 1, 600)
    assert (session.state, session.stop_reason) == ("ended", "USER_DISCONNECTED")


async def test_a_report_puts_off_abandonment(at):
    await at(0, sessions.finish_start, "row", 1)
    await at(500, sessions.report, "alice", "s", "user", "still here")
    assert (await at(1000, sessions.claim_due, 9, 1, 600))[0].state == "active"
    assert (await at(1101, sessions.claim_due, 9, 1, 600))[0].state == "ended"


async def test_an_ended_session_closes_to_reports_and_is_removed_once_delivered(at):
    await at(0, sessions.stop, "alice", "s", 1)
    await at(0, sessions.ended_upstream, "row")
    late = sessions.LATE_REPORT_WINDOW + 1
    assert await at(late, sessions.report, "alice", "s", "user", "hi") == "too_late"
    assert await at(sessions.RETENTION + 1, sessions.purge) == 0
    [last] = await at(1, outbox.claim, 9)
    await at(1, outbox.delivered, last, go_on=True)
    assert await at(sessions.RETENTION - 1, sessions.purge) == 0
    assert await at(sessions.RETENTION + 1, sessions.purge) == 1
    assert await at(0, lambda db: db.run("SELECT id FROM outbox")) == []


async def test_a_transcript_is_bounded_and_a_full_one_still_fits_a_request(at):
    outcomes = [await at(1, sessions.report, "alice", "s", "user", "é" * 5000) for _ in range(32)]
    assert outcomes == ["accepted"] * 30 + ["too_much"] * 2
    await at(1, sessions.stop, "alice", "s", 1)
    late = [await at(1, sessions.report, "alice", "s", "user", "a") for _ in range(6)]
    assert late == ["accepted"] * 4 + ["too_much"] * 2
    [delivery] = await at(1, outbox.claim, 9)
    while following := await at(1, outbox.delivered, delivery, go_on=True):
        delivery = following
    assert len(delivery.messages) == 34
    assert len(json.dumps(completion("s", delivery.messages))) < 900 * 1024


def test_sqlite_waits_for_another_process_that_is_making_the_database(tmp_path, monkeypatch):
    other = sqlite3.connect(tmp_path / "proxy.db", isolation_level=None)
    other.execute("BEGIN IMMEDIATE")
    monkeypatch.setattr(time, "sleep", lambda seconds: other.close())
    connection = SqliteConnection(str(tmp_path / "proxy.db"))
    assert connection.run("PRAGMA journal_mode") == [("wal",)]
    connection.close()


async def test_retries_of_a_lost_start_do_not_put_off_its_stop(at):
    for now in (0, 30):
        await at(now, sessions.begin_start, "token", 40, 9)
        await at(now, sessions.fail_start, "row", refused=bool(now))
    [session] = await at(40, sessions.claim_due, 9, 1, 600)
    assert session.stop_reason == "USER_DISCONNECTED"


async def test_a_refused_token_keeps_its_three_hours(at):
    await at(0, sessions.begin_start, "token", 40, 9)
    await at(0, sessions.fail_start, "row", refused=True)
    await at(sessions.TOKEN_LIFETIME - 1, sessions.claim_due, 9, 1, 600)
    assert (await at(0, sessions.begin_start, "token", 40, 9)).state == "created"


async def test_a_lost_start_that_a_stop_overtook_is_stopped_again(at):
    await at(0, sessions.begin_start, "token", 40, 9)
    await at(1, sessions.stop, "alice", "s", 1)
    await at(1, sessions.ended_upstream, "row")
    await at(2, sessions.fail_start, "row", refused=False)
    assert [each.stop_reason for each in await at(2, sessions.claim_due, 9, 1, 600)] == [
        "USER_DISCONNECTED"
    ]


async def test_a_stop_goes_before_older_polls(at):
    await at(0, sessions.finish_start, "row", 1)
    await at(5, sessions.create, NEW._replace(id="other", session_id="t", token="t"), 9)
    await at(5, sessions.stop, "alice", "t", 1)
    assert [each.id for each in await at(9, sessions.claim_due, 1, 1, 600)] == ["other"]
