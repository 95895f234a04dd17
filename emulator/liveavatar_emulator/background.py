"""An emulator on a thread of its own, for callers that block or have their own event loop."""

import asyncio
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager

from liveavatar_emulator.server import Emulator, ServerOptions


@contextmanager
def in_background(options: ServerOptions | None = None) -> Iterator[Emulator]:
    """Read only the emulator's `url`, `udp_port` and `options`: the rest belongs to its thread."""
    started: Future[Emulator] = Future()
    stop: Future[None] = Future()

    async def serve() -> None:
        try:
            async with Emulator(options) as emulator:
                started.set_result(emulator)
                await asyncio.wrap_future(stop)
        except Exception as error:
            if started.done():
                raise
            started.set_exception(error)

    thread = threading.Thread(target=lambda: asyncio.run(serve()), name="emulator", daemon=True)
    thread.start()
    try:
        yield started.result()
    finally:
        stop.set_result(None)
        thread.join()
