"""The backend's customers and their visitors."""

from collections import OrderedDict, defaultdict
from dataclasses import asdict, dataclass, field
from typing import Any

from liveavatar_emulator.backend.conversations import Conversations, Usage
from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.refusal import Misuse

MAX_CUSTOMERS = 10_000
MAX_VISITORS = 100_000
DEFAULT_INTRO = "Hello and welcome. How can I help you today?"


def customer_name(api_key: str) -> str:
    """The name under which an account registers a customer's key."""
    return f"customer {api_key}"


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
    conversations: Conversations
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

    def describe(self) -> dict[str, Any]:
        fields = ("api_key", "avatar_id", "voice_id", "context_id", "intro", "allowed_domains")
        return {name: getattr(self, name) for name in fields}


class Customers:
    def __init__(self, account: Account) -> None:
        self._account = account
        self._usage = Usage()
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
            given[f"{kind}_id"] if f"{kind}_id" in given else account.issue_id(kind)
            for kind in ("avatar", "voice", "context")
        )
        account.customer_ids |= {each.lower() for each in (avatar_id, voice_id, context_id) if each}
        intro, domains = given.get("intro", DEFAULT_INTRO), given.get("allowed_domains", [])
        customer = Customer(
            key, avatar_id, voice_id, context_id, intro, domains, Conversations(self._usage)
        )
        if known := self.by_key.get(key):
            customer.conversations, customer.visitors = known.conversations, known.visitors
        self.by_key[key] = customer
        account.register(customer_name(key))
        return customer
