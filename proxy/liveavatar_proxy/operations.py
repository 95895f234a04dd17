"""What the proxy does for each call of the plugin, apart from HTTP."""

import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from liveavatar_proxy.errors import RequestError
from liveavatar_proxy.logs import surviving
from liveavatar_proxy.metrics import Metrics
from liveavatar_proxy.settings import Settings
from liveavatar_proxy.storage import heartbeat, outbox, sessions
from liveavatar_proxy.storage.connection import StorageError, Transaction
from liveavatar_proxy.storage.database import Database
from liveavatar_proxy.storage.sealing import Seal
from liveavatar_proxy.transcript import MAX_TRANSCRIPT_BYTES, Role, clean_text
from liveavatar_proxy.upstream.calls import Service
from liveavatar_proxy.upstream.config_cache import ConfigCache
from liveavatar_proxy.upstream.liveavatar import START_PATIENCE, LiveAvatar
from liveavatar_proxy.workers.sender import OutboxSender
from liveavatar_proxy.workers.stops import UnrecordedStops
from liveavatar_proxy.workers.watcher import Watcher

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Operations:
    settings: Settings
    database: Database
    seal: Seal
    configs: ConfigCache
    liveavatar: LiveAvatar
    sender: OutboxSender
    watcher: Watcher
    unrecorded: UnrecordedStops
    services: Sequence[Service]
    metrics: Metrics

    async def create_token(self, customer_key: str, conversation_id: str | None) -> dict[str, Any]:
        config = await self.configs.get(customer_key)
        customer, limit = self.seal.digest(customer_key), self.settings.customer_tokens_per_minute
        # Asked first to spare LiveAvatar, and again on storing, for requests that race.
        if not await self.database.transact(sessions.may_create, customer, limit):
            raise _too_many(f"had {limit} session tokens in a minute")
        session_id, session_token = await self.liveavatar.create_token(config)
        row = secrets.token_hex(12)
        new = sessions.NewSession(
            id=row,
            session_id=session_id,
            customer=customer,
            sealed_key=self.seal.close(customer_key.encode(), row),
            token=self.seal.digest(session_token),
            conversation_id=conversation_id,
            lane=self.seal.digest(customer_key, conversation_id) if conversation_id else None,
            intro=config.intro.encode() if config.intro else None,
        )
        if not await self.database.transact(sessions.create, new, limit):
            raise _too_many(f"had {limit} session tokens in a minute")
        return {"session_id": session_id, "session_token": session_token}

    async def start(self, session_token: str) -> dict[str, Any]:
        patience = (
            self.settings.upstream_timeout * START_PATIENCE + self.settings.start_retry_window
        )
        limit = self.settings.customer_live_sessions
        session = await self.database.transact(
            sessions.begin_start, self.seal.digest(session_token), patience, limit
        )
        if session == "too_many":
            raise _too_many(f"{limit} sessions running")
        if session is None:
            raise RequestError(
                401, "invalid_session_token", "This proxy issued no such session token."
            )
        if session.state == "active":
            raise RequestError(409, "session_started", "The session has already been started.")
        if session.state == "ended":
            raise _session_ended()
        data = await self._start_upstream(session, session_token, patience)
        try:
            session = await self.database.transact(
                sessions.finish_start, session.id, self.settings.session_check_interval
            )
        except StorageError:  # The visitor will never learn of it.
            await self.unrecorded.stop(session.session_id, "USER_DISCONNECTED")
            raise
        if session.state == "ended":
            await self.watcher.stop_upstream(session)
            raise _session_ended()
        if session.intro:
            data["intro"] = session.intro.decode()
        return data

    async def _start_upstream(
        self, session: sessions.Session, session_token: str, patience: float
    ) -> dict[str, Any]:
        try:
            data = await self.liveavatar.start(session_token)
        except RequestError as error:
            if not error.refused:
                self.unrecorded.doubt(session.session_id, patience)
            with surviving():
                await self.database.transact(sessions.fail_start, session.id, refused=error.refused)
            raise
        self.unrecorded.note_start(session.session_id, session.customer)
        return data

    async def report(self, customer_key: str, session_id: str, role: Role, text: str) -> None:
        customer = self.seal.digest(customer_key)
        outcome = await self.database.transact(
            sessions.report, customer, session_id, role, clean_text(role, text)
        )
        if outcome == "unknown":
            raise await self._no_such_session(customer_key)
        if outcome == "too_much":
            message = f"A session's transcript may take {MAX_TRANSCRIPT_BYTES // 1024} KiB."
            raise RequestError(413, "transcript_too_large", message)
        if outcome == "too_late":
            raise _session_ended()
        self.sender.wake()

    async def stop(self, customer_key: str, session_id: str) -> None:
        retry_in = self.settings.session_check_interval
        customer = self.seal.digest(customer_key)
        try:
            session = await self.database.transact(sessions.stop, customer, session_id, retry_in)
        except StorageError:
            if await self._may_own(customer_key, session_id):
                await self.unrecorded.stop(session_id, "USER_CLOSED")
            raise
        if session is None:
            raise await self._no_such_session(customer_key)
        self.sender.wake()
        await self.watcher.stop_upstream(session)

    async def health(self) -> dict[str, Any]:
        """Raises `StorageError`. While only a service fails, reports and stops are still taken."""
        backlog = await self._probe(outbox.backlog)
        if failing := [service.label for service in self.services if service.is_failing]:
            return {"status": "degraded", "failing": failing, "outbox": backlog}
        return {"status": "ok", "outbox": backlog}

    async def scrape(self) -> bytes:
        try:
            figures = await self._probe(
                lambda db: (outbox.backlog(db), outbox.oldest_pending(db), sessions.live(db))
            )
        except StorageError:
            self.metrics.note_database_down()
        else:
            self.metrics.note_database(*figures)
        return self.metrics.exposition()

    async def _probe(self, read: Callable[[Transaction], T]) -> T:
        def write_and_read(db: Transaction) -> T:
            heartbeat.beat(db)
            return read(db)

        figures = await self.database.transact(write_and_read)
        if self.database.is_full:
            raise StorageError("the database has just been found full")
        return figures

    async def _may_own(self, customer_key: str, session_id: str) -> bool:
        """Without the database. If another instance started the session, its id has to do."""
        if owner := self.unrecorded.owner_of(session_id):
            return owner == self.seal.digest(customer_key)
        try:
            await self.configs.get(customer_key)
        except RequestError as error:
            return error.status != 401
        return True

    async def _no_such_session(self, customer_key: str) -> RequestError:
        # Owning a session proves a key, so reports outlive a backend outage. Only a caller who
        # owns none is checked, to tell a wrong key from a wrong id.
        await self.configs.get(customer_key)
        return RequestError(404, "session_not_found", "This API key has no session with that id.")


def _too_many(what: str) -> RequestError:
    return RequestError(429, "too_many_sessions", f"This API key has {what}. Try again soon.")


def _session_ended() -> RequestError:
    return RequestError(409, "session_ended", "The session has ended. Ask for a new token.")
