"""Carries the outbox to the backend."""

import asyncio
import logging
import math
import time
from contextlib import suppress

from liveavatar_proxy.errors import RequestError
from liveavatar_proxy.logs import log, surviving
from liveavatar_proxy.metrics import Metrics
from liveavatar_proxy.storage import outbox
from liveavatar_proxy.storage.connection import StorageError, Transaction
from liveavatar_proxy.storage.database import Database
from liveavatar_proxy.storage.outbox import Delivery, Lease
from liveavatar_proxy.storage.sealing import BrokenSeal, Seal
from liveavatar_proxy.transcript import completion
from liveavatar_proxy.upstream.backend import Backend
from liveavatar_proxy.upstream.calls import Reply
from liveavatar_proxy.workers.retries import retry_delay, with_jitter

MAX_LANES = 64
"""Conversations that one instance delivers at once."""
TURN = 32
"""Deliveries after which a lane goes to the back of the queue."""
TICK = 1.0
"""Seconds between renewals of leases, and between looks for what other instances left."""
GRACE = 2.5 * TICK
"""Seconds after the database was last out of reach in which no lease is taken over: its holder
could not renew it either, and may have a delivery to record."""
RECORD_PAUSE = 0.25


class OutboxSender:
    def __init__(self, database: Database, backend: Backend, seal: Seal, metrics: Metrics) -> None:
        self._attempts = metrics.deliveries
        self._delivered = metrics.deliveries.labels("delivered")
        self._database = database
        self._backend = backend
        self._seal = seal
        self._lanes: dict[Lease, asyncio.Task[None]] = {}
        self._woken = asyncio.Event()
        self._draining = False
        self._reached_at = self._steady_since = -math.inf
        # By customer key: until when the backend has asked for no calls.
        self._quiet_until: dict[str, float] = {}
        self._loop = asyncio.create_task(self._run())

    def wake(self) -> None:
        self._woken.set()

    async def drain(self, timeout: float) -> None:
        """Deliver what is due, for at most `timeout` seconds, and leave the rest to a successor."""
        self._draining = True
        self.wake()
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                await self._loop
        unfinished = dict(self._lanes)
        for task in unfinished.values():
            task.cancel()
        await asyncio.gather(
            *unfinished.values(),
            *(self._database.transact(outbox.release, lease) for lease in unfinished),
            return_exceptions=True,
        )

    async def _run(self) -> None:
        clock = asyncio.get_running_loop().time
        renew_at = clock() + TICK
        while True:
            self._woken.clear()
            with surviving():
                if clock() >= renew_at:
                    renew_at = clock() + TICK
                    await self._database.transact(outbox.renew, list(self._lanes))
                await self._claim()
            if self._draining and not self._lanes and not self._woken.is_set():
                return
            with suppress(TimeoutError):
                async with asyncio.timeout_at(renew_at):
                    await self._woken.wait()

    async def _claim(self) -> None:
        room = MAX_LANES - len(self._lanes)
        if room or time.monotonic() > self._reached_at + TICK / 2:
            for delivery in await self._database.transact(self._take, room):
                self._lanes[delivery.lease] = asyncio.create_task(self._take_turn(delivery))

    def _take(self, db: Transaction, room: int) -> list[Delivery]:
        """The time is read here, since the wait for the transaction may have been long."""
        now, before = time.monotonic(), self._reached_at
        if now - before > 2 * TICK or self._database.is_full:
            self._steady_since = now
        self._reached_at = now
        return outbox.claim(db, room, take_over=now >= self._steady_since + GRACE)

    async def _take_turn(self, first: Delivery) -> None:
        delivery: Delivery | None = first
        # After a failure the lease runs out, and the lane is taken up again.
        with surviving():
            for left in reversed(range(TURN)):
                if delivery is None or not await self._attempt(delivery):
                    break
                delivery = await self._record(delivery, go_on=left > 0)
        del self._lanes[first.lease]
        self.wake()

    async def _record(self, delivery: Delivery, *, go_on: bool) -> Delivery | None:
        """However long it takes: a delivery that is not recorded is made again."""
        while True:
            with suppress(StorageError):
                return await self._database.transact(outbox.delivered, delivery, go_on=go_on)
            await asyncio.sleep(with_jitter(RECORD_PAUSE))

    async def _attempt(self, delivery: Delivery) -> bool:
        try:
            key = self._seal.open(delivery.sealed_key, delivery.session).decode()
            if (quiet := self._quiet_until.get(key, 0) - time.monotonic()) > 0:
                await self._database.transact(outbox.release, delivery.lease, with_jitter(0, quiet))
                return False
            reply = await self._send(key, delivery)
        except RequestError as refusal:
            await self._failed(delivery, None, refusal.message)
        except BrokenSeal:
            await self._failed(delivery, None, "The key is sealed under another service secret.")
        else:
            if reply.ok:
                self._delivered.inc()
                return True
            if reply.retry_after:
                self._keep_quiet(key, reply.retry_after)
            await self._failed(delivery, reply, f"The backend answered with status {reply.status}.")
        return False

    def _keep_quiet(self, key: str, seconds: float) -> None:
        now = time.monotonic()
        self._quiet_until = {each: end for each, end in self._quiet_until.items() if end > now}
        self._quiet_until[key] = now + seconds

    async def _send(self, key: str, delivery: Delivery) -> Reply:
        conversation, name = delivery.conversation_id, f"{delivery.session}-{delivery.id}"
        if delivery.is_completion:
            body = completion(delivery.session_id, delivery.messages)
            return await self._backend.post_status(key, conversation, body, name)
        return await self._backend.post_message(key, conversation, delivery.messages[0], name)

    async def _failed(self, delivery: Delivery, reply: Reply | None, error: str) -> None:
        attempts, status = delivery.attempts + 1, reply.status if reply else None
        delay = retry_delay(
            status=status, attempts=attempts, age=delivery.age, is_completion=delivery.is_completion
        )
        if delay is not None:
            delay = with_jitter(delay, reply.retry_after if reply else None)
        await self._database.transact(outbox.failed, delivery, error, delay)
        self._attempts.labels("given_up" if delay is None else "failed").inc()
        log(
            logging.ERROR if delay is None else logging.WARNING,
            "delivery_given_up" if delay is None else "delivery_failed",
            entry=delivery.id,
            session_id=delivery.session_id,
            conversation_id=delivery.conversation_id,
            attempts=attempts,
            error=error,
        )
        if delay is not None and delay < TICK:
            asyncio.get_running_loop().call_later(delay, self.wake)
