"""What the reply of a server's own route holds. The emulator finds its own tokens and keys."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from liveavatar_contracts.own_routes.routes import OwnRoutes
from liveavatar_contracts.text.tokens import room_of, session_of, tokens_in

# Well inside the control API's limit on a body, however the text is escaped; and a long token.
_PIECE, _OVERLAP = 60_000, 20_000

SHARED = "a visitor got a session that another visitor had been given"


class NoSession(NamedTuple):
    cause: str
    """It holds no id, so that like errors add up."""
    hint: str
    is_foreign: bool = False


def pieces(text: str) -> Iterator[str]:
    """For the control API, whose search finds in one of them whatever is in the text."""
    for start in range(0, len(text) or 1, _PIECE):
        yield text[start : start + _PIECE + _OVERLAP]


def merged(answers: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """The answer of `POST /replies/claim` for a text, from those for its pieces."""
    found: dict[str, Any] = {"session": None, "holds_key": False}
    for answer in answers:
        found |= {name: value for name, value in answer.items() if value and not found.get(name)}
    return found


def trouble_with(
    operation: str, routes: OwnRoutes, status: int, headers: Mapping[str, str], text: str
) -> NoSession | None:
    """Of an error, or a reply that leaves a visitor with no session. Headers are in lower case."""
    why = _why_no_session(status, headers, text)
    is_fatal = status >= 400 or routes.is_last_chance(operation)
    return why if is_fatal or (why.is_foreign and operation != "login") else None


def _why_no_session(status: int, headers: Mapping[str, str], text: str) -> NoSession:
    if status >= 400:
        return NoSession(f"status {status}", _HINTS.get(status, _SEE_OUTPUT))
    claims = tokens_in(text).values()
    if any(map(session_of, [*claims, *tokens_in("\n".join(headers.values())).values()])):
        hint = (
            "The server may be calling the real service, where sessions cost credits. "
            "Or it has kept a token from before this run"
        )
        return NoSession("a session token that is not this emulator's", hint, is_foreign=True)
    if any(map(room_of, claims)):
        hint = (
            "It is of another LiveKit server, or was kept from an earlier visitor. "
            "If your own agent brings the avatar into that room, use `run --agent-cmd`"
        )
        return NoSession("a room token of no running session of this emulator", hint, True)
    if status >= 300:
        return NoSession(f"a redirect (status {status})", f"Check the path. {_LOG_IN}")
    if "html" in headers.get("content-type", "") or text.lstrip().startswith("<"):
        return NoSession("an HTML page with no token in it", f"{_FIND_ROUTE}. {_LOG_IN}")
    if claims:
        return NoSession("a token of another service than LiveAvatar", _FIND_ROUTE)
    return NoSession("no token", f"It must hold `session_token` or the room's. {_FIND_ROUTE}")


_FIND_ROUTE = "Name the route that your page calls just before its avatar starts"
_LOG_IN = "If the route needs a log-in or a header, describe that in a plan's `routes`"
_BODY = """If the route needs a body, add it, as in 'POST /api/token {"avatar_id": "..."}'"""
_SEE_OUTPUT = "The server's output may say why. It may lack a setting, or need a body"
_HINTS = {
    400: _BODY,
    401: _LOG_IN,
    403: _LOG_IN,
    404: f"Check the method and the path. {_FIND_ROUTE}",
    405: "Check the method",
    422: _BODY,
    429: "If the server limits each address, send the header `X-Forwarded-For: ${address}`",
}
