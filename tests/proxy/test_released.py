"""A database that a release wrote opens whole, and its unfinished work gets done.

Each has a conversation that is `done`, one `running` and one `stopped` with the backend down, a
session that is `starting`, and an `unused` token.
"""

import shutil
from pathlib import Path

import psycopg
import pytest

from liveavatar_proxy.settings import SQLITE
from liveavatar_proxy.storage.database import Database
from liveavatar_proxy.storage.migrations import MIGRATIONS, migrate
from tests.proxy.stand_in import ALICE, BOB

FOLDER = Path(__file__).with_name("released")
TABLES = ("keyring", "sessions", "outbox", "lanes")


@pytest.fixture(autouse=True, params=["c4065af"])
def _released(request, database_url):
    if database_url.startswith(SQLITE):
        shutil.copy(FOLDER / f"{request.param}.db", database_url.removeprefix(SQLITE))
    else:
        with psycopg.connect(database_url, client_encoding="utf8") as connection:
            connection.execute((FOLDER / f"{request.param}.sql").read_text("utf-8"))


def contents(db):
    return {table: db.run(f"SELECT * FROM {table} ORDER BY 1") for table in TABLES}


async def test_its_migration_keeps_every_row(database_url):
    database = Database(database_url)
    before = await database.transact(contents)
    await database.transact(migrate)
    after = await database.transact(contents)
    versions = await database.transact(lambda db: db.run("SELECT max(version) FROM migrations"))
    starts = await database.transact(
        lambda db: db.run("SELECT state FROM sessions WHERE starts = 1")
    )
    await database.close()
    assert [len(before[table]) for table in TABLES] == [1, 5, 7, 2]
    for table in TABLES:
        assert [row[: len(before[table][0])] for row in after[table]] == before[table]
    assert (versions, starts) == ([(len(MIGRATIONS),)], [("starting",)])


async def test_what_it_owed_is_delivered_and_stopped(proxy, services):
    services.ended.add("session-2")
    async with proxy():
        running = await services.completed("running")
        await services.completed("stopped")
        await services.until(lambda: "session-4" in services.ended)
    said = ["Sent before.", "Où est la boulangerie ? 🥖", "Next door."]
    assert [line["transcript"] for line in running["transcript"]] == said
    assert (services.texts("running"), services.texts("stopped")) == (said[1:], ["Goodbye."])
    keys = {call.id: call.headers["X-Api-Key"] for call in services.seen("status")}
    assert keys == {"running": ALICE, "stopped": BOB}
