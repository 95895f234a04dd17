"""The names that a journal's entries can have, so that a query for a misspelt one is refused."""

import difflib
import re
from collections.abc import Iterable
from functools import cache

from liveavatar_contracts.journal import UNKNOWN_EVENT, UNREADABLE
from liveavatar_contracts.registry import schema, traffic_services
from liveavatar_contracts.text.suggestions import closest
from liveavatar_contracts.wires import Route, find_route, messages, routes

_CALL = re.compile(r"([A-Z]+) (/\S*)")
# Paths that are this alike differ by a slip, and not because they are different routes.
_SLIP = 0.9


@cache
def _routes() -> list[Route]:
    return [route for service in traffic_services() for route in routes(service)]


@cache
def known(field: str) -> list[str]:
    """The values of an entry's `name`, `operation` or `service` that the contracts define."""
    if field == "service":
        return [*traffic_services(), "emulator", "livekit"]
    if field == "operation":
        return [route.operation for route in _routes()]
    types = [message.type for service in traffic_services() for message in messages(service)]
    states = schema("control.state_name")["enum"]
    return [*(route.name for route in _routes()), *types, *states, UNREADABLE, UNKNOWN_EVENT]


def never_journalled(field: str, value: str) -> str | None:
    """Why no entry would have this `name`, `operation` or `service`.

    A client can call a path that is no route, and a test may look for that. Such a name is refused
    only if it is a route with a slip in it.
    """
    if value in known(field):
        return None
    guess = closest(value, known(field))
    if field == "name" and (call := _CALL.fullmatch(value)):
        if not (guess := _route_meant(call[1], call[2])):
            return None
    elif field == "name" and (named := [r.name for r in _routes() if r.operation == value]):
        guess = named[0]
    hint = f"; did you mean {guess!r}?" if guess else ""
    return f"no entry has the {field} {value[:80]!r}{hint}"


def _route_meant(method: str, path: str) -> str | None:
    found: Iterable[Route | None] = (
        find_route(service, method, path.partition("?")[0]) for service in traffic_services()
    )
    if route := next(filter(None, found), None):
        return route.name
    paths = [route.path for route in _routes() if route.method == method]
    near = difflib.get_close_matches(path[:200], paths, 1, _SLIP)
    return f"{method} {near[0]}" if near else None
