"""The thread on which a connection blocks."""

import asyncio
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, TypeVar

T = TypeVar("T")


class DatabaseThread(threading.Thread):
    """Unlike an executor's thread, one that never returns does not keep the process alive."""

    def __init__(self) -> None:
        super().__init__(name="database", daemon=True)
        self._calls: SimpleQueue[tuple[Callable[[], Any], asyncio.Future[Any]] | None]
        self._calls = SimpleQueue()
        self.start()

    def call(self, work: Callable[[], T]) -> asyncio.Future[T]:
        outcome: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        self._calls.put((work, outcome))
        return outcome

    def finish(self) -> None:
        """End after the calls in hand."""
        self._calls.put(None)

    def run(self) -> None:
        for work, outcome in iter(self._calls.get, None):
            try:
                result, error = work(), None
            except Exception as raised:  # noqa: BLE001 - it is raised again in the caller.
                result, error = None, raised
            with suppress(RuntimeError):  # The loop has closed.
                outcome.get_loop().call_soon_threadsafe(_set_outcome, outcome, result, error)


def _set_outcome(outcome: asyncio.Future[Any], result: object, error: Exception | None) -> None:
    if outcome.cancelled():
        return
    if error:
        outcome.set_exception(error)
    else:
        outcome.set_result(result)
