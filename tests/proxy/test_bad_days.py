"""With the database full, frozen or locked, and the services busy."""

import asyncio
import os
import signal
import sqlite3
import threading
from contextlib import closing, contextmanager
from email.utils import formatdate

import psutil
import psycopg
import pytest

from liveavatar_contracts.liveavatar import SANDBOX_AVATAR
from liveavatar_proxy.settings import SQLITE
from liveavatar_proxy.storage import database as storage
from liveavatar_proxy.storage import sqlite
from liveavatar_proxy.storage.connection import StorageError, StorageFull
from liveavatar_proxy.storage.migrations import migrate
from liveavatar_proxy.upstream.retry_after import read_retry_after
from liveavatar_proxy.workers import sender
from liveavatar_proxy.workers.retries import stop_delay, with_jitter
from tests.proxy.stand_in import BOB, Plugin, url_of

on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
on_postgres = pytest.mark.parametrize("database_url", ["postgres"], indirect=True)


@contextmanager
def crashed(postgres):
    postgres.crash()
    try:
        yield
    finally:
        postgres.start()


@contextmanager
def frozen_backends(url):
    ours = "SELECT pid FROM pg_stat_activity WHERE application_name = 'liveavatar-proxy'"
    with psycopg.connect(url) as admin:
        pids = [pid for (pid,) in admin.execute(ours)]
    for pid in pids:
        os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        for pid in pids:
            os.kill(pid, signal.SIGCONT)


def stops(services):
    return [call.body["session_id"] for call in services.seen("stop")]


@on_sqlite
async def test_with_a_full_disk_it_is_unhealthy_and_still_stops_sessions(launch, services, http):
    process = await launch()
    plugin = Plugin(http, await url_of(process))
    session = await plugin.open()
    limits = psutil.Process(process.pid)
    _, hard = usual = limits.rlimit(psutil.RLIMIT_FSIZE)
    limits.rlimit(psutil.RLIMIT_FSIZE, (0, hard))
    assert (await plugin.call("GET", "/health")).refusal == (503, "storage_failed")
    services.answer("stop", 503)
    assert (await plugin.stop(session)).status == 503
    services.overrides.clear()
    await services.until(lambda: session in services.ended)
    limits.rlimit(psutil.RLIMIT_FSIZE, usual)
    await services.completed()


async def test_a_small_write_does_not_show_that_there_is_room_again(database_url, monkeypatch):
    def overflow(db):
        if database_url.startswith(SQLITE):
            db.run("PRAGMA max_page_count = 1")
            db.run("INSERT INTO keyring (wrapped_key) VALUES (?)", bytes(100_000))
        db.run("DO $$ BEGIN RAISE disk_full; END $$")

    database = storage.Database(database_url)
    await database.transact(migrate)
    assert not database.is_full
    with pytest.raises(StorageFull):
        await database.transact(overflow)
    await database.transact(migrate)
    assert database.is_full
    monkeypatch.setattr(storage, "FULL_SECONDS", 0)
    assert not database.is_full
    await database.close()


@on_postgres
async def test_without_the_database_any_instance_stops_a_session(plugin, services, postgres, http):
    first, second = (Plugin(http, url) for url in plugin.urls)
    session = await first.open()
    with crashed(postgres):
        await first.using(BOB).stop(session)
        await second.using("SE_unknown").stop(session)
        assert stops(services) == []
        services.answer("config", 503)
        assert (await second.stop(session)).refusal == (503, "storage_failed")
        assert stops(services) == [session]
    await services.completed()


@on_postgres
@pytest.mark.parametrize("is_answered", [True, False])
async def test_a_start_that_cannot_be_recorded_is_stopped(proxy, services, postgres, is_answered):
    async with proxy(UPSTREAM_TIMEOUT="1", START_RETRY_WINDOW="0") as plugin:
        token, gate = (await plugin.token()).body["data"], services.hold("start")
        start = asyncio.create_task(plugin.start(token["session_token"]))
        await services.until(lambda: services.seen("start"))
        with crashed(postgres):
            if is_answered:
                gate.set()
            assert (await start).status in (503, 504)
            await services.until(lambda: token["session_id"] in services.ended)


@on_postgres
async def test_a_frozen_connection_is_replaced(database_url, monkeypatch):
    database = storage.Database(database_url)
    [(first,)] = await database.transact(lambda db: db.run("SELECT pg_backend_pid()"))
    thread = database._thread
    os.kill(first, signal.SIGSTOP)
    try:
        with monkeypatch.context() as patch, pytest.raises(StorageError, match="not answered"):
            patch.setattr(storage, "STALL_TIMEOUT", 0.05)
            await database.transact(migrate)
        assert await database.transact(lambda db: db.run("SELECT pg_backend_pid()")) != [(first,)]
        await asyncio.to_thread(thread.join)
    finally:
        os.kill(first, signal.SIGCONT)
    await database.close()


@on_sqlite
async def test_a_frozen_disk_takes_only_so_many_threads(database_url, monkeypatch):
    thawed, threads = threading.Event(), set()
    monkeypatch.setattr(sqlite.SqliteConnection, "begin", lambda self: thawed.wait())
    monkeypatch.setattr(storage, "STALL_TIMEOUT", 0.01)
    monkeypatch.setattr(storage, "CLOSE_TIMEOUT", 0.01)
    database = storage.Database(database_url)
    for _ in range(8):
        with pytest.raises(StorageError, match="not answered"):
            await database.transact(migrate)
        threads.add(database._thread)
    await database.close()
    thawed.set()
    assert len(threads) == storage.MAX_STUCK_THREADS


@on_postgres
async def test_sigterm_ends_it_though_the_database_is_frozen(launch, database_url, http):
    process = await launch(UPSTREAM_TIMEOUT="0.1")
    await url_of(process)
    with frozen_backends(database_url):
        process.terminate()
        assert await process.wait() in (0, 3)


@on_sqlite
async def test_a_locked_database_doubles_no_message(plugin, services, database_url, monkeypatch):
    monkeypatch.setattr(sender.outbox, "LEASE_SECONDS", 0.5)
    session, gate = await plugin.open(), services.hold("messages")
    await plugin.say(session, "one", "two")
    await services.until(lambda: services.seen("messages"))
    with closing(sqlite3.connect(database_url.removeprefix(SQLITE))) as other:
        await plugin.call("GET", "/health")
        while (
            not other.in_transaction
        ):  # The proxy needs this loop to end a transaction of its own.
            other.execute("PRAGMA busy_timeout = 0")
            try:
                other.execute("BEGIN IMMEDIATE")
            except sqlite3.OperationalError:
                await asyncio.sleep(0)
        gate.set()
        for _ in range(2):  # The second comes after the delivery that could not be recorded.
            assert (await plugin.call("GET", "/health")).status == 503
    await plugin.stop(session)
    await services.completed()
    assert services.texts() == ["one", "two"]


@on_sqlite
async def test_health_names_the_service_that_fails(proxy, services):
    async def failing():
        reply = await plugin.call("GET", "/health")
        assert (reply.status, reply.body["status"] == "ok") == (200, "failing" not in reply.body)
        return reply.body.get("failing")

    async with proxy(CONFIG_CACHE_SECONDS="0") as plugin:
        for route, status, name in [("config", 503, "backend"), ("token", 401, "liveavatar")]:
            services.answer(route, status)
            await plugin.token()
            assert await failing() == [name]
            services.overrides.clear()
            await plugin.token()
            assert await failing() is None


@pytest.mark.parametrize(("status", "counts"), [(403, False), (429, False), (502, True)])
async def test_a_start_counts_as_running_unless_it_was_refused(proxy, services, status, counts):
    async with proxy(CUSTOMER_LIVE_SESSIONS="1") as plugin:
        first, second = [(await plugin.token()).body["data"]["session_token"] for _ in range(2)]
        services.answer("start", status)
        await plugin.start(first)
        services.answer("start", 400)  # As when the first try has worked.
        await plugin.start(first)
        services.overrides.clear()
        assert (await plugin.start(second)).status == (429 if counts else 200)


@on_sqlite
@pytest.mark.parametrize("route", ["config", "token", "start", "stop"])
async def test_retry_after_is_passed_on(plugin, services, route):
    services.answer(route, 429, Retry_After="30")
    if (reply := await plugin.token()).status == 200:
        token = reply.body["data"]
        if (reply := await plugin.start(token["session_token"])).status == 200:
            reply = await plugin.stop(token["session_id"])
    assert (reply.status // 100, reply.headers["Retry-After"]) == (5, "30")
    assert reply.headers["Access-Control-Expose-Headers"] == "Retry-After"


@on_sqlite
async def test_the_backends_retry_after_holds_for_all_of_that_customer(proxy, services):
    async with proxy() as plugin:
        sessions = [await plugin.open(name) for name in ("c-1", "c-2")]
        bobs = await plugin.using(BOB).open("c-3")
        services.answer("messages", 429, Retry_After="600")
        await plugin.say(sessions[0], "refused")
        await services.until(lambda: services.seen("messages"))
        services.overrides.clear()
        await plugin.using(BOB).say(bobs, "taken")
        await services.until(lambda: services.texts("c-3"))
        await plugin.say(sessions[1], "held back")
    assert [call.body["content"] for call in services.seen("messages")] == ["refused", "taken"]


@on_sqlite
async def test_a_pause_in_the_polls_holds_up_no_stop(plugin, services):
    services.answer("session", 429, Retry_After="600")
    session = await plugin.open()
    await services.until(lambda: services.seen("session"))
    services.answer("stop", 503)
    await plugin.open("c-2")
    await plugin.stop(session)
    await services.until(lambda: len(services.seen("stop")) > 5)
    assert len(services.seen("session")) == 1


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        (" 30 ", 30),
        ("1.5", 1.5),
        ("9" * 400, 3600),
        (formatdate(1060, usegmt=True), 60),
        (formatdate(0), 0),
        *[(bad, None) for bad in ("", "-1", "nan", "soon", "Mon, 99 Jan 2026 00:00:00 GMT")],
    ],
)
def test_retry_after_is_seconds_or_a_date(text, seconds):
    assert read_retry_after(text, 1000) == seconds


def test_jitter_spreads_retries_and_never_undercuts_retry_after():
    for draw, least, most in [
        (lambda: with_jitter(4), 3, 4),
        (lambda: with_jitter(4, 8), 8, 10),
        (lambda: stop_delay(2, 3600), 60, 75),
    ]:
        delays = {draw() for _ in range(50)}
        assert len(delays) > 1 and least <= min(delays) <= max(delays) <= most


@on_sqlite
async def test_the_sandbox_is_asked_for_with_its_own_avatar(proxy, services):
    async with proxy(LIVEAVATAR_SANDBOX="True") as plugin:
        await plugin.token()
    [call] = services.seen("token")
    assert (call.body["is_sandbox"], call.body["avatar_id"]) == (True, SANDBOX_AVATAR)
