"""SQLite, with a write-ahead log that is flushed to disk at each commit."""

import sqlite3
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from liveavatar_proxy.storage.connection import StorageError, StorageFull

LOCK_TIMEOUT = 5.0
_RETRY_SECONDS = 0.01
_NO_ROOM = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)
_PRAGMAS = (
    "synchronous = FULL",
    "fullfsync = ON",  # On macOS a plain fsync stops at the drive's cache.
    f"journal_size_limit = {16 * 1024 * 1024}",  # Or the log stays as large as it ever was.
    "foreign_keys = ON",
)


class SqliteConnection:
    in_process = True

    def __init__(self, path: str) -> None:
        self.now = 0.0
        self.column_types: Mapping[str, str] = {
            "serial": "INTEGER PRIMARY KEY AUTOINCREMENT",
            "bytes": "BLOB",
        }
        self._path = path if path == ":memory:" else str(Path(path).absolute())
        self._connection: sqlite3.Connection | None = None

    def run(self, sql: str, *values: object) -> list[tuple[Any, ...]]:
        try:
            return (self._connection or self._connect()).execute(sql, values).fetchall()
        except (sqlite3.Error, OSError) as error:
            is_full = getattr(error, "sqlite_errorcode", 0) & 0xFF in _NO_ROOM
            kind = StorageFull if is_full else StorageError
            raise kind(f"cannot use the database {self._path}: {error}") from error

    def begin(self) -> None:
        self.run("BEGIN IMMEDIATE")
        self.now = time.time()

    def commit(self) -> None:
        self.run("COMMIT")

    def rollback(self) -> None:
        if self._connection and self._connection.in_transaction:
            self.run("ROLLBACK")

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    def abort(self) -> None:
        """Nothing ends a wait for the disk."""

    def _connect(self) -> sqlite3.Connection:
        if self._path != ":memory:" and not Path(self._path).exists():
            Path(self._path).touch(mode=0o600)  # It holds what visitors said.
        connection = sqlite3.connect(
            self._path, timeout=LOCK_TIMEOUT, isolation_level=None, check_same_thread=False
        )
        try:
            _enter_wal_mode(connection)
            for pragma in _PRAGMAS:
                connection.execute(f"PRAGMA {pragma}")
        except sqlite3.Error:
            connection.close()
            raise
        self._connection = connection
        return connection


def _enter_wal_mode(connection: sqlite3.Connection) -> None:
    """For this one lock SQLite does not wait, so of two that start together one would fail."""
    deadline = time.monotonic() + LOCK_TIMEOUT
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
        time.sleep(_RETRY_SECONDS)
