"""What traffic captured on the client's side tells of its sessions."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from liveavatar_contracts.growing_lists import unknown_values
from liveavatar_contracts.journal import (
    CommandEntry,
    Entry,
    EventEntry,
    HttpEntry,
    StateEntry,
)
from liveavatar_contracts.text.json_text import field
from liveavatar_contracts.wires import check_request, find_route
from liveavatar_emulator.core.audio import decode_audio
from liveavatar_emulator.core.settings import Settings
from liveavatar_emulator.findings.engine import Recent
from liveavatar_emulator.liveavatar.billing import CREDITS_A_MINUTE
from liveavatar_emulator.liveavatar.session import SANDBOX_SECONDS

_ON_A_SESSION = ("start_session", "keep_alive", "stop_session")


def infer_states(entries: Iterable[Entry]) -> Iterator[Entry]:
    """The entries with their session ids, and `state` entries for each start and end."""
    sessions = _Sessions()
    for entry in entries:
        if entry.service != "liveavatar" or isinstance(entry, StateEntry):
            yield entry
        elif isinstance(entry, HttpEntry):
            yield from sessions.call(entry)
        else:
            yield from sessions.message(entry)


class _Sessions:
    def __init__(self) -> None:
        self._by_token: Recent[str] = Recent()
        self._by_socket: Recent[str] = Recent()
        self._running: Recent[None] = Recent()
        self._connected: Recent[None] = Recent()

    def call(self, entry: HttpEntry) -> Iterator[Entry]:
        data, operation = field(entry.reply, "data"), entry.operation
        session_id = self._session_of(entry, data)
        entry = replace(entry, session_id=session_id)
        if session_id and 200 <= (entry.status or 0) < 300:
            if operation == "create_token":
                self._by_token.put(f"Bearer {field(data, 'session_token')}", session_id)
            elif operation == "start_session" and data:
                self._running.put(session_id, None)
                self._by_socket.put(str(field(data, "ws_url")), session_id)
                if token := entry.headers.get("authorization"):
                    self._by_token.put(token, session_id)
                yield _state(entry, "session.started", _terms(data))
        route = find_route(entry.service, entry.method, entry.path.partition("?")[0])
        if route and route.request and not check_request(route, entry.body):
            for value in unknown_values(route.request, entry.body):
                yield _state(entry, "value.unknown", value.to_json())
        # A page that is closing sends its stop, and never sees the reply.
        stops = operation == "stop_session" and (entry.status or 200) < 300
        if stops and session_id in self._running:
            del self._running[session_id]
            yield _state(entry, "session.ended", {"end_reason": "USER_CLOSED"})
        yield entry

    def message(self, entry: CommandEntry | EventEntry) -> Iterator[Entry]:
        url, body = entry.url or "", entry.body
        entry = replace(entry, session_id=self._by_socket.get(url))
        if isinstance(audio := field(body, "audio"), str):
            entry.body = body | {"audio": decode_audio(audio)[1]}
        if field(entry.body, "state") == "connected":
            self._connected.put(url, None)
        elif isinstance(entry, CommandEntry) and url not in self._connected:
            entry.dropped = "before_connected"
        yield entry

    def _session_of(self, entry: HttpEntry, data: Any) -> str | None:
        for named in (field(data, "session_id"), field(entry.body, "session_id")):
            if isinstance(named, str):
                return named
        if entry.operation not in _ON_A_SESSION:
            return None
        if token := entry.headers.get("authorization"):
            return self._by_token.get(token)
        # Browsers leave Authorization out of the files they save.
        latest = next(reversed(self._running), None)
        return None if entry.operation == "start_session" else latest


def _terms(started: Any) -> dict[str, Any]:
    """Only a sandbox session is likely to be limited to one minute."""
    duration = field(started, "max_session_duration")
    is_lite = field(started, "ws_url") or field(started, "livekit_agent_token")
    price = CREDITS_A_MINUTE["LITE" if is_lite else "FULL"]
    return {
        "max_duration": duration,
        "idle_timeout": Settings().idle_timeout,
        "credits_a_minute": 0 if duration == SANDBOX_SECONDS else price,
    }


def _state(cause: Entry, name: str, body: dict[str, Any]) -> StateEntry:
    return StateEntry(**cause.moment._asdict(), service="liveavatar", name=name, body=body)
