"""The backend's customers and their conversations."""

from collections import OrderedDict, defaultdict
from dataclasses import asdict, dataclass, field
from typing import Any

from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.refusal import Misuse

MAX_CUSTOMERS = 10_000
MAX_CONVERSATIONS = 100_000
MAX_MESSAGES = 10_000
MAX_VISITORS = 100_000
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
    visitor_id: str | None = None

    def add_message(self, role: str, text: str) -> str:
        """Returns the message's id."""
        if len(self.messages) >= MAX_MESSAGES:
            raise Misuse(f"the emulator keeps {MAX_MESSAGES} messages of a conversation", 413)
        self.messages.append((role, text))
        # Not from the account's ids: a proxy delivers when it likes, which would shift them.
        return f"{len(self.messages):024x}"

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
class Visitor:
    id: str
    talked_to_chat: bool = False


@dataclass(slots=True)
class Customer:
    api_key: str
    avatar_id: str
    voice_id: str | None
    context_id: str | None
    intro: str | None
    allowed_domains: list[str]
    conversations: OrderedDict[str, Conversation] = field(default_factory=OrderedDict)
    visitors: OrderedDict[str, Visitor] = field(default_factory=OrderedDict)

    def config(self) -> dict[str, str | None]:
        return {
            "avatarId": self.avatar_id,
            "intro": self.intro,
            "knowledgeBaseId": self.context_id,
            "voiceId": self.voice_id,
        }

    def add_visitor(self, visitor_id: str) -> Visitor:
        """Past the limit the oldest is forgotten."""
        visitor = self.visitors[visitor_id] = Visitor(visitor_id)
        if len(self.visitors) > MAX_VISITORS:
            self.visitors.popitem(last=False)
        return visitor

    def describe_visitors(self) -> list[dict[str, Any]]:
        held = defaultdict(list)
        for conversation in self.conversations.values():
            held[conversation.visitor_id].append(conversation.id)
        return [asdict(v) | {"conversations": held[v.id]} for v in self.visitors.values()]

    def conversation(self, conversation_id: str) -> Conversation:
        """The conversation, begun if it is new. Past the limit the oldest is forgotten."""
        if conversation_id not in self.conversations:
            self.conversations[conversation_id] = Conversation(conversation_id)
            if len(self.conversations) > MAX_CONVERSATIONS:
                self.conversations.popitem(last=False)
        return self.conversations[conversation_id]

    def describe(self) -> dict[str, Any]:
        fields = ("api_key", "avatar_id", "voice_id", "context_id", "intro", "allowed_domains")
        return {name: getattr(self, name) for name in fields}


class Customers:
    def __init__(self, account: Account) -> None:
        self._account = account
        self.by_key: dict[str, Customer] = {}
        # What a customer has unless it is given something else.
        self.defaults: dict[str, Any] = {}

    def add(self, given: dict[str, Any]) -> Customer:
        """Add what `control.customer` describes. A known key keeps its conversations."""
        account, given = self._account, self.defaults | given
        if len(self.by_key) >= MAX_CUSTOMERS:
            raise Misuse(f"an account holds at most {MAX_CUSTOMERS} customers", 409)
        key = given.get("api_key") or f"SE_{account.ids.digits(16)}"
        avatar_id, voice_id, context_id = (
            given[f"{kind}_id"] if f"{kind}_id" in given else account.lend(kind)
            for kind in ("avatar", "voice", "context")
        )
        intro, domains = given.get("intro", DEFAULT_INTRO), given.get("allowed_domains", [])
        customer = Customer(key, avatar_id, voice_id, context_id, intro, domains)
        if known := self.by_key.get(key):
            customer.conversations, customer.visitors = known.conversations, known.visitors
        self.by_key[key] = customer
        account.claim(customer_claim(key))
        return customer


def _lines(lines: list[Line]) -> list[dict[str, str]]:
    return [{"role": role, "text": text} for role, text in lines]
