"""A session's messages in a room or on a socket: parsed, checked, journalled, open to faults."""

import json
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from liveavatar_contracts.journal import UNKNOWN_EVENT, UNREADABLE, CommandEntry, EventEntry
from liveavatar_contracts.text.json_text import JsonError, footprint, parse_json
from liveavatar_contracts.wires import check_message, message_type, type_field
from liveavatar_emulator.core.faults import Fault, last_id
from liveavatar_emulator.core.sessions import Session

MAX_DELAYED_BYTES = 64 * 2**20
_KEPT_OF_UNREADABLE = 200
_compact = json.JSONEncoder(separators=(",", ":"), ensure_ascii=False).encode

Payload = dict[str, Any]
# Takes the audio out of a command: returns what to obey, and what to journal if that differs.
Unpack = Callable[[Payload], tuple[Payload, Payload | None]]
Refuse = Callable[[Any, str], None]


class Channel:
    """`deliver` puts text on the wire and returns whom it went to; `obey` takes valid commands.

    A service that answers what breaks its schema does so in `refuse`.
    """

    def __init__(
        self,
        session: Session,
        wire: str,
        *,
        deliver: Callable[[str], list[str]],
        obey: Callable[[Payload], None],
        topic: str | None = None,
        unpack: Unpack = lambda command: (command, None),
        refuse: Refuse = lambda command, cause: None,
    ) -> None:
        self._session = session
        self._wire = wire
        self._deliver = deliver
        self._obey = obey
        self._topic = topic
        self._unpack = unpack
        self._refuse = refuse
        self._held_back: Callable[[], None] | None = None
        # Commands behind a delayed one: the time each is due, itself and its size.
        self._delayed: deque[tuple[float, Payload, int]] | None = None
        self._delayed_bytes = 0

    def send(self, event: Payload) -> None:
        fired = self._fire("event", event)
        if "delay" in fired:
            self._session.later(fired["delay"].seconds(), partial(self._spoil, event, fired))
        else:
            self._spoil(event, fired)

    def receive(
        self,
        data: bytes | str,
        sender: str,
        topic: str | None = None,
        dropped: str | None = None,
        sent_bytes: int | None = None,
    ) -> None:
        """Journal what a client sent and obey it, unless `dropped` says why the service won't."""
        self._session.account.clock.run_due()
        if not self._session.active:
            dropped = "after_end"
        command, violations = self._read(data)
        shown = None
        if isinstance(command, dict):
            command, shown = self._unpack(command)
        heeded = not (violations or dropped)
        fired = self._fire("command", command) if heeded else {}
        entry = CommandEntry(
            **self._about(shown or command),
            violations=violations or (),
            topic=topic,
            sender=sender,
            dropped=dropped,
            bytes=sent_bytes,
            fault=last_id(fired),
        )
        self._session.account.journal.record(entry, footprint(_compact(shown) if shown else data))
        if heeded and "drop" not in fired:
            self._pass_on(command, len(data), fired["delay"].seconds() if fired else 0)
        elif violations and not dropped:
            self._refuse(command, violations[0])

    def _read(self, data: bytes | str) -> tuple[Any, list[str]]:
        try:
            command = parse_json(data)
        except JsonError as error:
            start = data[:_KEPT_OF_UNREADABLE]
            text = start if isinstance(start, str) else start.decode(errors="replace")
            return text, [f"not JSON: {error}"]
        return command, self._violations("command", command)

    def _pass_on(self, command: Payload, size: int, delay: float) -> None:
        """A delayed command holds up those behind it, as a slow service would."""
        if not delay and not self._delayed:
            self._obey(command)
        elif self._delayed_bytes > MAX_DELAYED_BYTES:
            self._session.note("limit.reached", delayed_bytes=MAX_DELAYED_BYTES)
        else:
            self._delayed = self._delayed or deque()
            self._delayed.append((self._session.account.clock.elapsed + delay, command, size))
            self._delayed_bytes += size
            if len(self._delayed) == 1:
                self._session.later(delay, partial(self._obey_delayed, self._delayed))

    def _obey_delayed(self, delayed: deque[tuple[float, Payload, int]]) -> None:
        while delayed:
            if (wait := round(delayed[0][0] - self._session.account.clock.elapsed, 5)) > 0:
                self._session.later(wait, partial(self._obey_delayed, delayed))
                return
            _, command, size = delayed.popleft()
            self._delayed_bytes -= size
            self._obey(command)

    def _spoil(self, event: Payload, fired: dict[str, Fault]) -> None:
        put = partial(self._put, event, last_id(fired))
        if "drop" in fired:
            return
        earlier, self._held_back = self._held_back, None
        if "unknown" in fired:
            field = type_field(self._session.service, self._wire)
            self._put(event | {field: UNKNOWN_EVENT}, last_id(fired))
        if "malformed" in fired:
            self._put(_compact(event)[:-2], last_id(fired))
        elif "reorder" in fired and not earlier:
            self._held_back = put
        else:
            put()
        if "duplicate" in fired:
            put()
        if earlier:
            earlier()

    def _put(self, event: Payload | str, fault: str | None) -> None:
        text = event if isinstance(event, str) else _compact(event)
        violations = [] if fault else self._violations("event", event)
        entry = EventEntry(
            **self._about(event),
            violations=violations or (),
            topic=self._topic,
            delivered_to=self._deliver(text),
            fault=fault,
        )
        self._session.account.journal.record(entry, len(text))

    def _violations(self, direction: str, payload: Any) -> list[str]:
        return list(map(str, check_message(self._session.service, self._wire, direction, payload)))

    def _fire(self, target: str, payload: Payload) -> dict[str, Fault]:
        session = self._session
        if not session.account.faults.held:
            return {}
        names = self._name(payload), payload[type_field(session.service, self._wire)]
        return session.account.faults.fire(target, session.service, session.id, *names)

    def _name(self, payload: Any) -> str:
        return message_type(self._session.service, self._wire, payload) or UNREADABLE

    def _about(self, body: Any) -> dict[str, Any]:
        """What the entries of commands and events have in common."""
        session = self._session
        names = {"wire": self._wire, "service": session.service, "name": self._name(body)}
        return names | {"session_id": session.id, "body": body}
