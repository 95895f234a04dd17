"""Ctrl-C, SIGTERM and a closed terminal all end a command in good order."""

import os
import signal
import sys
import threading
from collections.abc import Coroutine
from typing import Any, NoReturn, TypeVar

from liveavatar_testkit.exits import Interrupted, NotSaved

CLEAN_UP_TIMEOUT = 15.0
"""Seconds from the first signal until the process exits, cleaned up or not."""

Result = TypeVar("Result")

# The stop signal, once one has come.
_received: list[int] = []


def raise_on_signals() -> None:
    """Outside an event loop, a stop signal raises `Interrupted`."""

    def interrupt(number: int, frame: object) -> NoReturn:
        _received.append(number)
        _ignore_signals()
        raise Interrupted(number)

    for number in _stop_signals():
        signal.signal(number, interrupt)


def run_until_interrupted(work: Coroutine[Any, Any, Result]) -> Result:
    """As `asyncio.run`. A stop signal cancels `work`, lets it unwind, and raises `Interrupted`.

    Only `NotSaved` outranks the signal.
    """
    import asyncio

    # Python drops an exception that is raised in a finalizer, and imports run many of those.
    if _received:
        work.close()
        raise Interrupted(_received[0])

    async def guarded() -> Result:
        loop = asyncio.get_running_loop()
        task = asyncio.ensure_future(work)

        def interrupt(number: int) -> None:
            # Wrappers such as `timeout` pass a signal on, so one often arrives twice.
            if not _received:
                _received.append(number)
                task.cancel()
                _exit_later(Interrupted(number).status)

        for number in _stop_signals():
            if sys.platform == "win32":
                signal.signal(number, lambda got, _: loop.call_soon_threadsafe(interrupt, got))
            else:
                loop.add_signal_handler(number, interrupt, number)
        return await task

    try:
        return asyncio.run(guarded())
    finally:
        if _received:
            _ignore_signals()
            if not isinstance(sys.exception(), NotSaved):
                raise Interrupted(_received[0]) from None
        else:
            raise_on_signals()


def _stop_signals() -> list[int]:
    numbers: list[int] = [signal.SIGINT, signal.SIGTERM]
    if sys.platform == "win32":
        numbers.append(signal.SIGBREAK)
    elif signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # Ignored under nohup.
        numbers.append(signal.SIGHUP)
    return numbers


def _ignore_signals() -> None:
    for number in _stop_signals():
        signal.signal(number, signal.SIG_IGN)


def _exit_later(status: int) -> None:
    timer = threading.Timer(CLEAN_UP_TIMEOUT, os._exit, [status])
    timer.daemon = True
    timer.start()
