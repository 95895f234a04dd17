"""Runs a model on a thread of its own, so that the event loop never waits for it."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from liveavatar_emulator.core.activity import Activity
from liveavatar_emulator.core.in_flight import Cancel
from liveavatar_emulator.speech.errors import SpeechUnavailable, first_line

MAX_WAITING_JOBS = 32

Result = TypeVar("Result")


class ModelQueue:
    """First come, first served. Emulators on several threads may share one."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._thread = ThreadPoolExecutor(1, name)
        self._places = threading.Semaphore(MAX_WAITING_JOBS)

    async def run(self, job: Callable[[], Result]) -> Result:
        """Raises `SpeechUnavailable` if the queue is full, and whatever the job raises."""
        if not self._places.acquire(blocking=False):
            raise SpeechUnavailable(f"{MAX_WAITING_JOBS} jobs are waiting for the {self._name}")
        future = self._thread.submit(job)
        future.add_done_callback(lambda _: self._places.release())
        return await asyncio.wrap_future(future)

    def start(
        self,
        activity: Activity,
        job: Callable[[], Result],
        then: Callable[[Result], None],
        fallback: Result,
    ) -> Cancel:
        """Run it as work in flight, which ends with the activity. A failure is journalled."""

        async def work() -> None:
            try:
                result = await self.run(job)
            except Exception as error:  # noqa: BLE001 - the session must go on.
                activity.note("speech.failed", cause=first_line(error))
                result = fallback
            activity.account.clock.run_due()
            if activity.active and not task.cancelling():
                then(result)

        def forget(task: asyncio.Task[None]) -> None:
            if task.cancel in activity.on_end:
                activity.on_end.remove(task.cancel)
            activity.account.in_flight.discard(task)

        task = asyncio.create_task(work())
        task.add_done_callback(forget)
        activity.on_end.append(task.cancel)
        if not activity.active:  # Its room is closing, which ends each microphone's last stretch.
            task.cancel()
        activity.account.in_flight.add(task)
        return task.cancel
