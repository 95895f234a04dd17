"""Which schema governs what on each wire, from the `x-routes` and `x-messages` tables."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from liveavatar_contracts.registry import files, schema, table
from liveavatar_contracts.validation import Violation, show, validate

_NUMBER = re.compile(r"-?[0-9]{1,100}(\.[0-9]{1,100})?")


@dataclass(frozen=True, slots=True)
class Route:
    """An HTTP operation. `request`, `query`, `response` and `error` are full schema names."""

    service: str
    operation: str
    method: str
    path: str
    summary: str = ""
    auth: tuple[str, ...] = ()
    request: str | None = None
    request_media_type: str = "application/json"
    query: str | None = None
    status: int = 200
    # Whether every 2xx is as right as `status`.
    any_success: bool = False
    # The clause of the plugin contract that defines the route.
    clause: str | None = None
    response: str | None = None
    media_type: str = "application/json"  # Of a successful reply.
    error: str | None = None
    evidence: str = "guess"
    differences: str = ""
    # Whether its body may be large, for the pictures and files in it.
    takes_files: bool = False

    @property
    def name(self) -> str:
        return f"{self.method} {self.path}"

    @property
    def is_handshake(self) -> bool:
        """Whether it opens a websocket."""
        return self.status == 101


@dataclass(frozen=True, slots=True)
class Message:
    """A `command` (from the client) or an `event` (from the service) in a room or on a socket."""

    service: str
    wire: str
    direction: str
    type: str
    schema: str
    summary: str = ""
    evidence: str = "guess"
    differences: str = ""
    # What its type field holds, where a field further in names it. See `subtypes` in `x-wires`.
    family: str | None = None
    # Whether it is a binary frame. Its `schema` is then that of its journal entry's body.
    binary: bool = False
    # Whether the emulator ever sends or obeys it.
    emulated: bool = True
    # False for the pieces of a stream, which would crowd all else out of a journal.
    journalled: bool = True


def _rows(service: str, key: str) -> list[dict[str, Any]]:
    rows = [dict(row) for file in files(service) for row in file.get(key, [])]
    for row in rows:
        for column in row.keys() & {"request", "query", "response", "error", "schema"}:
            row[column] = row[column] if "." in row[column] else f"{service}.{row[column]}"
    return rows


@cache
def routes(service: str) -> tuple[Route, ...]:
    """The service's routes; a fixed path comes before a template that would also match it."""
    rows = sorted(_rows(service, "x-routes"), key=lambda row: row["path"].count("{"))
    return tuple(Route(service, auth=tuple(row.pop("auth", ())), **row) for row in rows)


@cache
def messages(service: str) -> tuple[Message, ...]:
    return tuple(Message(service, **row) for row in _rows(service, "x-messages"))


@cache
def _pattern(template: str) -> re.Pattern[str]:
    return re.compile("[^/]+".join(map(re.escape, re.split(r"\{\w+\}", template))))


def find_route(service: str, method: str, path: str) -> Route | None:
    """The route for a path as sent, still percent-encoded and without its query."""
    for route in routes(service):
        if route.method == method and _pattern(route.path).fullmatch(path):
            return route
    return None


def check_request(route: Route, body: Any) -> list[Violation]:
    """Check a request's body; `None` stands for no body."""
    return validate(route.request, body) if route.request else []


def check_reply(route: Route, status: int, body: Any) -> list[Violation]:
    name = route.response if 200 <= status < 300 else route.error
    return validate(name, body) if name else []


def succeeded(service: str, status: int | None, body: Any) -> bool:
    """Whether a call worked. A service that refuses with HTTP 200 says how under `x-success`."""
    if status is None or status >= 400:
        return False
    marks = table(service, "x-success")
    return not (marks and isinstance(body, dict)) or marks.items() <= body.items()


@cache
def _by_type(service: str, wire: str, direction: str) -> dict[str, Message]:
    return {m.type: m for m in messages(service) if (m.wire, m.direction) == (wire, direction)}


@cache
def _naming(service: str, wire: str) -> tuple[str, dict[str, list[str]]]:
    about = table(service, "x-wires").get(wire, {})
    subtypes = {kind: path.split(".") for kind, path in about.get("subtypes", {}).items()}
    return about.get("type_field", "type"), subtypes


def _naming_fields(service: str, wire: str) -> list[str]:
    """A message with no type is named after the first of these fields that it has."""
    return list(table(service, "x-wires").get(wire, {}).get("named_by", ()))


def type_field(service: str, wire: str) -> str:
    return _naming(service, wire)[0]


def message_type(service: str, wire: str, payload: Any) -> str | None:
    """The most exact name that the payload gives itself."""
    field, subtypes = _naming(service, wire)
    found = payload.get(field) if isinstance(payload, dict) else None
    if not isinstance(found, str):
        names = _naming_fields(service, wire) if isinstance(payload, dict) else ()
        return next((name for name in names if payload.get(name) not in (None, False)), None)
    for step in subtypes.get(found, ()):
        payload = payload.get(step) if isinstance(payload, dict) else None
    return payload if isinstance(payload, str) else found


@cache
def binary_type(service: str, wire: str, direction: str) -> str | None:
    """The name under which binary frames are journalled, if the service has any."""
    return next((m.type for m in _by_type(service, wire, direction).values() if m.binary), None)


def message_names(service: str, direction: str, wire: str | None = None) -> list[str]:
    """Every type and family of a service's commands or events."""
    rows = (m for m in messages(service) if m.direction == direction and wire in (None, m.wire))
    return list(dict.fromkeys(name for m in rows for name in (m.type, m.family) if name))


def find_message(service: str, wire: str, direction: str, payload: Any) -> Message | None:
    return _by_type(service, wire, direction).get(message_type(service, wire, payload) or "")


def check_message(service: str, wire: str, direction: str, payload: Any) -> list[Violation]:
    if message := find_message(service, wire, direction, payload):
        return validate(message.schema, payload)
    if not isinstance(payload, dict):
        return [Violation((), "an object", show(payload), "type")]
    field, subtypes = _naming(service, wire)
    if field not in payload and (names := _naming_fields(service, wire)):
        return [Violation((), f"one of the fields {', '.join(names)}", "none", "required")]
    kind = payload.get(field)
    path = subtypes.get(kind, [field]) if isinstance(kind, str) else [field]
    for step in path:
        if not (isinstance(payload, dict) and step in payload):
            return [Violation(tuple(path), f"a known {direction}", "nothing", "enum")]
        payload = payload[step]
    return [Violation(tuple(path), f"a known {direction}", show(payload), "enum")]


@cache
def query_fields(name: str) -> dict[str, Any]:
    """The fields of a query's schema, with those of the schema that it extends."""
    document = schema(name)
    base = document["$defs"][document["$ref"].split("/")[-1]] if "$ref" in document else {}
    return {**base.get("properties", {}), **document.get("properties", {})}


def read_query(name: str, texts: Mapping[str, str]) -> tuple[dict[str, Any], list[Violation]]:
    """A query string's values, with numbers where the named schema wants them."""
    query: dict[str, Any] = {}
    for field, text in texts.items():
        shape = query_fields(name).get(field, {})
        numeric = shape.get("type") in ("integer", "number") or "x-duration" in shape
        if numeric and _NUMBER.fullmatch(text):
            query[field] = int(number) if (number := float(text)).is_integer() else number
        else:
            query[field] = text.encode(errors="replace").decode()
    return query, validate(name, query)
