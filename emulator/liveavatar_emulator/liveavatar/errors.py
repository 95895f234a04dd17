"""LiveAvatar's errors. The comment on each gives its evidence."""

from collections.abc import Callable
from functools import partial
from typing import Any

from liveavatar_contracts import Violation
from liveavatar_emulator.core.refusal import Refusal

Item = dict[str, Any]

_CODES = {401: 4001, 403: 4003, 404: 4004, 429: 4029}  # the last two are guesses
_PYDANTIC = {"required": "Field required", "format": "Input should be a valid UUID"}  # seen


def error(status: int, message: str, *items: Item, code: int | None = None) -> Refusal:
    code = code or _CODES.get(status, 5000 if status >= 500 else 4000)
    return Refusal(status, {"code": code, "data": list(items) or None, "message": message})


def item(field: str, message: str, value: object) -> Item:
    return {"loc": [field], "message": message, "params": {field: value}}


def invalid_api_key() -> Refusal:
    return error(401, "Invalid API key")  # seen


def not_authenticated() -> Refusal:
    return error(403, "Not authenticated")  # seen


def invalid_session_token() -> Refusal:
    return error(401, "Invalid or expired session token")  # guess


def session_not_found() -> Refusal:
    return error(400, "Session not found")  # seen on GET; a guess elsewhere


def already_started() -> Refusal:
    return error(400, "Session token has already been used")  # guess


def concurrency_limit() -> Refusal:
    return error(403, "Session concurrency limit reached", code=4032)  # seen


def no_credits() -> Refusal:
    return error(403, "No credits available for start session", code=4033)  # seen


def rate_limit() -> Refusal:
    refusal = error(429, "Rate limit exceeded")  # the status and headers are spec; the text a guess
    # A window lasts a second, and both headers count whole ones.
    refusal.headers |= {"Retry-After": "1", "X-RateLimit-Reset": "1"}
    return refusal


def not_found(label: str) -> Refusal:
    return error(404, f"{label} not found")  # spec for secrets and LLM configurations; else a guess


def no_access(kind: str, item_id: str) -> Refusal:
    # Seen for another account's avatar in a token request; a guess for a change to a public item.
    return bad_request(item(f"{kind}_id", f"You dont have access to this {kind}", item_id))


def context_name_taken(name: str) -> Refusal:
    message = "Context with this name already exists"  # seen; the status is a guess
    return error(400, message, item("name", message, name))


def unknown_llm_configuration(config_id: str) -> Refusal:
    message = f"LLM configuration with id '{config_id}' not found in your space"  # seen
    return error(400, message, item("llm_configuration_id", message, config_id))


def not_held(label: str, field: str, item_id: str | None) -> Item:
    return item(field, f"{label} not found", item_id)  # seen for a context; else a guess


def not_in_sandbox(avatar_id: str | None) -> Refusal:
    message = "This avatar is not supported in sandbox mode"  # seen
    return bad_request(item("avatar_id", message, avatar_id))


def bad_request(*items: Item) -> Refusal:
    return error(400, "Bad request error", *items)  # seen


def bad_session_settings(*items: Item) -> Refusal:
    return error(400, "Errors validating session token", *items)  # seen; the status is a guess


def duration_over_cap(asked: int, cap: int) -> Refusal:
    message = f"max_session_duration ({asked}s) exceeds the maximum allowed ({cap}s)"  # seen
    return error(400, message, item("max_session_duration", message, asked))


def unprocessable(*problems: tuple[list[str], str]) -> Refusal:
    """The form is seen for one problem; its items, and how several are joined, are guesses."""
    text = "; ".join(f"{' -> '.join(place)}: {message}" for place, message in problems)
    items = ({"loc": place, "message": message, "params": {}} for place, message in problems)
    return error(422, f"Request validation errors. {text}", *items)


def missing_mode() -> Refusal:
    return unprocessable((["body"], "Unable to extract tag using discriminator 'mode'"))  # seen


def invalid_request(violations: list[Violation]) -> Refusal:
    if any((v.path, v.keyword) == (("body", "mode"), "required") for v in violations):
        return missing_mode()
    return unprocessable(*((list(map(str, v.path)), _wording(v)) for v in violations))


def _wording(violation: Violation) -> str:
    if violation.keyword == "json":
        return f"Input should be JSON: {violation.got}"
    return _PYDANTIC.get(violation.keyword, f"Input should be {violation.expected}")


def _not_held(refuse: Callable[[Item], Refusal], kind: str) -> Callable[[], Refusal]:
    return partial(refuse, not_held(kind.title(), f"{kind}_id", None))


# The errors that a fault can ask for by name.
NAMED_ERRORS: dict[str, Callable[[], Refusal]] = {
    "invalid_api_key": invalid_api_key,
    "not_authenticated": not_authenticated,
    "invalid_session_token": invalid_session_token,
    "session_not_found": session_not_found,
    "already_started": already_started,
    "concurrency_limit": concurrency_limit,
    "no_credits": no_credits,
    "rate_limit": rate_limit,
    "avatar_not_found": _not_held(bad_request, "avatar"),
    "avatar_not_in_sandbox": partial(not_in_sandbox, None),
    "voice_not_found": _not_held(bad_session_settings, "voice"),
    "context_not_found": _not_held(bad_session_settings, "context"),
    "duration_over_cap": partial(duration_over_cap, 180, 60),
    "missing_mode": missing_mode,
}
