"""Runs units of work in the order given, many to one commit.

A commit waits for the disk. Whatever arrives meanwhile shares the next one, so the cost of
durability falls as the load rises, and no timer is needed.
"""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar

from liveavatar_proxy.settings import SQLITE
from liveavatar_proxy.storage.connection import Connection, StorageError, StorageFull, Transaction
from liveavatar_proxy.storage.sqlite import SqliteConnection
from liveavatar_proxy.storage.threads import DatabaseThread

MAX_BATCH = 256
MAX_WAITING = 20_000
STALL_TIMEOUT = 15.0
"""Seconds without an answer, as from a frozen server or disk, after which callers are told and
the connection is replaced."""
CLOSE_TIMEOUT = 2.0
MAX_STUCK_THREADS = 4
FULL_SECONDS = 10.0
"""For so long after a write found no room, the database counts as full."""

P = ParamSpec("P")
T = TypeVar("T")


class _Job(NamedTuple):
    work: Callable[[Transaction], Any]
    outcome: asyncio.Future[Any]


class _WorkFailed(Exception):
    """One unit of work raised, so nothing of its batch was committed."""

    def __init__(self, error: Exception) -> None:
        self.error = error


class Database:
    def __init__(self, url: str) -> None:
        self._url = url
        self._connection, self._thread = _connection_to(url), DatabaseThread()
        self._stuck: list[DatabaseThread] = []
        self._waiting: deque[_Job] = deque()
        self._writer: asyncio.Task[None] | None = None
        self._full_at = -math.inf

    @property
    def is_full(self) -> bool:
        return time.monotonic() < self._full_at + FULL_SECONDS

    async def transact(
        self, work: Callable[Concatenate[Transaction, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Return what `work` returns, once it is durable.

        It is run again if a neighbour in its batch fails, so it must change only the database.
        """
        if len(self._waiting) >= MAX_WAITING:
            raise StorageError(f"{MAX_WAITING} transactions are already waiting")
        outcome: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        self._waiting.append(_Job(lambda db: work(db, *args, **kwargs), outcome))
        if self._writer is None or self._writer.done():
            self._writer = asyncio.create_task(self._write())
        return await outcome

    async def close(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(CLOSE_TIMEOUT):
                if self._writer:
                    await self._writer
                await self._thread.call(self._connection.close)
        self._abandon()

    async def _write(self) -> None:
        while self._waiting:
            size = min(len(self._waiting), MAX_BATCH)
            batch = [self._waiting.popleft() for _ in range(size)]
            try:
                async with asyncio.timeout(STALL_TIMEOUT):
                    await self._run_batch(batch)
            except TimeoutError:
                stall = StorageError(f"the database has not answered for {STALL_TIMEOUT:g} s")
                self._fail_all(batch, stall)
                self._replace_connection()
            except StorageError as error:
                self._fail_all(batch, error)
            except asyncio.CancelledError:
                self._fail_all(batch, StorageError("the proxy is stopping"))
                raise

    def _fail_all(self, batch: list[_Job], error: StorageError) -> None:
        """Those that wait would meet the same, each batch after a timeout of its own."""
        self._fail([*batch, *self._waiting], error)
        self._waiting.clear()

    def _fail(self, jobs: list[_Job], error: Exception) -> None:
        if isinstance(error, StorageFull):
            self._full_at = time.monotonic()
        for job in jobs:
            if not job.outcome.done():
                job.outcome.set_exception(error)

    def _replace_connection(self) -> None:
        self._stuck = [thread for thread in self._stuck if thread.is_alive()]
        # A database in memory would go with its connection.
        if len(self._stuck) < MAX_STUCK_THREADS and self._url != f"{SQLITE}:memory:":
            self._abandon()
            self._stuck.append(self._thread)
            self._connection, self._thread = _connection_to(self._url), DatabaseThread()
        else:
            self._thread.call(self._connection.rollback).cancel()

    def _abandon(self) -> None:
        self._connection.abort()
        self._thread.call(self._connection.close).cancel()
        self._thread.finish()

    async def _run_batch(self, batch: list[_Job]) -> None:
        """Raises StorageError if no transaction can begin or commit, whatever its work."""
        try:
            results = await self._commit(batch)
        except _WorkFailed as failure:
            if len(batch) == 1:
                self._fail(batch, failure.error)
                return
            for job in batch:
                await self._run_batch([job])
        else:
            for job, result in zip(batch, results, strict=True):
                if not job.outcome.done():
                    job.outcome.set_result(result)

    async def _commit(self, batch: list[_Job]) -> list[Any]:
        connection, in_thread = self._connection, self._thread.call
        try:
            if not connection.in_process:
                return await in_thread(lambda: _run_and_commit(connection, batch))
            await in_thread(connection.begin)
            # Such a statement takes microseconds; winning back the GIL after it takes longer.
            results = _run(connection, batch)
            await in_thread(connection.commit)
        except (_WorkFailed, StorageError):
            await in_thread(connection.rollback)
            raise
        return results


def _run_and_commit(connection: Connection, batch: list[_Job]) -> list[Any]:
    connection.begin()
    results = _run(connection, batch)
    connection.commit()
    return results


def _run(connection: Connection, batch: list[_Job]) -> list[Any]:
    try:
        return [job.work(connection) for job in batch]
    except Exception as error:
        raise _WorkFailed(error) from error


def _connection_to(url: str) -> Connection:
    if url.startswith(SQLITE):
        return SqliteConnection(url.removeprefix(SQLITE))
    try:
        from liveavatar_proxy.storage.postgres import PostgresConnection
    except ImportError:
        raise StorageError("PostgreSQL needs its driver: pip install 'psycopg[binary]'") from None
    return PostgresConnection(url)
