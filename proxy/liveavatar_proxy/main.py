"""The proxy as a process."""

import asyncio
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from liveavatar_contracts.text.terminal import printable
from liveavatar_proxy import logs
from liveavatar_proxy.server import CannotListen, serving
from liveavatar_proxy.settings import InvalidSettings, Settings, read_settings
from liveavatar_proxy.storage.connection import StorageError
from liveavatar_proxy.upstream.liveavatar import START_PATIENCE

_STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)
]


def main(environ: Mapping[str, str]) -> int:
    """Serve until a signal. Return 0 then, 2 for bad settings, and 3 if it could not start."""
    try:
        settings = read_settings(environ)
        logs.configure(settings.log_level)
        asyncio.run(_serve(settings))
    except (InvalidSettings, StorageError, CannotListen) as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        return 2 if isinstance(error, InvalidSettings) else 3
    return 0


def shutdown_seconds(settings: Settings) -> float:
    """For a start in hand, then for what is due, and some to spare."""
    return settings.upstream_timeout * (START_PATIENCE + 1) + 5


async def _serve(settings: Settings) -> None:
    with _stop_signal(shutdown_seconds(settings)) as stopping:
        async with serving(settings) as url:
            logs.log(logging.INFO, "listening", url=url)
            await stopping.wait()
    logs.log(logging.INFO, "stopped")


@contextmanager
def _stop_signal(seconds: float) -> Iterator[asyncio.Event]:
    # Not loop.add_signal_handler, which Windows lacks.
    loop, stopping = asyncio.get_running_loop(), asyncio.Event()
    deadline = threading.Timer(seconds, _exit_now)
    deadline.daemon = True

    def handle(*_: object) -> None:
        if deadline.ident is None:
            deadline.start()
        loop.call_soon_threadsafe(stopping.set)

    numbers = _STOP_SIGNALS if threading.current_thread() is threading.main_thread() else []
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield stopping
    finally:
        deadline.cancel()
        for number, handler in before.items():
            signal.signal(number, handler)


def _exit_now() -> None:
    """As after a crash, whatever was acknowledged is in the database."""
    logs.log(logging.ERROR, "stopped_unfinished")
    os._exit(3)
