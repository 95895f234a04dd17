"""Steps whose calls a fault holds up, while the scenario goes on."""

import asyncio
from collections.abc import Awaitable
from contextlib import suppress

from liveavatar_contracts.journal import HttpEntry, StateEntry
from liveavatar_scenarios.context.journal import Journal
from liveavatar_scenarios.failures import Excused

_HOLDING = ("delay", "hang")


class Unfinished:
    def __init__(self) -> None:
        self._tasks: list[asyncio.Future[None]] = []

    async def begin(self, work: Awaitable[None], journal: Journal) -> None:
        """Return once the work is done, or a fault is holding some call."""
        self._tasks.append(task := asyncio.ensure_future(work))
        held = asyncio.create_task(journal.wait_until(lambda: is_holding(journal), float("inf")))
        try:
            await asyncio.wait([task, held], return_when=asyncio.FIRST_COMPLETED)
        finally:
            held.cancel()
            await asyncio.wait([held])
        if task.done():
            await self._tasks.pop()
        elif not held.cancelled():
            held.result()

    async def finish(self) -> None:
        """Raises what any of them failed with."""
        while self._tasks:
            with suppress(Excused):
                await self._tasks.pop(0)

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)


def is_holding(journal: Journal) -> bool:
    """A fault is journalled when it meets a call, and the call only when it is let go."""
    marks = journal.select(StateEntry, name="fault.injected")
    met = [mark.fault for mark in marks if "route" in mark.body and mark.body["effect"] in _HOLDING]
    return len(met) > sum(call.fault in met for call in journal.select(HttpEntry))
