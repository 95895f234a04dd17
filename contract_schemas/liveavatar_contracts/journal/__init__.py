"""The entries of a journal: a class for each kind, and the JSON in which they travel.

A `body` is whatever was sent, so nothing may trust its shape. Nobody changes an entry once it is in
a journal.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple, get_args

Json = dict[str, Any]

UNREADABLE = "(unreadable)"
UNKNOWN_EVENT = "emulator.unknown_event"


class Moment(NamedTuple):
    """An entry's place and time, to remember without keeping its body alive."""

    seq: int
    session_id: str | None
    t: float
    at: float | None


@dataclass(slots=True, kw_only=True)
class _Entry:
    direction: ClassVar[str | None]

    # The journal sets these three.
    seq: int = 0
    t: float = 0  # Seconds on the account's clock.
    at: float | None = None  # Real Unix time. A capture has none, since its `t` is real.
    wire: str
    service: str
    name: str
    session_id: str | None = None
    body: Any = None
    violations: Sequence[str] = ()
    fault: str | None = None  # The id of the fault that touched it.

    @property
    def moment(self) -> Moment:
        return Moment(self.seq, self.session_id, self.t, self.at)

    def to_json(self) -> Json:
        return {
            "seq": self.seq,
            "t": self.t,
            **_present(at=self.at),
            "wire": self.wire,
            "service": self.service,
            "direction": self.direction,
            "name": self.name,
            "session_id": self.session_id,
            "body": self.body,
            "violations": self.violations,
            **self._own_fields(),
            **_present(fault=self.fault),
        }

    def _own_fields(self) -> Json:
        return {}


@dataclass(slots=True, kw_only=True)
class StateEntry(_Entry):
    """Something that happened inside the emulator, such as the end of a session."""

    direction = None
    wire: str = "state"


@dataclass(slots=True, kw_only=True)
class HttpEntry(_Entry):
    """A call and its reply."""

    direction = "in"
    wire: str = "http"
    operation: str | None = None  # None if no route fits.
    method: str
    path: str
    headers: dict[str, str]  # Names in lower case.
    status: int | None  # None if no reply went out.
    reply: Any
    reply_violations: Sequence[str] = ()
    from_proxy: bool = False
    # For a call to a proxy: its real seconds, and the CORS headers of its reply.
    took: float | None = None
    reply_headers: dict[str, str] | None = None
    # Of `body` and `reply`, those that a capture left out.
    unknown: Sequence[str] | None = None

    @property
    def is_from_a_page(self) -> bool:
        headers = self.headers
        return "origin" in headers and headers.get("user-agent", "").startswith("Mozilla/")

    def _own_fields(self) -> Json:
        return {
            "operation": self.operation,
            "method": self.method,
            "path": self.path,
            "headers": self.headers,
            "status": self.status,
            "reply": self.reply,
            "reply_violations": self.reply_violations,
            **({"from": "proxy"} if self.from_proxy else {}),
            **_present(took=self.took, reply_headers=self.reply_headers, unknown=self.unknown),
        }


@dataclass(slots=True, kw_only=True)
class CommandEntry(_Entry):
    """A message from a client, on the wire `room` or `socket`."""

    direction = "in"
    topic: str | None = None
    sender: str | None = None
    dropped: str | None = None  # Why the service ignored it.
    bytes: int | None = None
    url: str | None = None  # In a capture, that of its socket.

    def _own_fields(self) -> Json:
        rest = _present(sender=self.sender, bytes=self.bytes, dropped=self.dropped, url=self.url)
        return {"topic": self.topic, **rest}


@dataclass(slots=True, kw_only=True)
class EventEntry(_Entry):
    """A message from the service, on the wire `room` or `socket`."""

    direction = "out"
    topic: str | None = None
    delivered_to: Sequence[str] = ()
    url: str | None = None  # In a capture, that of its socket.

    def _own_fields(self) -> Json:
        return {"topic": self.topic, "delivered_to": self.delivered_to, **_present(url=self.url)}


Entry = StateEntry | HttpEntry | CommandEntry | EventEntry

_FIELDS = {kind: [each.name for each in fields(kind)] for kind in get_args(Entry)}


def read_entry(data: Mapping[str, Any]) -> Entry:
    """From JSON that is valid against `control.journal_entry`."""
    kind: type[Entry] = EventEntry if data["direction"] == "out" else CommandEntry
    kind = {"state": StateEntry, "http": HttpEntry}.get(data["wire"], kind)
    entry = kind(**{name: data[name] for name in _FIELDS[kind] if name in data})
    if isinstance(entry, HttpEntry):
        entry.from_proxy = "from" in data
    return entry


def _present(**values: Any) -> Json:
    return {name: value for name, value in values.items() if value is not None}
