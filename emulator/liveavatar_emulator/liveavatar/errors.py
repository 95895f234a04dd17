"""LiveAvatar's errors. The comment on each gives its evidence."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from liveavatar_contracts import Violation
from liveavatar_emulator.core.refusal import Refusal

Item = dict[str, Any]

_CODES = {401: 4001, 403: 4003, 404: 4004, 429: 4029}  # the last two are guesses
# The service validates with Pydantic. Its words were seen for `required` and `format`; for the
# rest these are Pydantic's own.
_PYDANTIC = {
    "required": "Field required",
    "format": "Input should be a valid UUID",
    "minimum": "Input should be greater than or equal to {}",
    "maximum": "Input should be less than or equal to {}",
    "minLength": "String should have at least {} character",
    "maxLength": "String should have at most {} characters",
}
_TYPES = {
    "a string": "string",
    "a whole number": "integer",
    "a number": "number",
    "true or false": "boolean",
    "a list": "list",
    "an object": "dictionary",
}
_ANY_ID = "00000000-0000-4000-8000-000000000000"
_NUMBER = re.compile(r"[\d.]+")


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


def insufficient_credits() -> Refusal:
    return error(403, "Insufficient credits for session", code=4033)  # seen, in other reports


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


def unknown_secret(secret_id: str) -> Refusal:
    return error(400, f"Secret with id '{secret_id}' not found in your space")  # seen


def free_elevenlabs_key() -> Refusal:
    offer = "Elevenlabs' third-party voice integration"
    return error(400, f"{offer} is only available to Elevenlabs' paid users.")  # seen


def elevenlabs_audio_format() -> Refusal:
    message = "The ElevenLabs agent's output format is pcm_16000, and must be pcm_24000"
    return error(400, message)  # the refusal is seen; its status and text are guesses


def mode_does_not_apply(mode: str, agent_type: str) -> Refusal:
    problem = f"mode={mode} does not apply to a voice_agent of type '{agent_type}'"
    # Seen for FULL with an elevenlabs_agent.
    return error(400, f"{problem}; omit mode and let it derive from the agent")


def not_accepted_for_agent(field: str) -> Refusal:
    # The words were seen for voice_settings, and the status for the others too.
    return error(400, f"{field} is not accepted for an elevenlabs_agent")


def unsupported_language(language: str) -> Item:
    return item("language", "Language not supported", language)  # seen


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


def quality_over_plan(asked: str, best: str) -> Refusal:
    message = f"Video quality {asked} is not available on your plan, which allows {best}"
    return bad_request(item("quality", message, asked))  # the refusal is seen; its form is a guess


def too_long(field: str, characters: int) -> Refusal:
    return unprocessable((["body", field], _PYDANTIC["maxLength"].format(characters)))


def unprocessable(*problems: tuple[list[str], str]) -> Refusal:
    """The form is seen for one problem; its items, and how several are joined, are guesses."""
    text = "; ".join(f"{' -> '.join(place)}: {message}" for place, message in problems)
    items = ({"loc": place, "message": message, "params": {}} for place, message in problems)
    return error(422, f"Request validation errors. {text}", *items)


def missing_mode() -> Refusal:
    return unprocessable((["body"], "Unable to extract tag using discriminator 'mode'"))  # seen


def persona_or_voice_agent() -> Refusal:
    message = "Provide exactly one of avatar_persona or voice_agent"  # seen
    return unprocessable((["body", "FULL"], message))


def bad_livekit_config(problem: str) -> Refusal:
    place = ["body", "LITE", "livekit_config"]
    return unprocessable((place, f"Bad LiveKit configuration. {problem}"))


def livekit_grant_missing(grant: str) -> Refusal:
    return bad_livekit_config(f"Input Livekit token needs to grant {grant} permission.")  # seen


def invalid_request(violations: list[Violation], mode: str | None = None) -> Refusal:
    """A token request's `mode` stands in each path, as in `body -> FULL -> avatar_id`: seen."""
    if any((v.path, v.keyword) == (("body", "mode"), "required") for v in violations):
        return missing_mode()
    tag = [mode] if mode else []
    places = ([str(v.path[0]), *tag, *map(str, v.path[1:])] for v in violations)
    return unprocessable(*zip(places, map(_wording, violations), strict=True))


def one_of(choices: Iterable[str]) -> str:
    *others, last = (f"'{choice}'" for choice in choices)
    return f"{', '.join(others)} or {last}" if others else last


def _wording(violation: Violation) -> str:
    keyword, expected = violation.keyword, violation.expected
    if keyword == "json":
        return f"Input should be JSON: {violation.got}"
    if keyword in _PYDANTIC:
        return _PYDANTIC[keyword].format(*_NUMBER.findall(expected))
    if keyword == "enum" and (choices := re.findall(r'"([^"]*)"', expected)):
        return f"Input should be {one_of(choices)}"
    if keyword == "type" and (kind := _TYPES.get(expected.removesuffix(" or null"))):
        return f"Input should be a valid {kind}"
    return f"Input should be {expected}"


def _bad_avatar_id(keyword: str) -> Refusal:
    return invalid_request([Violation(("body", "avatar_id"), "", "", keyword)], "FULL")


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
    "insufficient_credits": insufficient_credits,
    "no_avatar_access": partial(no_access, "avatar", _ANY_ID),
    "language_not_supported": partial(bad_session_settings, unsupported_language("fa")),
    "llm_configuration_not_found": partial(unknown_llm_configuration, _ANY_ID),
    "secret_not_found": partial(unknown_secret, _ANY_ID),
    "context_name_taken": partial(context_name_taken, "Shop"),
    "missing_avatar_id": partial(_bad_avatar_id, "required"),
    "invalid_uuid": partial(_bad_avatar_id, "format"),
    "persona_or_voice_agent": persona_or_voice_agent,
    "mode_does_not_apply": partial(mode_does_not_apply, "FULL", "elevenlabs_agent"),
    "not_accepted_for_agent": partial(not_accepted_for_agent, "voice_settings"),
    "livekit_grant_missing": partial(livekit_grant_missing, "canPublishData"),
    "elevenlabs_free_key": free_elevenlabs_key,
    "elevenlabs_audio_format": elevenlabs_audio_format,
}
