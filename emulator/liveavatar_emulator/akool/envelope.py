"""The forms that Akool's replies and messages share."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from liveavatar_emulator.akool.errors import SUCCESS
from liveavatar_emulator.core.calls import Call, Reply
from liveavatar_emulator.core.channel import Payload

MAX_MID_CHARACTERS = 200

Item = TypeVar("Item")


def success(data: Any) -> Reply:
    return Reply(200, {"code": SUCCESS, "msg": "OK", "data": data})


def on_page(call: Call, items: Sequence[Item], default_size: int) -> Sequence[Item]:
    number, size = call.query.get("page", 1), call.query.get("size", default_size)
    return items[(number - 1) * size : number * size]


def page(call: Call, items: Sequence[Item], render: Callable[[Item], Any]) -> Reply:
    return success({"count": len(items), "result": [*map(render, on_page(call, items, 100))]})


def message(kind: str, mid: str, pld: Payload, **chunk: Any) -> Payload:
    return {"v": 2, "type": kind, "mid": mid, **chunk, "pld": pld}


def mid_of(command: Payload) -> str:
    """The `mid` to echo; empty if the command has none that is valid."""
    mid = command.get("mid")
    return mid if isinstance(mid, str) and len(mid) <= MAX_MID_CHARACTERS else ""
