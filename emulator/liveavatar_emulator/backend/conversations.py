"""A customer's conversations. Past either limit on them all, the oldest are forgotten."""

from collections import OrderedDict
from dataclasses import dataclass, field
from typing import Any

from liveavatar_emulator.core.refusal import Misuse

MAX_CONVERSATIONS = 100_000
MAX_MESSAGES = 10_000
# For all the customers of an account.
MAX_BYTES = 128 * 2**20
_CONVERSATION_BYTES, _LINE_BYTES = 400, 100

Line = tuple[str, str]  # role, text


@dataclass(slots=True)
class Conversation:
    id: str
    status: str = "active"
    session_id: str | None = None
    messages: list[Line] = field(default_factory=list)
    transcript: list[Line] | None = None
    completions: int = 0
    visitor_id: str | None = None
    size: int = 0

    def describe(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "status": self.status,
            "session_id": self.session_id,
            "messages": _lines(self.messages),
            "transcript": None if self.transcript is None else _lines(self.transcript),
            "completions": self.completions,
        }


@dataclass(slots=True)
class Usage:
    """Roughly the bytes that an account's conversations take."""

    size: int = 0


class Conversations(OrderedDict[str, Conversation]):
    def __init__(self, usage: Usage) -> None:
        super().__init__()
        self._usage = usage

    def open(self, conversation_id: str) -> Conversation:
        """The conversation, begun if it is new."""
        if conversation_id not in self:
            conversation = Conversation(conversation_id)
            self._resize(conversation, _CONVERSATION_BYTES + len(conversation_id))
            self[conversation_id] = conversation
            if len(self) > MAX_CONVERSATIONS:
                self.forget(next(iter(self)))
        return self[conversation_id]

    def add_message(self, conversation_id: str, role: str, text: str) -> str:
        """Returns the message's id."""
        conversation = self.open(conversation_id)
        if len(conversation.messages) >= MAX_MESSAGES:
            raise Misuse(f"the emulator keeps {MAX_MESSAGES} messages of a conversation", 413)
        self._resize(conversation, _size([(role, text)]))
        conversation.messages.append((role, text))
        # Not from the account's ids: a proxy delivers when it likes, which would shift them.
        return f"{len(conversation.messages):024x}"

    def update_status(
        self, conversation_id: str, status: str, session_id: str | None, lines: list[Line] | None
    ) -> None:
        conversation = self.open(conversation_id)
        session_id = session_id or conversation.session_id
        lines = conversation.transcript if lines is None else lines
        before = _size(conversation.transcript) + len(conversation.session_id or "")
        self._resize(conversation, _size(lines) + len(session_id or "") - before)
        conversation.status, conversation.session_id = status, session_id
        conversation.transcript = lines
        conversation.completions += status == "completed"

    def forget(self, conversation_id: str) -> Conversation:
        conversation = self.pop(conversation_id)
        self._usage.size -= conversation.size
        return conversation

    def _resize(self, conversation: Conversation, change: int) -> None:
        while self._usage.size + change > MAX_BYTES:
            oldest = next((each for each in self if each != conversation.id), None)
            if oldest is None:
                limit = f"{MAX_BYTES >> 20} MiB of an account's conversations"
                raise Misuse(f"the emulator keeps {limit}", 413)
            self.forget(oldest)
        conversation.size += change
        self._usage.size += change


def _size(lines: list[Line] | None) -> int:
    return sum(_LINE_BYTES + len(text) for _, text in lines or ())


def _lines(lines: list[Line]) -> list[dict[str, str]]:
    return [{"role": role, "text": text} for role, text in lines]
