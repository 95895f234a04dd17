"""The backend's HTTP API. Its source is not public, so the text of every error is a guess."""

from liveavatar_contracts.wires import Route
from liveavatar_emulator.backend.customers import Customer, Customers, customer_claim
from liveavatar_emulator.core.accounts import Account, Accounts, is_usable_key
from liveavatar_emulator.core.calls import Call, Reply
from liveavatar_emulator.core.refusal import Refusal

ADOPTED_PREFIX = "SE_"


class Backend:
    name = "backend"
    prefixes: tuple[str, ...] = ("/api/v1/",)

    def __init__(self, accounts: Accounts) -> None:
        self._accounts = accounts

    def identify(self, call: Call) -> Account | None:
        key = call.api_key
        if isinstance(call.body, dict) and isinstance(call.body.get("sessionId"), str):
            call.session_id = call.body["sessionId"]
        account = self._accounts.owner(customer_claim(key))
        if not account and key.startswith(ADOPTED_PREFIX) and is_usable_key(key):
            account = self._accounts.open(key)
            account.part(Customers).add({"api_key": key})
        return account

    def handle(self, route: Route, call: Call, account: Account | None) -> Reply:
        if not account:
            raise self.refusal(401, "Invalid API key")
        if "service_secret" in route.auth:
            secret = call.headers.get("x-avatar-service-secret", "")
            if not is_usable_key(secret) or account.settings.service_secret not in (None, secret):
                raise self.refusal(401, "Invalid service secret")
        if call.violations:
            raise self.refusal(400, "; ".join(map(str, call.violations)))
        customer = account.part(Customers).by_key[call.api_key]
        reply: Reply = getattr(self, route.operation)(call, account, customer)
        return reply

    def refusal(self, status: int, message: str) -> Refusal:
        return Refusal(status, {"success": False, "message": message})

    def get_config(self, call: Call, account: Account, customer: Customer) -> Reply:
        config = {
            "avatarId": customer.avatar_id,
            "intro": customer.intro,
            "knowledgeBaseId": customer.context_id,
            "voiceId": customer.voice_id,
        }
        return Reply(200, config)

    def add_message(self, call: Call, account: Account, customer: Customer) -> Reply:
        conversation = customer.conversation(call.params["conversation_id"])
        role = "user" if call.body["isFromUser"] else "avatar"
        conversation.add_message(role, call.body["content"])
        # Not from the account's ids: a proxy delivers when it likes, which would shift them.
        return Reply(201, {"success": True, "messageId": f"{len(conversation.messages):024x}"})

    def list_messages(self, call: Call, account: Account, customer: Customer) -> Reply:
        conversation = customer.conversations.get(call.params["conversation_id"])
        lines = conversation.messages if conversation else []
        messages = [{"content": text, "isFromUser": role == "user"} for role, text in lines]
        return Reply(200, {"messages": messages})

    def update_status(self, call: Call, account: Account, customer: Customer) -> Reply:
        sent = call.body.get("transcript")
        lines = None if sent is None else [(line["role"], line["transcript"]) for line in sent]
        conversation = customer.conversation(call.params["conversation_id"])
        conversation.update_status(call.body["status"], call.session_id, lines)
        return Reply(200, {"success": True})
