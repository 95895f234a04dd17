"""The backend's customers, and what it holds for them."""

from typing import Any

from liveavatar_contracts.text.masking import mask
from liveavatar_emulator.backend.customers import Customer, Customers, customer_name
from liveavatar_emulator.control.api import ControlCall, ControlRoutes
from liveavatar_emulator.core.refusal import Misuse

route = ControlRoutes()


@route("POST", "/customers")
async def add_customer(call: ControlCall) -> Any:
    given = await call.body("control.customer")
    if call.accounts.owner(customer_name(given.get("api_key", ""))) not in (None, call.account):
        raise Misuse("api_key: another account already has a customer with this key", 409)
    return call.account.part(Customers).add(given).describe()


@route("GET", "/customers")
async def list_customers(call: ControlCall) -> Any:
    customers = call.account.part(Customers).by_key.values()
    listed = {"customers": [customer.describe() for customer in customers]}
    return mask(listed) if call.handle else listed  # A customer's key may be its account's.


@route("GET", "/customers/{key:[^/]+}/conversations")
async def list_conversations(call: ControlCall) -> Any:
    return {"conversations": [each.describe() for each in _customer(call).conversations.values()]}


@route("GET", "/customers/{key:[^/]+}/conversations/{conversation_id:[^/]+}")
async def get_conversation(call: ControlCall) -> Any:
    conversation_id = call.request.match_info["conversation_id"]
    if conversation := _customer(call).conversations.get(conversation_id):
        return conversation.describe()
    raise Misuse(f"this customer has no conversation {conversation_id!r}", 404)


@route("POST", "/customers/{key:[^/]+}/audit")
async def audit(call: ControlCall) -> Any:
    asked = await call.body("control.audit_request")
    held, active = _customer(call).conversations, call.account.sessions.active
    ids = dict.fromkeys(asked.get("conversation_ids", ()))
    found = [
        held.forget(each) if asked.get("forget") else held[each] for each in ids if each in held
    ]
    return {
        "conversations": [conversation.describe() for conversation in found],
        "active_sessions": [each for each in asked.get("session_ids", ()) if each in active],
    }


@route("GET", "/customers/{key:[^/]+}/visitors")
async def list_visitors(call: ControlCall) -> Any:
    return {"visitors": _customer(call).describe_visitors()}


def _customer(call: ControlCall) -> Customer:
    if customer := call.account.part(Customers).by_key.get(call.request.match_info["key"]):
        return customer
    raise Misuse("this account has no customer with that key", 404)
