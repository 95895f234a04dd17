"""The errors that a fault can ask for by name."""

from collections.abc import Callable
from functools import partial

from liveavatar_contracts import Violation
from liveavatar_emulator.core.refusal import Refusal
from liveavatar_emulator.liveavatar import errors


def _at_token(message: str) -> Callable[[], Refusal]:
    return partial(errors.bad_request, errors.item("avatar_id", message, None))


def _at_start(kind: str) -> Callable[[], Refusal]:
    item = errors.item(f"{kind}_id", f"{kind.title()} not found", None)
    return partial(errors.bad_session_settings, item)


NAMED_ERRORS: dict[str, Callable[[], Refusal]] = {
    "invalid_api_key": errors.invalid_api_key,
    "not_authenticated": errors.not_authenticated,
    "invalid_session_token": errors.invalid_session_token,
    "session_not_found": errors.session_not_found,
    "already_started": errors.already_started,
    "concurrency_limit": errors.concurrency_limit,
    "no_credits": errors.no_credits,
    "rate_limit": lambda: Refusal(
        429, errors.error(429, "Rate limit exceeded").body, {"Retry-After": "1"}
    ),
    "avatar_not_found": _at_token("Avatar not found"),
    "avatar_not_in_sandbox": _at_token("This avatar is not supported in sandbox mode"),
    "voice_not_found": _at_start("voice"),
    "context_not_found": _at_start("context"),
    "duration_over_cap": partial(errors.duration_over_cap, 180, 60),
    "missing_mode": partial(
        errors.invalid_request, [Violation(("body", "mode"), "", "", "required")]
    ),
}
