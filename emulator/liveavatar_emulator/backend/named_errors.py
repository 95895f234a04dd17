"""The errors that a fault can ask for by name."""

from collections.abc import Callable

from liveavatar_emulator.backend import errors
from liveavatar_emulator.core.refusal import Refusal

NAMED_ERRORS: dict[str, Callable[[], Refusal]] = {
    "invalid_api_key": errors.invalid_api_key,
    "invalid_service_secret": errors.invalid_service_secret,
}
