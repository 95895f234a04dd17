"""Other vendors' hosts that speak OpenAI's protocol, such as Groq's."""

from liveavatar_emulator.stand_ins.openai import (
    INVALID_REQUEST_STATUS,
    NAMED_ERRORS,
    create_chat_completion,
    create_response,
    create_speech,
    create_transcription,
    error,
    key_of,
)

__all__ = [
    "INVALID_REQUEST_STATUS",
    "NAMED_ERRORS",
    "create_chat_completion",
    "create_response",
    "create_speech",
    "create_transcription",
    "error",
    "key_of",
]
