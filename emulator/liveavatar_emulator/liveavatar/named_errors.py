"""The errors that a fault can ask for by name."""

from collections.abc import Callable
from functools import partial

from liveavatar_emulator.core.refusal import Refusal
from liveavatar_emulator.liveavatar import errors


def _not_held(refuse: Callable[[errors.Item], Refusal], kind: str) -> Callable[[], Refusal]:
    return partial(refuse, errors.not_held(kind.title(), f"{kind}_id", None))


NAMED_ERRORS: dict[str, Callable[[], Refusal]] = {
    "invalid_api_key": errors.invalid_api_key,
    "not_authenticated": errors.not_authenticated,
    "invalid_session_token": errors.invalid_session_token,
    "session_not_found": errors.session_not_found,
    "already_started": errors.already_started,
    "concurrency_limit": errors.concurrency_limit,
    "no_credits": errors.no_credits,
    "rate_limit": errors.rate_limit,
    "avatar_not_found": _not_held(errors.bad_request, "avatar"),
    "avatar_not_in_sandbox": partial(errors.not_in_sandbox, None),
    "voice_not_found": _not_held(errors.bad_session_settings, "voice"),
    "context_not_found": _not_held(errors.bad_session_settings, "context"),
    "duration_over_cap": partial(errors.duration_over_cap, 180, 60),
    "missing_mode": errors.missing_mode,
}
