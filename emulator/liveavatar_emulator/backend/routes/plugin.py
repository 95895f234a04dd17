"""The calls that the plugin makes straight to the backend, each named after its operation."""

from typing import Any

from liveavatar_emulator.backend.customers import Customer
from liveavatar_emulator.backend.errors import error
from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.calls import Call, Reply

_OBJECT_ID_DIGITS = 24  # The backend keeps its data in MongoDB.


def init_visitor(call: Call, account: Account, customer: Customer) -> Reply:
    visitor = customer.add_visitor(account.ids.hex(_OBJECT_ID_DIGITS))
    if conversation := customer.conversations.get(call.body.get("conversationId") or ""):
        conversation.visitor_id = visitor.id
    return _success({"id": visitor.id, "talkedToChat": visitor.talked_to_chat})


def mark_visitor(call: Call, account: Account, customer: Customer) -> Reply:
    if not (visitor := customer.visitors.get(call.params["visitor_id"])):
        raise error(404, "Visitor not found")
    visitor.talked_to_chat = call.body["talkedToChat"]
    return _success({"id": visitor.id, "talkedToChat": visitor.talked_to_chat})


def init_conversation(call: Call, account: Account, customer: Customer) -> Reply:
    while (conversation_id := account.ids.hex(_OBJECT_ID_DIGITS)) in customer.conversations:
        pass
    conversation = customer.conversations.open(conversation_id)
    if visitor := customer.visitors.get(call.body.get("visitorId") or ""):
        conversation.visitor_id = visitor.id
    return _success({"_id": conversation.id, "status": conversation.status})


def set_conversation_status(call: Call, account: Account, customer: Customer) -> Reply:
    conversation = customer.conversations.open(call.params["conversation_id"])
    # `completions` counts only a proxy's calls: the plugin sends this at every switch of tab.
    conversation.status = call.body["status"]
    return _success({"_id": conversation.id, "status": conversation.status})


def init_message(call: Call, account: Account, customer: Customer) -> Reply:
    role = "user" if call.body["isFromUser"] else "avatar"
    conversation_id, text = call.body["conversationId"], call.body["content"]
    return _success({"_id": customer.conversations.add_message(conversation_id, role, text)})


def transcribe(call: Call, account: Account, customer: Customer) -> Reply:
    return _success({"text": account.script.next_user_line(account.settings)})


def get_account_config(call: Call, account: Account, customer: Customer) -> Reply:
    return _success({"config": customer.config() | {"contextId": customer.context_id}})


def get_domain_allowlist(call: Call, account: Account, customer: Customer) -> Reply:
    return _success({"allowed_domains": customer.allowed_domains})


def _success(data: dict[str, Any]) -> Reply:
    return Reply(200, {"success": True, "data": data})
