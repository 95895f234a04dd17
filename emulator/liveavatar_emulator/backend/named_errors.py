"""The errors that a fault can ask for by name."""

from collections.abc import Callable

from liveavatar_emulator.core.refusal import Refusal

NAMED_ERRORS: dict[str, Callable[[], Refusal]] = {
    "invalid_api_key": lambda: Refusal(401, {"success": False, "message": "Invalid API key"}),
    "invalid_service_secret": lambda: Refusal(
        401, {"success": False, "message": "Invalid service secret"}
    ),
}
