"""A stand-in's websocket, whose work is done in the order in which it was asked for."""

import asyncio
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Awaitable, Callable
from typing import Any

from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.calls import Call, Reply
from liveavatar_emulator.core.channel import Payload
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.hosting.socket import Connection, SocketHandler, socket_without_session
from liveavatar_emulator.stand_ins.models import Models

MAX_WAITING_JOBS = 500

Job = Callable[[], Awaitable[None]]


class ModelSocket(SocketHandler, ABC):
    def __init__(self, call: Call, account: Account, models: Models, connection: Connection):
        self.query, self.account, self.models = call.query, account, models
        self.activity, self.send, self.close = connection
        self._jobs: deque[Job] = deque()
        self._task: asyncio.Task[None] | None = None
        self.activity.on_end.append(self._stop)

    @classmethod
    def accept(cls, call: Call, account: Account, models: Models) -> Reply:
        """As the function of a route."""
        return socket_without_session(
            call, account, lambda connection: cls(call, account, models, connection), cls.unpack
        )

    @staticmethod
    def unpack(command: Payload) -> tuple[Payload, Payload | None]:
        return command, None

    @abstractmethod
    def send_error(self, message: str) -> None:
        """In the vendor's form."""

    def refuse(self, command: Any, cause: str) -> None:
        self.send_error(cause)

    def fail(self, cause: str) -> None:
        """Refuse a message that fits its schema."""
        self.activity.note("call.refused", name="A message to a stand-in", cause=cause)
        self.send_error(cause)

    def queue(self, job: Job) -> None:
        if len(self._jobs) >= MAX_WAITING_JOBS:
            self.overflow(waiting_jobs=MAX_WAITING_JOBS)
        elif self.activity.active:
            self._jobs.append(job)
            if not self._task:
                self._task = asyncio.create_task(self._work())
                self.account.in_flight.add(self._task)
                self._task.add_done_callback(self.account.in_flight.discard)

    def afterwards(self, action: Callable[[], None]) -> None:
        """Do it once all that is queued has been done."""

        async def job() -> None:
            action()

        self.queue(job)

    def overflow(self, **limit: int) -> None:
        self.activity.note("limit.reached", **limit)
        self.send_error("too much was sent at a time for liveavatar-testkit")
        self.close()

    async def _work(self) -> None:
        try:
            while self._jobs:
                try:
                    await self._jobs.popleft()()
                except Misuse as misuse:
                    self.fail(str(misuse))
        finally:
            self._task = None

    def _stop(self) -> None:
        self.account.idle_listeners.discard(self)
        self._jobs.clear()
        if self._task:
            self._task.cancel()
