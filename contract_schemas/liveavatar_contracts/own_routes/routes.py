"""The calls of a visit to a server's own routes: a plan's `routes`, or `--token-route`."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from liveavatar_contracts.patterns.values import Path, referenced, walk
from liveavatar_contracts.text.json_text import JsonError, parse_json
from liveavatar_contracts.text.masking import mask
from liveavatar_contracts.text.suggestions import suggest

MAX_ROUTE_CHARACTERS = 10_000
OF_A_VISITOR = ("visitor", "address")
OF_A_SESSION = ("session_id", "session_token")

_ROUTE = re.compile(r"(?:(GET|POST|PUT|PATCH|DELETE)\s+)?(/\S*)(?:\s+(.+))?", re.I | re.S)
_EXPECTED = "expected a method and a path, such as 'POST /api/token', and perhaps a JSON body"


@dataclass(frozen=True, slots=True)
class Call:
    method: str
    fields: Mapping[str, Any]
    """Those of an `http.*` step."""

    def __str__(self) -> str:
        """Without the query, which may hold a secret."""
        return str(mask(f"{self.method} {self.fields['path'].partition('?')[0]}"))


def read_call(written: str | Mapping[str, Any]) -> Call:
    """From `POST /path {"a": 1}`, or an `http.*` step. Raises `ValueError`."""
    if not isinstance(written, str):
        ((name, fields),) = written.items()
        return Call(name.removeprefix("http.").upper(), fields)
    if len(written) > MAX_ROUTE_CHARACTERS:
        raise ValueError(f"expected at most {MAX_ROUTE_CHARACTERS:,} characters")
    if not (found := _ROUTE.fullmatch(written.strip())):
        raise ValueError(_EXPECTED)
    try:
        body = {"json": parse_json(found[3])} if found[3] else {}
    except JsonError as error:
        raise ValueError(f"what follows the path is not JSON: {error}") from None
    return Call((found[1] or "POST").upper(), {"path": found[2], **body})


class OwnRoutes:
    """`data` is valid against `load.routes`, and has no `route_problems`."""

    def __init__(self, data: Mapping[str, Any]) -> None:
        self.login = [read_call(each) for each in data.get("login", ())]
        self.token = read_call(data["token"])
        self.start = read_call(data["start"]) if "start" in data else None
        self.stop = read_call(data["stop"]) if "stop" in data else None

    def asking(self) -> Iterator[tuple[str, Call]]:
        """The server's part in getting a session, by operation. It ends at the room's token."""
        yield from (("login", call) for call in self.login)
        yield "create_token", self.token
        if self.start:
            yield "start_session", self.start

    def is_last_chance(self, operation: str) -> bool:
        """For a session. A server with a start route may keep the session's token to itself."""
        return operation == ("start_session" if self.start else "create_token")


def route_problems(data: Mapping[str, Any]) -> Iterator[tuple[Path, str]]:
    """What the schema cannot tell."""
    known = list(OF_A_VISITOR)
    calls: list[tuple[Path, Any]] = [(("login", n), c) for n, c in enumerate(data.get("login", ()))]
    calls += [((name,), data[name]) for name in ("token", "start", "stop") if name in data]
    for where, written in calls:
        try:
            fields = read_call(written).fields
        except ValueError as error:
            yield where, str(error)
            continue
        for path, text in walk(fields):
            place = where if isinstance(written, str) else (*where, *written, *path)
            for reference in referenced(text) if isinstance(text, str) else ():
                if (name := reference.partition(".")[0]) not in known:
                    yield place, f"unknown name `{name}`: {suggest(name, known)}"
        known += [*fields.get("capture", ()), *(OF_A_SESSION if where == ("token",) else ())]
