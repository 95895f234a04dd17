"""PostgreSQL, for several instances. An advisory lock makes them take turns, as on SQLite."""

import socket
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from liveavatar_proxy.storage.connection import StorageError, StorageFull

TIMEOUT_SECONDS = 5
_LOCK = int.from_bytes(b"laproxy")

# The timeouts keep an instance that froze, or lost its network, from holding up the others.
# A server may be set to confirm a commit before it is on disk; our 2xx promises more than that.
_BEGIN = f"""
    BEGIN ISOLATION LEVEL READ COMMITTED;
    SET LOCAL statement_timeout = '{2 * TIMEOUT_SECONDS}s';
    SET LOCAL idle_in_transaction_session_timeout = '{TIMEOUT_SECONDS}s';
    SELECT set_config('synchronous_commit', 'on', true)
        WHERE current_setting('synchronous_commit') = 'off'
"""
# By itself: before version 13, a timeout does not hold for the rest of the text that sets it.
_TAKE_TURN = f"SELECT extract(epoch FROM clock_timestamp()) FROM pg_advisory_xact_lock({_LOCK})"
# The URL may override these: a server that sleeps when idle can take longer to connect to.
_DEFAULTS: dict[str, Any] = {
    "connect_timeout": TIMEOUT_SECONDS,
    "tcp_user_timeout": 2000 * TIMEOUT_SECONDS,
    "keepalives_idle": TIMEOUT_SECONDS,
    "keepalives_interval": 1,
    "target_session_attrs": "read-write",
    "fallback_application_name": "liveavatar-proxy",
}


class PostgresConnection:
    in_process = False

    def __init__(self, url: str) -> None:
        self.now = 0.0
        self.column_types: Mapping[str, str] = {
            "serial": "BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY",
            "bytes": "BYTEA",
        }
        self._url = url
        self._aborted = False
        self._connection: psycopg.Connection[tuple[Any, ...]] | None = None

    def run(self, sql: str, *values: object) -> list[tuple[Any, ...]]:
        connection = self._connection or self._connect()
        if self._aborted:
            raise StorageError("the connection to PostgreSQL was given up")
        try:
            cursor = connection.execute(
                sql.replace("?", "%s"), values or None, prepare=None if values else False
            )
            return cursor.fetchall() if cursor.description else []
        except psycopg.Error as error:
            if isinstance(error, psycopg.errors.ReadOnlySqlTransaction):
                # After a failover, only a new connection finds the new primary.
                self.close()
            raise _storage_error(error) from error

    def begin(self) -> None:
        try:
            self.run(_BEGIN)
        except StorageError:
            if self._aborted or not (self._connection and self._connection.broken):
                raise
            # A server that restarted while we were idle should cost no request.
            self.close()
            self.run(_BEGIN)
        self.now = float(self.run(_TAKE_TURN)[0][0])

    def commit(self) -> None:
        self.run("COMMIT")

    def rollback(self) -> None:
        if self._connection:
            try:
                self.run("ROLLBACK")
            except StorageError:
                self.close()

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    def abort(self) -> None:
        """A server process that is frozen still acknowledges packets, so no TCP timeout ends it."""
        self._aborted = True
        if connection := self._connection:
            with (
                suppress(psycopg.Error, OSError),
                socket.fromfd(connection.fileno(), socket.AF_INET, socket.SOCK_STREAM) as twin,
            ):
                twin.shutdown(socket.SHUT_RDWR)

    def _connect(self) -> psycopg.Connection[tuple[Any, ...]]:
        try:
            settings: dict[str, Any] = _DEFAULTS | conninfo_to_dict(self._url)
            # Otherwise text comes back as bytes from a SQL_ASCII database.
            settings["client_encoding"] = "utf8"
            self._connection = psycopg.connect(autocommit=True, **settings)
        except psycopg.ProgrammingError:
            # Its message quotes the URL, password and all.
            raise StorageError("DATABASE_URL is not a valid PostgreSQL URL") from None
        except psycopg.Error as error:
            raise _storage_error(error) from error
        return self._connection


def _storage_error(error: psycopg.Error) -> StorageError:
    first_line = str(error).partition("\n")[0]
    kind = StorageFull if isinstance(error, psycopg.errors.DiskFull) else StorageError
    return kind(f"cannot use the PostgreSQL database: {first_line}")
