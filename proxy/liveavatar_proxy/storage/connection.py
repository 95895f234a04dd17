"""What the storage code needs of a database."""

from collections.abc import Mapping
from typing import Any, Protocol


class StorageError(Exception):
    """The database cannot be used. The message is fit for an operator, and holds no secret."""


class StorageFull(StorageError):
    """A write found no room. A smaller one may still succeed."""


class Transaction(Protocol):
    """Transactions run one at a time, across all instances, so none needs a lock of its own."""

    now: float
    """Unix time when it began, on the database's clock, which all instances share."""

    column_types: Mapping[str, str]
    """This database's words for `serial` and `bytes`."""

    def run(self, sql: str, *values: object) -> list[tuple[Any, ...]]:
        """Run one statement, with `?` for each value, and return its rows."""


class Connection(Transaction, Protocol):
    """Blocking. Connects on first use, and again after `close`. Raises only StorageError."""

    in_process: bool
    """Whether statements, apart from `begin` and `commit`, run without waiting on a network."""

    def begin(self) -> None: ...

    def commit(self) -> None: ...

    def rollback(self) -> None: ...

    def close(self) -> None: ...

    def abort(self) -> None:
        """From another thread: make the call that is waiting fail, if that can be done."""
