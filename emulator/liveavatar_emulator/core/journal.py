"""All that crossed any wire of one account, in order.

Entries are kept as they were, and masked only when read: most are never read.
"""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import islice

from liveavatar_contracts.journal import Entry, Json
from liveavatar_contracts.text.masking import mask
from liveavatar_emulator.core.clock import Clock

MAX_ENTRIES = 10_000
MAX_BYTES = 16 * 2**20
_ENTRY_OVERHEAD_BYTES = 1200

Observer = Callable[[Entry], None]


class Journal:
    def __init__(self, clock: Clock) -> None:
        self.cursor = 0
        self.observers: list[Observer] = []
        self._clock = clock
        self._entries: deque[Entry] = deque()
        self._sizes: deque[int] = deque()
        self._bytes = 0

    @property
    def dropped(self) -> int:
        return self.cursor - len(self._entries)

    @property
    def weight(self) -> int:
        """Roughly the bytes of memory that it takes."""
        return self._bytes + len(self._entries) * _ENTRY_OVERHEAD_BYTES

    def clear(self) -> None:
        self._entries.clear()
        self._sizes.clear()
        self._bytes = 0

    def record(self, entry: Entry, size: int = 0) -> None:
        """Number it, time it and add it. `size` is roughly its bytes."""
        self.cursor += 1
        entry.seq, entry.t, entry.at = self.cursor, self._clock.elapsed, self._clock.wall()
        self._entries.append(entry)
        self._sizes.append(size)
        self._bytes += size
        while (kept := len(self._entries)) > MAX_ENTRIES or (self._bytes > MAX_BYTES and kept > 1):
            self._entries.popleft()
            self._bytes -= self._sizes.popleft()
        for observer in tuple(self.observers):
            observer(entry)

    def copy_session(self, source: "Journal", session_id: str, after: int) -> None:
        """Record again, as of now, what `source` holds of a session past the cursor `after`."""
        count = max(0, source.cursor - after)
        latest = zip(reversed(source._entries), reversed(source._sizes), strict=True)
        for entry, size in reversed(list(islice(latest, count))):
            if entry.session_id == session_id:
                self.record(replace(entry), size)

    def last_call(self) -> Entry | None:
        return next((entry for entry in reversed(self._entries) if entry.wire == "http"), None)

    def unmasked(self, latest: int | None = None) -> Iterator[Entry]:
        """The entries themselves, for code that shows them to nobody. The latest come reversed."""
        return islice(reversed(self._entries), latest) if latest else iter(self._entries)

    def read(self, after: int = 0, **wanted: str) -> Iterator[Json]:
        """As masked JSON, the entries past the cursor `after` that have the wanted fields."""
        newest_first = list(islice(reversed(self._entries), max(0, self.cursor - after)))
        return (mask(entry.to_json()) for entry in reversed(newest_first) if matches(entry, wanted))


def matches(entry: Entry, wanted: Mapping[str, str]) -> bool:
    return all(getattr(entry, field, None) == value for field, value in wanted.items())
