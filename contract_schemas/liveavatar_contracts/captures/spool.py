"""Entries in order of time, kept on disk once they are many."""

import marshal
import sqlite3
import weakref
from collections.abc import Iterable, Iterator
from typing import Any

from liveavatar_contracts.captures.archives import Unreadable

Entry = dict[str, Any]


class Spool:
    """They may hold secrets. SQLite's temporary file has no name, and goes with the process."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        self._database = database = sqlite3.connect("")
        weakref.finalize(self, database.close)
        rows = ((entry["t"], marshal.dumps(entry)) for entry in entries)
        try:
            database.execute("CREATE TABLE entries (t REAL, entry BLOB)")
            database.execute("CREATE INDEX by_time ON entries (t)")
            self._count = database.executemany("INSERT INTO entries VALUES (?, ?)", rows).rowcount
        except sqlite3.Error as error:
            raise Unreadable(f"could not be sorted in the temporary folder: {error}") from None

    def __len__(self) -> int:
        return max(0, self._count)

    def __iter__(self) -> Iterator[Entry]:
        for (entry,) in self._database.execute("SELECT entry FROM entries ORDER BY t, rowid"):
            yield marshal.loads(entry)
