"""The forms that LiveAvatar's replies share."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Any, TypeVar
from urllib.parse import urlencode

from liveavatar_emulator.core.calls import Call, Reply

Item = TypeVar("Item")


def success(data: Any = None, message: str | None = "Success", status: int = 200) -> Reply:
    return Reply(status, {"code": 1000, "data": data, "message": message})


def timestamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%S")


def page(call: Call, items: Sequence[Item], render: Callable[[Item], Any]) -> Reply:
    number, size = call.query.get("page", 1), call.query.get("page_size", 20)

    def link(other: int) -> str:
        query = urlencode(call.query | {"page": other, "page_size": size})
        return f"{call.base_url}{call.path.partition('?')[0]}?{query}"

    data = {
        "count": len(items),
        "next": link(number + 1) if number * size < len(items) else None,
        "previous": link(number - 1) if number > 1 else None,
        "results": [render(item) for item in items[(number - 1) * size : number * size]],
    }
    return success(data, None)
