"""A session's messages in a room or on a socket: parsed, checked and journalled both ways."""

import json
from collections.abc import Callable
from typing import Any

from liveavatar_contracts.json_text import JsonError, parse_json
from liveavatar_contracts.wires import check_message, message_type
from liveavatar_emulator.core.session import Session

UNREADABLE = "(unreadable)"
_KEPT_OF_UNREADABLE = 200
_compact = json.JSONEncoder(separators=(",", ":"), ensure_ascii=False).encode

Payload = dict[str, Any]


class Channel:
    """`deliver` puts text on the wire, and returns the identities that it went to."""

    def __init__(
        self,
        session: Session,
        wire: str,
        deliver: Callable[[str], list[str]],
        topic: str | None = None,
    ) -> None:
        self.session = session
        self.wire = wire
        self._deliver = deliver
        self._topic = topic

    def send(self, event: Payload) -> None:
        text = _compact(event)
        violations = check_message(self.session.service, self.wire, "event", event)
        self._record(
            "out",
            event,
            len(text),
            [str(violation) for violation in violations],
            topic=self._topic,
            delivered_to=self._deliver(text),
        )

    def receive(self, data: bytes | str, sender: str, topic: str | None = None) -> Payload | None:
        """Journal what a client sent, and return it if it is a well-formed command."""
        self.session.account.clock.run_due()
        try:
            command = parse_json(data)
        except JsonError as error:
            start = data[:_KEPT_OF_UNREADABLE]
            command = start if isinstance(start, str) else start.decode(errors="replace")
            violations = [f"not JSON: {error}"]
        else:
            found = check_message(self.session.service, self.wire, "command", command)
            violations = [str(violation) for violation in found]
        self._record("in", command, len(data), violations, topic=topic, sender=sender)
        return None if violations else command

    def _record(
        self, direction: str, body: Any, size: int, violations: list[str], **details: Any
    ) -> None:
        session = self.session
        session.account.journal.record(
            self.wire,
            session.service,
            message_type(session.service, self.wire, body) or UNREADABLE,
            direction=direction,
            session_id=session.id,
            body=body,
            size=size,
            violations=violations,
            **details,
        )
