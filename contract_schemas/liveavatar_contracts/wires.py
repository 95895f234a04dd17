"""Which schema governs what on each wire, from the `x-routes` and `x-messages` tables."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from liveavatar_contracts.registry import files, schema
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
    query: str | None = None
    status: int = 200
    # Whether every 2xx is as right as `status`.
    any_success: bool = False
    # The clause of the plugin contract that defines the route.
    clause: str | None = None
    response: str | None = None
    error: str | None = None
    evidence: str = "guess"
    differences: str = ""

    @property
    def name(self) -> str:
        return f"{self.method} {self.path}"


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


def _rows(service: str, table: str) -> list[dict[str, Any]]:
    rows = [dict(row) for file in files(service) for row in file.get(table, [])]
    for row in rows:
        for column in row.keys() & {"request", "query", "response", "error", "schema"}:
            row[column] = f"{service}.{row[column]}"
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


@cache
def _by_type(service: str, wire: str, direction: str) -> dict[str, Message]:
    return {m.type: m for m in messages(service) if (m.wire, m.direction) == (wire, direction)}


def type_field(service: str, wire: str) -> str:
    return "event_type" if (service, wire) == ("liveavatar", "room") else "type"


def message_type(service: str, wire: str, payload: Any) -> str | None:
    found = payload.get(type_field(service, wire)) if isinstance(payload, dict) else None
    return found if isinstance(found, str) else None


def find_message(service: str, wire: str, direction: str, payload: Any) -> Message | None:
    return _by_type(service, wire, direction).get(message_type(service, wire, payload) or "")


def check_message(service: str, wire: str, direction: str, payload: Any) -> list[Violation]:
    if message := find_message(service, wire, direction, payload):
        return validate(message.schema, payload)
    if not isinstance(payload, dict):
        return [Violation((), "an object", show(payload), "type")]
    field = type_field(service, wire)
    got = show(payload[field]) if field in payload else "nothing"
    return [Violation((field,), f"a known {direction}", got, "enum")]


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
        numeric = query_fields(name).get(field, {}).get("type") in ("integer", "number")
        if numeric and _NUMBER.fullmatch(text):
            query[field] = int(number) if (number := float(text)).is_integer() else number
        else:
            query[field] = text.encode(errors="replace").decode()
    return query, validate(name, query)
