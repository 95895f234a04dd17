"""Finds the sessions that ended or were abandoned without a stop call.

The plugin sends nothing when its tab closes, and LiveAvatar has no webhooks, so the proxy asks.
The calls are paced: with more sessions, each is asked about less often.
"""

import asyncio
import logging
import math

from liveavatar_proxy.errors import RequestError
from liveavatar_proxy.logs import log, surviving
from liveavatar_proxy.settings import Settings
from liveavatar_proxy.storage import sessions
from liveavatar_proxy.storage.database import Database
from liveavatar_proxy.storage.sessions import Session
from liveavatar_proxy.upstream.liveavatar import LiveAvatar
from liveavatar_proxy.workers.sender import OutboxSender

SHORTEST_TICK = 0.05
PAUSE_AFTER_LIMIT = 1.0
PURGE_INTERVAL = 60.0


class Watcher:
    def __init__(
        self, database: Database, liveavatar: LiveAvatar, sender: OutboxSender, settings: Settings
    ) -> None:
        self._database = database
        self._liveavatar = liveavatar
        self._sender = sender
        self._settings = settings
        self._clock = asyncio.get_running_loop().time
        self._paused_until = 0.0
        self._tasks = {asyncio.create_task(self._watch()), asyncio.create_task(self._purge())}

    async def stop_upstream(self, session: Session) -> None:
        """Make the stop call that an ended session is owed, if any. A failure leaves it owed."""
        if session.stop_reason:
            await self._liveavatar.stop(session.session_id, session.stop_reason)
            await self._database.transact(sessions.ended_upstream, session.id)

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _watch(self) -> None:
        settings = self._settings
        each_tick = math.ceil(settings.session_checks_per_second * SHORTEST_TICK)
        lease = settings.upstream_timeout + settings.session_check_interval
        while True:
            await asyncio.sleep(each_tick / settings.session_checks_per_second)
            if self._clock() < self._paused_until:
                continue
            with surviving():
                due = await self._database.transact(
                    sessions.claim_due, each_tick, lease, settings.abandon_after
                )
                for session in due:
                    task = asyncio.create_task(self._visit(session))
                    self._tasks.add(task)
                    task.add_done_callback(self._tasks.discard)

    async def _visit(self, session: Session) -> None:
        with surviving():
            if await self._is_over(session):
                log(logging.INFO, "session_found_ended", session_id=session.session_id)
                self._sender.wake()
            else:
                delay = self._settings.session_check_interval
                await self._database.transact(sessions.check_again, session.id, delay)

    async def _is_over(self, session: Session) -> bool:
        try:
            if session.state == "ended":
                await self.stop_upstream(session)
            elif await self._liveavatar.has_ended(session.session_id):
                await self._database.transact(sessions.ended_upstream, session.id)
            else:
                return False
        except RequestError as refusal:
            log(logging.WARNING, "check_failed", session_id=session.session_id, error=str(refusal))
            if refusal.error == "upstream_busy":
                self._paused_until = self._clock() + PAUSE_AFTER_LIMIT
            return False
        return True

    async def _purge(self) -> None:
        while True:
            with surviving():
                while await self._database.transact(sessions.purge):
                    await asyncio.sleep(SHORTEST_TICK)
            await asyncio.sleep(PURGE_INTERVAL)
