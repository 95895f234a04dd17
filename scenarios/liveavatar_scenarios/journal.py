"""A scenario's copy of its account's journal, which tells it when nothing is in flight."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from liveavatar_emulator.client import AsyncControl
from liveavatar_scenarios.failures import StepFailed

Entry = dict[str, Any]

_PAGE = 1000
_LONGEST_POLL = 10.0


class Journal:
    def __init__(self, control: AsyncControl) -> None:
        self._control = control
        self.entries: list[Entry] = []
        self.cursor = 0
        self._selections: dict[tuple[object, ...], tuple[int, list[Entry]]] = {}

    async def refresh(self, wait: float = 0) -> None:
        """Fetch what is new, waiting a while, at most `wait` real seconds, if nothing is."""
        wait = min(wait, _LONGEST_POLL)
        while True:
            page = await self._control.journal(after=self.cursor, wait=wait, limit=_PAGE)
            if page["entries"] and page["entries"][0]["seq"] > self.cursor + 1 and page["dropped"]:
                hint = "split the scenario, or advance the clock in smaller steps"
                raise StepFailed("the journal dropped entries before they were read", hint=hint)
            self.entries += page["entries"]
            self.cursor = page["cursor"]
            if len(page["entries"]) < _PAGE:
                return
            wait = 0

    async def wait_until(self, condition: Callable[[], object], seconds: float) -> bool:
        """Whether the condition came to hold within so many real seconds."""
        deadline = time.monotonic() + seconds
        while not condition():
            if (left := deadline - time.monotonic()) <= 0:
                return False
            await self.refresh(wait=left)
        return True

    def select(self, after: int = 0, **fields: Any) -> Sequence[Entry]:
        """It grows as the journal does. Each step asks again, so only what is new is looked at."""
        question = (after, *fields.items())
        seen, found = self._selections.get(question, (0, []))
        found += (e for e in self.entries[seen:] if e["seq"] > after and _has(e, fields))
        self._selections[question] = len(self.entries), found
        return found


def _has(entry: Entry, fields: dict[str, Any]) -> bool:
    return all(entry.get(name) == value for name, value in fields.items())
