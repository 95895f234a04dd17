"""The backend's errors. Its source is not public, so the text of every one is a guess."""

from collections.abc import Callable

from liveavatar_emulator.core.refusal import Refusal


def error(status: int, message: str) -> Refusal:
    return Refusal(status, {"success": False, "message": message})


def invalid_api_key() -> Refusal:
    return error(401, "Invalid API key")


def invalid_service_secret() -> Refusal:
    return error(401, "Invalid service secret")


# The errors that a fault can ask for by name.
NAMED_ERRORS: dict[str, Callable[[], Refusal]] = {
    "invalid_api_key": invalid_api_key,
    "invalid_service_secret": invalid_service_secret,
}
