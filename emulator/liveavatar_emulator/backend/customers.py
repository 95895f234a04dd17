"""The backend's customers and their conversations."""

from collections import OrderedDict
from dataclasses import dataclass, field
from typing import Any

from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.refusal import Misuse

MAX_CUSTOMERS = 10_000
MAX_CONVERSATIONS = 100_000
MAX_MESSAGES = 10_000
DEFAULT_INTRO = "Hello and welcome. How can I help you today?"

Line = tuple[str, str]  # role, text


def customer_claim(api_key: str) -> str:
    """The name under which an account claims a customer's key."""
    return f"customer {api_key}"


@dataclass(slots=True)
class Conversation:
    id: str
    status: str = "active"
    session_id: str | None = None
    messages: list[Line] = field(default_factory=list)
    transcript: list[Line] | None = None
    completions: int = 0

    def add_message(self, role: str, text: str) -> None:
        if len(self.messages) >= MAX_MESSAGES:
            raise Misuse(f"the emulator keeps {MAX_MESSAGES} messages of a conversation", 413)
        self.messages.append((role, text))

    def update_status(self, status: str, session_id: str | None, lines: list[Line] | None) -> None:
        self.status = status
        self.session_id = session_id or self.session_id
        self.completions += status == "completed"
        if lines is not None:
            self.transcript = lines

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
class Customer:
    api_key: str
    avatar_id: str
    voice_id: str | None
    context_id: str | None
    intro: str | None
    conversations: OrderedDict[str, Conversation] = field(default_factory=OrderedDict)

    def conversation(self, conversation_id: str) -> Conversation:
        """The conversation, begun if it is new. Past the limit the oldest is forgotten."""
        if conversation_id not in self.conversations:
            self.conversations[conversation_id] = Conversation(conversation_id)
            if len(self.conversations) > MAX_CONVERSATIONS:
                self.conversations.popitem(last=False)
        return self.conversations[conversation_id]

    def describe(self) -> dict[str, Any]:
        fields = ("api_key", "avatar_id", "voice_id", "context_id", "intro")
        return {name: getattr(self, name) for name in fields}


class Customers:
    def __init__(self, account: Account) -> None:
        self._account = account
        self.by_key: dict[str, Customer] = {}

    def add(self, given: dict[str, Any]) -> Customer:
        """Add what `control.customer` describes. A known key keeps its conversations."""
        account = self._account
        if len(self.by_key) >= MAX_CUSTOMERS:
            raise Misuse(f"an account holds at most {MAX_CUSTOMERS} customers", 409)
        key = given.get("api_key") or f"SE_{account.ids.digits(16)}"
        avatar_id, voice_id, context_id = (
            given[f"{kind}_id"] if f"{kind}_id" in given else account.lend(kind)
            for kind in ("avatar", "voice", "context")
        )
        customer = Customer(key, avatar_id, voice_id, context_id, given.get("intro", DEFAULT_INTRO))
        if key in self.by_key:
            customer.conversations = self.by_key[key].conversations
        self.by_key[key] = customer
        account.claim(customer_claim(key))
        return customer


def _lines(lines: list[Line]) -> list[dict[str, str]]:
    return [{"role": role, "text": text} for role, text in lines]
