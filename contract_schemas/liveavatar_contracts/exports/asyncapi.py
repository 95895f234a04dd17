"""A service's commands and events as an AsyncAPI 3 document, from the service's side."""

from liveavatar_contracts.exports.parts import Json, about, components, info, reference
from liveavatar_contracts.registry import table
from liveavatar_contracts.wires import Message, messages

_ACTIONS = {"command": "receive", "event": "send"}


def asyncapi(service: str, version: str) -> Json:
    """One channel for each wire and direction. `x-wires` gives their summaries and addresses."""
    channels: Json = {}
    operations: Json = {}
    wires = table(service, "x-wires")
    for message in messages(service):
        name, wire = f"{message.wire}_{message.direction}s", wires.get(message.wire, {})
        if name not in channels:
            address = wire.get(message.direction)
            channels[name] = {
                **({"address": address} if address else {}),
                "description": wire.get("summary", message.wire),
                "messages": {},
            }
            action, channel = _ACTIONS[message.direction], {"$ref": f"#/channels/{name}"}
            operations[f"{action}_{name}"] = {"action": action, "channel": channel}
        channels[name]["messages"][message.type] = _message(message)
    return {
        "asyncapi": "3.0.0",
        "info": info(service, version),
        "defaultContentType": "application/json",
        "channels": channels,
        "operations": operations,
        "components": {"schemas": components(message.schema for message in messages(service))},
    }


def _message(message: Message) -> Json:
    binary = {"contentType": "application/octet-stream"}
    content = binary if message.binary else {"payload": reference(message.schema)}
    return {"name": message.type, **about(message), **content}
