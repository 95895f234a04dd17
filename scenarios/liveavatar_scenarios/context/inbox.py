"""The events that a client has received, from whatever source."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from liveavatar_contracts.journal import (
    EventEntry,
)


@dataclass(slots=True)
class Received:
    data: Any
    topic: str | None = None
    t: float | None = None  # When it was sent, on the account's clock, once the journal has said.
    claimed: bool = False  # An event satisfies only one expectation.


class Inbox:
    def __init__(self, *, connected: bool = False) -> None:
        self.events: list[Received] = []
        self.connected = connected  # It has, or has had, a source.
        self.closed = False  # The source has gone.
        self.due: list[EventEntry] = []  # The journal's word of each event that was sent here.
        self.searched: dict[str, int] = {}  # By pattern: no event before this position will do.
        self._read = self._timed = 0
        self._changed = asyncio.Event()

    @property
    def is_open(self) -> bool:
        return self.connected and not self.closed

    def put(self, data: Any, topic: str | None = None) -> None:
        self.events.append(Received(data, topic))
        self.notify()

    def note_sent(
        self, sent: Sequence[EventEntry], is_ours: Callable[[EventEntry], object]
    ) -> None:
        """Take note of what is new in a growing selection of the journal."""
        self.due += filter(is_ours, sent[self._read :])
        self._read = len(sent)

    def note_times(self) -> None:
        while self._timed < min(len(self.events), len(self.due)):
            self.events[self._timed].t = self.due[self._timed].t
            self._timed += 1

    def close(self) -> None:
        self.closed = True
        self.notify()

    def notify(self) -> None:
        """Have waiters look again."""
        self._changed.set()

    async def wait_until(self, condition: Callable[[], object], seconds: float) -> bool:
        """Whether the condition came to hold within so many real seconds."""
        try:
            async with asyncio.timeout(seconds):
                while not condition():
                    self._changed.clear()
                    await self._changed.wait()
        except TimeoutError:
            return False
        return True
