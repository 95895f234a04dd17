"""Akool's business errors.

The codes are documented. The texts are ours, and which occasion gives which code is a guess.
"""

from collections.abc import Callable
from functools import partial

from liveavatar_emulator.core.refusal import Refusal

SUCCESS = 1000
BAD_PARAMETER = 1003
# The Python SDK's own codes.
BAD_KEY = 4001
OCCUPIED = 4003

# The code, the text, and the HTTP status for an account that has `error_statuses`.
_ERRORS = {
    "bad_parameter": (BAD_PARAMETER, "A parameter is wrong or empty", 400),
    "verification_needed": (1004, "Verification is needed", 403),
    "rate_limit": (1005, "Too many requests", 429),
    "quota_used_up": (1006, "The quota is used up", 402),
    "avatar_not_found": (1008, "No such avatar", 404),
    "voice_not_found": (1008, "No such voice", 404),
    "knowledge_not_found": (1008, "No such knowledge base", 404),
    "not_permitted": (1009, "Not permitted", 403),
    "resource_not_found": (1014, "No such resource", 404),
    "invalid_api_key": (1101, "Invalid or expired credential", 401),
    "not_authenticated": (1102, "No credential was sent", 401),
    "unpaid": (1103, "Payment is due", 402),
    "no_credits": (1104, "Too few credits", 402),
    "no_such_account": (1109, "No such account", 401),
    "banned": (1200, "The account is banned", 403),
    "audio_track_problem": (1203, "The video's audio track cannot be used", 400),
    "video_too_long": (1204, "The video is over 60 s", 400),
    "video_too_large": (1207, "The video is over 300 MB", 400),
    "unsupported_encoding": (1209, "The video's encoding is not supported", 400),
    "frame_rate_too_high": (1210, "The video is over 60 fps", 400),
    "subscription_needed": (1213, "A subscription is needed", 402),
    "avatar_processing": (1214, "The avatar is still being processed", 409),
    "concurrency_limit": (1215, "The avatar is busy", 429),
    "session_not_found": (1216, "No such session", 404),
    "callback_failed": (1217, "The callback failed", 500),
    "processing_failed": (1218, "Processing failed", 500),
    "session_closed": (1219, "The session is closed", 409),
    "upload_failed": (1220, "The upload failed", 500),
    "already_exists": (1222, "It already exists", 409),
    "upload_limit": (1223, "The limit on uploads is reached", 403),
}


class BusinessError(Refusal):
    """HTTP 200 is the only status that Akool documents, so that is what an error has."""

    def __init__(self, name: str, detail: str = "") -> None:
        code, text, self.fitting_status = _ERRORS[name]
        super().__init__(200, {"code": code, "msg": f"{text}: {detail}" if detail else text})


NAMED_ERRORS: dict[str, Callable[[], Refusal]] = {
    name: partial(BusinessError, name) for name in _ERRORS
}


def http_error(status: int, message: str) -> Refusal:
    """What is refused before it reaches the service. The form is a guess."""
    return Refusal(status, {"code": status, "msg": message})


def bad_sdk_key() -> Refusal:
    return Refusal(401, {"code": BAD_KEY, "msg": "Invalid or missing API key"})
