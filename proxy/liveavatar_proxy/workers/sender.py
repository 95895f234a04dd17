"""Carries the outbox to the backend."""

import asyncio
import logging
import random
from contextlib import suppress

from liveavatar_proxy.errors import RequestError
from liveavatar_proxy.logs import log, surviving
from liveavatar_proxy.metrics import Metrics
from liveavatar_proxy.storage import outbox
from liveavatar_proxy.storage.database import Database
from liveavatar_proxy.storage.outbox import Delivery, Lease
from liveavatar_proxy.storage.sealing import BrokenSeal, Seal
from liveavatar_proxy.transcript import completion
from liveavatar_proxy.upstream.backend import Backend
from liveavatar_proxy.workers.retries import retry_delay

MAX_LANES = 64
"""Conversations that one instance delivers at once."""
TURN = 32
"""Deliveries after which a lane goes to the back of the queue."""
TICK = 1.0
"""Seconds between renewals of leases, and between looks for what other instances left."""


class OutboxSender:
    def __init__(self, database: Database, backend: Backend, seal: Seal, metrics: Metrics) -> None:
        self._attempts = metrics.deliveries
        self._database = database
        self._backend = backend
        self._seal = seal
        self._lanes: dict[Lease, asyncio.Task[None]] = {}
        self._woken = asyncio.Event()
        self._draining = False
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
        if room := MAX_LANES - len(self._lanes):
            for delivery in await self._database.transact(outbox.claim, room):
                self._lanes[delivery.lease] = asyncio.create_task(self._take_turn(delivery))

    async def _take_turn(self, first: Delivery) -> None:
        delivery: Delivery | None = first
        # After a failure the lease runs out, and the lane is taken up again.
        with surviving():
            for left in reversed(range(TURN)):
                if delivery is None or not await self._attempt(delivery):
                    break
                delivery = await self._database.transact(outbox.delivered, delivery, go_on=left > 0)
        del self._lanes[first.lease]
        self.wake()

    async def _attempt(self, delivery: Delivery) -> bool:
        try:
            status = await self._send(delivery)
        except RequestError as refusal:
            await self._failed(delivery, None, refusal.message)
        except BrokenSeal:
            await self._failed(delivery, None, "The key is sealed under another service secret.")
        else:
            if 200 <= status < 300:
                self._attempts.labels("delivered").inc()
                return True
            await self._failed(delivery, status, f"The backend answered with status {status}.")
        return False

    async def _send(self, delivery: Delivery) -> int:
        key = self._seal.open(delivery.sealed_key, delivery.session).decode()
        conversation, name = delivery.conversation_id, f"{delivery.session}-{delivery.id}"
        if delivery.is_completion:
            body = completion(delivery.session_id, delivery.messages)
            reply = await self._backend.post_status(key, conversation, body, name)
        else:
            reply = await self._backend.post_message(key, conversation, delivery.messages[0], name)
        return reply.status

    async def _failed(self, delivery: Delivery, status: int | None, error: str) -> None:
        attempts = delivery.attempts + 1
        delay = retry_delay(
            status=status, attempts=attempts, age=delivery.age, is_completion=delivery.is_completion
        )
        if delay is not None:
            delay *= random.uniform(0.75, 1)  # A backend that returns is not met by all at once.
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
