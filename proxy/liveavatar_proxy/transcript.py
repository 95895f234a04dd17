"""What is kept of a reported utterance, and the transcript that the backend gets. No I/O."""

import json
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

Role = Literal["user", "avatar"]

MAX_TRANSCRIPT_BYTES = 900 * 1024
"""For one session. A customer key is public, and a transcript travels as one request."""
_LINE_BYTES = 64
# A report that trails the session's end has the whole transcript sent again.
_LATE_LINE_BYTES = 4096
SENTENCE_ENDS = ".!?\u2026\u3002\uff01\uff1f\u061f\u0964"


class Message(NamedTuple):
    role: Role
    text: str
    received_at: float


def clean_text(role: Role, text: str) -> str:
    """Trim, and undo the real plugin's habit of sending the avatar's text twice over.

    Only a half that reads as a phrase is collapsed: `55` and `couscous` are not doublings.
    """
    text = text.strip()
    half = text[: len(text) // 2]
    if role == "avatar" and half and half * 2 == text and _is_phrase(half):
        return half
    return text


def _is_phrase(text: str) -> bool:
    return " " in text or text[-1] in SENTENCE_ENDS


def weigh(text: str, *, late: bool) -> int:
    """What a report counts towards `MAX_TRANSCRIPT_BYTES`."""
    return len(json.dumps(text)) + (_LATE_LINE_BYTES if late else _LINE_BYTES)


def completion(session_id: str, messages: Sequence[Message]) -> dict[str, Any]:
    """The body of the backend's status call."""
    times = [int(message.received_at) for message in messages]
    body: dict[str, Any] = {
        "sessionId": session_id,
        "status": "completed",
        "transcript": [
            {"role": message.role, "transcript": message.text, "timestamp": timestamp}
            for message, timestamp in zip(messages, times, strict=True)
        ],
    }
    if len(times) > 1:
        body["duration"] = max(0, times[-1] - times[0])
    return body
