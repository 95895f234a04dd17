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
from liveavatar_proxy.storage.connection import StorageError
from liveavatar_proxy.storage.database import Database
from liveavatar_proxy.storage.sessions import Session
from liveavatar_proxy.upstream.liveavatar import LiveAvatar
from liveavatar_proxy.workers.retries import stop_delay, with_jitter
from liveavatar_proxy.workers.sender import OutboxSender
from liveavatar_proxy.workers.stops import UnrecordedStops

SHORTEST_TICK = 0.05
PAUSE_AFTER_LIMIT = 1.0
PURGE_INTERVAL = 60.0


class Watcher:
    def __init__(
        self,
        database: Database,
        liveavatar: LiveAvatar,
        sender: OutboxSender,
        unrecorded: UnrecordedStops,
        settings: Settings,
    ) -> None:
        self._unrecorded = unrecorded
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
            try:
                await self._liveavatar.stop(session.session_id, session.stop_reason)
            except RequestError as refusal:
                delay = stop_delay(self._settings.session_check_interval, refusal.retry_after)
                try:
                    await self._database.transact(sessions.check_again, session.id, delay)
                except StorageError:
                    await self._unrecorded.stop(session.session_id, session.stop_reason)
                raise
            with surviving():  # The stop has worked, and another does no harm.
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
            try:
                if session.state == "ended":
                    await self.stop_upstream(session)
                elif not await self._poll(session):
                    return
            except RequestError as refusal:
                log(
                    logging.WARNING,
                    "check_failed",
                    session_id=session.session_id,
                    error=str(refusal),
                )
            else:
                log(logging.INFO, "session_found_ended", session_id=session.session_id)
                self._sender.wake()

    async def _poll(self, session: Session) -> bool:
        """Whether it has ended. LiveAvatar limits each route apart, so a pause holds up no stop."""
        delay = self._settings.session_check_interval
        try:
            is_paused = self._clock() < self._paused_until
            if not is_paused and await self._liveavatar.has_ended(session.session_id):
                await self._database.transact(sessions.ended_upstream, session.id)
                return True
        except RequestError as refusal:
            log(logging.WARNING, "check_failed", session_id=session.session_id, error=str(refusal))
            if refusal.retry_after or refusal.error == "upstream_busy":
                pause = with_jitter(PAUSE_AFTER_LIMIT, refusal.retry_after)
                self._paused_until = self._clock() + pause
        await self._database.transact(sessions.check_again, session.id, delay)
        return False

    async def _purge(self) -> None:
        while True:
            with surviving():
                while await self._database.transact(sessions.purge):
                    await asyncio.sleep(SHORTEST_TICK)
            await asyncio.sleep(PURGE_INTERVAL)
