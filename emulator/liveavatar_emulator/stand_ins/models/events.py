"""A reply that is sent as server-sent events, all at once."""

import json
from collections.abc import Callable, Iterable
from typing import Any

from liveavatar_emulator.core.calls import Reply

_HEADERS = {"Content-Type": "text/event-stream; charset=utf-8"}


def event_stream(body: Any, events: Callable[[], Iterable[Any]], *, named: bool = False) -> Reply:
    """`body` is for the journal. An event is JSON or plain text, and is `named` by its `type`."""

    def written(event: Any) -> str:
        name = f"event: {event['type']}\n" if named else ""
        return f"{name}data: {event if isinstance(event, str) else json.dumps(event)}\n\n"

    return Reply(200, body, dict(_HEADERS), lambda: "".join(map(written, events())).encode())
