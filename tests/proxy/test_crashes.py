"""The delivery guarantee, while processes die."""

import asyncio
import itertools
import random
import threading
from contextlib import suppress

import aiohttp
import pytest

from liveavatar_proxy.storage import database as storage
from liveavatar_proxy.storage.connection import StorageError
from liveavatar_proxy.storage.migrations import migrate
from tests.proxy.stand_in import Plugin, url_of

KILLS = 6
OUTAGE = range(2, 4)
CONVERSATIONS = "abcd"


async def test_acknowledged_messages_outlive_kills_and_an_outage(launch, services, http, instances):
    chance, processes, urls = random.Random(5), {}, {}
    acknowledged = {conversation: [] for conversation in CONVERSATIONS}
    up, progress, done = asyncio.Event(), asyncio.Event(), False

    async def start(slot):
        processes[slot] = await launch()
        urls[slot] = await url_of(processes[slot])
        up.set()

    async def talk(conversation, session):
        # As the real plugin, it never sends a report twice.
        for n in itertools.count():
            await up.wait()
            if done:
                return
            with suppress(aiohttp.ClientError, IndexError):
                await Plugin(http, chance.choice(list(urls.values()))).say(session, str(n))
                acknowledged[conversation].append(n)
                progress.set()

    async def traffic(count):
        goal = sum(map(len, acknowledged.values())) + count
        while sum(map(len, acknowledged.values())) < goal:
            progress.clear()
            await progress.wait()

    await asyncio.gather(*map(start, range(instances)))
    sessions = {c: await Plugin(http, *urls.values()).open(c) for c in CONVERSATIONS}
    async with asyncio.TaskGroup() as visitors:
        for conversation, session in sessions.items():
            visitors.create_task(talk(conversation, session))
        for kill in range(KILLS):
            services.overrides.clear()
            if kill in OUTAGE:
                services.answer("messages", 503)
            await traffic(chance.randint(10, 60))
            slot = chance.randrange(instances)
            processes[slot].kill()
            del urls[slot]
            if urls:
                await traffic(chance.randint(10, 60))  # The survivor carries on alone.
            up.clear()
            await start(slot)
        done = True
    for conversation, owed in acknowledged.items():
        assert (await Plugin(http, *urls.values()).stop(sessions[conversation])).status == 200
        completion = await services.completed(conversation)
        transcript = [int(entry["transcript"]) for entry in completion["transcript"]]
        assert owed and set(owed) <= set(transcript)
        assert transcript == sorted(set(transcript))
        # At least once: a kill may repeat the call that was under way, and no other.
        posted = [int(text) for text in services.texts(conversation)]
        assert [n for n, _ in itertools.groupby(posted)] == transcript
        assert len(posted) - len(transcript) <= KILLS


@pytest.mark.parametrize("database_url", ["postgres"], indirect=True)
async def test_a_crash_of_postgresql_loses_nothing_and_needs_no_restart(
    plugin, services, postgres, http
):
    session = await plugin.open()
    services.answer("messages", 503)
    await plugin.say(session, "one", "two")
    postgres.crash()
    try:
        assert (await plugin.report(session, "refused")).refusal == (503, "storage_failed")
        assert (await plugin.call("GET", "/health")).status == 503
        metrics = await http.get(f"{plugin.urls[0]}/metrics")
        assert "liveavatar_proxy_database_up 0.0" in await metrics.text()
    finally:
        postgres.start()
    services.overrides.clear()
    await plugin.say(session, "three", "four")
    await plugin.stop(session)
    await services.completed()
    assert services.texts() == ["one", "two", "three", "four"]


@pytest.mark.parametrize("database_url", ["postgres"], indirect=True)
async def test_a_database_that_freezes_fails_its_callers_in_time(database_url, monkeypatch):
    database, thawed = storage.Database(database_url), threading.Event()
    monkeypatch.setattr(storage, "STALL_TIMEOUT", 0.05)
    try:
        frozen = asyncio.create_task(database.transact(lambda db: thawed.wait()))
        for caller in (frozen, asyncio.create_task(database.transact(lambda db: None))):
            with pytest.raises(StorageError, match="has not answered"):
                await caller
    finally:
        thawed.set()
    monkeypatch.undo()
    assert await database.transact(lambda db: db.run("SHOW synchronous_commit")) == [("on",)]
    await database.close()


@pytest.mark.parametrize("database_url", ["postgres"], indirect=True)
async def test_a_connection_that_turns_read_only_is_replaced(database_url):
    database = storage.Database(database_url)
    await database.transact(lambda db: db.run("SET default_transaction_read_only = on"))
    with pytest.raises(StorageError, match="read-only"):
        await database.transact(migrate)
    await database.transact(migrate)
    await database.close()
