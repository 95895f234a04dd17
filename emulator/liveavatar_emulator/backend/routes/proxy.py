"""The calls that a proxy makes to the backend, each named after its operation."""

from liveavatar_emulator.backend.customers import Customer
from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.calls import Call, Reply


def get_config(call: Call, account: Account, customer: Customer) -> Reply:
    return Reply(200, customer.config())


def add_message(call: Call, account: Account, customer: Customer) -> Reply:
    role = "user" if call.body["isFromUser"] else "avatar"
    message_id = customer.conversations.add_message(
        call.params["conversation_id"], role, call.body["content"]
    )
    return Reply(201, {"success": True, "messageId": message_id})


def list_messages(call: Call, account: Account, customer: Customer) -> Reply:
    conversation = customer.conversations.get(call.params["conversation_id"])
    lines = conversation.messages if conversation else []
    messages = [{"content": text, "isFromUser": role == "user"} for role, text in lines]
    return Reply(200, {"messages": messages})


def update_status(call: Call, account: Account, customer: Customer) -> Reply:
    sent = call.body.get("transcript")
    lines = None if sent is None else [(line["role"], line["transcript"]) for line in sent]
    customer.conversations.update_status(
        call.params["conversation_id"], call.body["status"], call.session_id, lines
    )
    return Reply(200, {"success": True})
