"""Stops the sessions that the database cannot be told about. They are owed only in memory."""

import asyncio
import logging
from collections import OrderedDict
from contextlib import suppress

from liveavatar_proxy.errors import RequestError
from liveavatar_proxy.logs import log
from liveavatar_proxy.settings import Settings
from liveavatar_proxy.storage import heartbeat
from liveavatar_proxy.storage.connection import StorageError
from liveavatar_proxy.storage.database import Database
from liveavatar_proxy.storage.sessions import TOKEN_LIFETIME
from liveavatar_proxy.upstream.liveavatar import LiveAvatar
from liveavatar_proxy.workers.retries import stop_delay

MAX_OWED = 10_000
MAX_REMEMBERED_OWNERS = 100_000


class UnrecordedStops:
    """Once the database is back, the watcher finds such a session ended, and completes it."""

    def __init__(self, database: Database, liveavatar: LiveAvatar, settings: Settings) -> None:
        self._database = database
        self._liveavatar = liveavatar
        self._interval = settings.session_check_interval
        self._owed: dict[str, asyncio.Task[None]] = {}
        self._doubted: dict[str, asyncio.Task[None]] = {}
        self._owners: OrderedDict[str, str] = OrderedDict()

    async def stop(self, session_id: str, reason: str) -> None:
        """Try now. After a failure it goes on trying by itself."""
        if session_id in self._owed:
            return
        delay = await self._attempt(session_id, reason)
        if delay is not None and session_id not in self._owed and len(self._owed) < MAX_OWED:
            task = self._owed[session_id] = asyncio.create_task(
                self._repeat(session_id, reason, delay)
            )
            task.add_done_callback(lambda _: self._owed.pop(session_id))

    def doubt(self, session_id: str, seconds: float) -> None:
        """A start may have worked. If the watcher will be unable to stop it then, do so here."""
        if session_id not in self._doubted and len(self._doubted) < MAX_OWED:
            task = self._doubted[session_id] = asyncio.create_task(
                self._follow(session_id, seconds)
            )
            task.add_done_callback(lambda _: self._doubted.pop(session_id))

    def note_start(self, session_id: str, customer: str) -> None:
        if task := self._doubted.get(session_id):
            task.cancel()
        self._owners[session_id] = customer
        if len(self._owners) > MAX_REMEMBERED_OWNERS:
            self._owners.popitem(last=False)

    def owner_of(self, session_id: str) -> str | None:
        """Its customer, if this instance started it."""
        return self._owners.get(session_id)

    async def close(self) -> None:
        """Each stop that is still owed gets one last try."""
        owed, tasks = list(self._owed), [*self._owed.values(), *self._doubted.values()]
        for task in tasks:
            task.cancel()
        last_tries = (self._attempt(session_id, "USER_CLOSED") for session_id in owed)
        await asyncio.gather(*tasks, *last_tries, return_exceptions=True)

    async def _follow(self, session_id: str, seconds: float) -> None:
        await asyncio.sleep(seconds)
        with suppress(StorageError):
            await self._database.transact(heartbeat.beat)
            if not self._database.is_full:
                return
        await self.stop(session_id, "USER_DISCONNECTED")

    async def _repeat(self, session_id: str, reason: str, delay: float | None) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(TOKEN_LIFETIME):
                while delay is not None:
                    await asyncio.sleep(delay)
                    delay = await self._attempt(session_id, reason)

    async def _attempt(self, session_id: str, reason: str) -> float | None:
        """Seconds until the next attempt, or None after a success."""
        try:
            await self._liveavatar.stop(session_id, reason)
        except RequestError as refusal:
            log(logging.WARNING, "stop_failed", session_id=session_id, error=str(refusal))
            return stop_delay(self._interval, refusal.retry_after)
        log(logging.WARNING, "stopped_without_database", session_id=session_id)
        return None
