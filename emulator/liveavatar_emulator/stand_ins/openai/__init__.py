"""OpenAI's transcription, chat and speech. Each handler is named after its operation."""

from collections.abc import Callable
from functools import partial

from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.calls import Call, Reply
from liveavatar_emulator.core.refusal import Refusal
from liveavatar_emulator.stand_ins.models import Models
from liveavatar_emulator.stand_ins.openai.audio import create_speech, create_transcription
from liveavatar_emulator.stand_ins.openai.chat import create_chat_completion
from liveavatar_emulator.stand_ins.openai.responses import ResponsesSocket, create_response

__all__ = ["create_chat_completion", "create_response", "create_speech", "create_transcription"]

INVALID_REQUEST_STATUS = 400
_MODELS = ("gpt-4o-mini", "gpt-4o-mini-tts", "whisper-1")


def key_of(call: Call) -> str:
    return call.bearer


def error(status: int, message: str, code: str | None = None) -> Refusal:
    kind = "server_error" if status >= 500 else "invalid_request_error"
    kind = code if code == "insufficient_quota" else kind
    return Refusal(
        status, {"error": {"message": message, "type": kind, "param": None, "code": code}}
    )


NAMED_ERRORS: dict[str, Callable[[], Refusal]] = {
    "invalid_api_key": partial(error, 401, "The API key is missing or wrong", "invalid_api_key"),
    "insufficient_quota": partial(error, 429, "The quota is used up", "insufficient_quota"),
}

open_responses = ResponsesSocket.accept


def list_models(call: Call, account: Account, models: Models) -> Reply:
    listed = [{"id": n, "object": "model", "created": 0, "owned_by": "system"} for n in _MODELS]
    return Reply(200, {"object": "list", "data": listed})
