"""The messages in a room or on a socket: parsed, checked, journalled, and open to faults.

A binary frame is a payload too, with its bytes under `data`. The journal keeps only their number.
"""

import json
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from liveavatar_contracts.journal import UNKNOWN_EVENT, UNREADABLE, CommandEntry, EventEntry
from liveavatar_contracts.text.json_text import JsonError, footprint, parse_json
from liveavatar_contracts.wires import (
    binary_type,
    check_message,
    find_message,
    message_type,
    type_field,
)
from liveavatar_emulator.core.activity import Activity
from liveavatar_emulator.core.faults import Fault, last_id

MAX_DELAYED_BYTES = 64 * 2**20
_KEPT_OF_UNREADABLE = 200
_compact = json.JSONEncoder(separators=(",", ":"), ensure_ascii=False).encode

Payload = dict[str, Any]
Frame = str | bytes
# Takes the audio out of a command: returns what to obey, and what to journal if that differs.
Unpack = Callable[[Payload], tuple[Payload, Payload | None]]
Refuse = Callable[[Any, str], None]


def as_sent(command: Payload) -> tuple[Payload, None]:
    return command, None


class Channel:
    """`deliver` puts a frame on the wire and returns whom it went to; `obey` takes valid commands.

    A service that answers what breaks its schema does so in `refuse`.
    """

    def __init__(
        self,
        activity: Activity,
        wire: str,
        *,
        deliver: Callable[[Frame], list[str]],
        obey: Callable[[Payload], None],
        topic: str | None = None,
        unpack: Unpack = as_sent,
        refuse: Refuse = lambda command, cause: None,
    ) -> None:
        self._activity = activity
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
            self._activity.later(fired["delay"].seconds(), partial(self._spoil, event, fired))
        else:
            self._spoil(event, fired)

    def receive(
        self,
        data: Frame,
        sender: str,
        topic: str | None = None,
        dropped: str | None = None,
        sent_bytes: int | None = None,
    ) -> None:
        """Journal what a client sent and obey it, unless `dropped` says why the service won't."""
        self._activity.account.clock.run_due()
        if not self._activity.active:
            dropped = "after_end"
        command, shown, violations = self._read(data)
        heeded = not (violations or dropped)
        fired = self._fire("command", command) if heeded else {}
        if fired or not heeded or self._is_journalled("command", command):
            entry = CommandEntry(
                **self._about(shown or command),
                violations=violations or (),
                topic=topic,
                sender=sender,
                dropped=dropped,
                bytes=sent_bytes,
                fault=last_id(fired),
            )
            size = footprint(_compact(shown) if shown else data)
            self._activity.account.journal.record(entry, size)
        if heeded and "drop" not in fired:
            self._pass_on(command, len(data), fired["delay"].seconds() if fired else 0)
        elif violations and not dropped:
            self._refuse(command, violations[0])

    def _read(self, data: Frame) -> tuple[Any, Payload | None, list[str]]:
        """The command, what to journal if that differs, and how it breaks its schema."""
        service = self._activity.service
        if isinstance(data, bytes) and (name := binary_type(service, self._wire, "command")):
            command = {type_field(service, self._wire): name, "data": data}
            return command, _shown(command), []
        try:
            command = parse_json(data)
        except JsonError as error:
            start = data[:_KEPT_OF_UNREADABLE]
            text = start if isinstance(start, str) else start.decode(errors="replace")
            return text, None, [f"not JSON: {error}"]
        violations = self._violations("command", command)
        command, shown = self._unpack(command) if isinstance(command, dict) else (command, None)
        return command, shown, violations

    def _pass_on(self, command: Payload, size: int, delay: float) -> None:
        """A delayed command holds up those behind it, as a slow service would."""
        if not delay and not self._delayed:
            self._obey(command)
        elif self._delayed_bytes > MAX_DELAYED_BYTES:
            self._activity.note("limit.reached", delayed_bytes=MAX_DELAYED_BYTES)
        else:
            self._delayed = self._delayed or deque()
            self._delayed.append((self._activity.account.clock.elapsed + delay, command, size))
            self._delayed_bytes += size
            if len(self._delayed) == 1:
                self._activity.later(delay, partial(self._obey_delayed, self._delayed))

    def _obey_delayed(self, delayed: deque[tuple[float, Payload, int]]) -> None:
        while delayed:
            if (wait := round(delayed[0][0] - self._activity.account.clock.elapsed, 5)) > 0:
                self._activity.later(wait, partial(self._obey_delayed, delayed))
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
            field = type_field(self._activity.service, self._wire)
            self._put(_shown(event) | {field: UNKNOWN_EVENT}, last_id(fired))
        if "malformed" in fired:
            self._put(_compact(_shown(event))[:-2], last_id(fired))
        elif "reorder" in fired and not earlier:
            self._held_back = put
        else:
            put()
        if "duplicate" in fired:
            put()
        if earlier:
            earlier()

    def _put(self, event: Payload | str, fault: str | None) -> None:
        frame: Frame
        if isinstance(event, str):
            frame = event
        elif _is_binary(event):
            frame, event = event["data"], _shown(event)
        else:
            frame = _compact(event)
        violations = [] if fault else self._violations("event", event)
        if not (fault or violations or self._is_journalled("event", event)):
            self._deliver(frame)
            return
        entry = EventEntry(
            **self._about(event),
            violations=violations or (),
            topic=self._topic,
            delivered_to=self._deliver(frame),
            fault=fault,
        )
        self._activity.account.journal.record(entry, len(frame) if isinstance(frame, str) else 0)

    def _is_journalled(self, direction: str, payload: Any) -> bool:
        message = find_message(self._activity.service, self._wire, direction, payload)
        return message is None or message.journalled

    def _violations(self, direction: str, payload: Any) -> list[str]:
        return list(map(str, check_message(self._activity.service, self._wire, direction, payload)))

    def _fire(self, target: str, payload: Payload) -> dict[str, Fault]:
        activity = self._activity
        if not activity.account.faults.held:
            return {}
        name = self._name(payload)
        family = str(payload.get(type_field(activity.service, self._wire), name))
        return activity.account.faults.fire(target, activity.service, activity.id, name, family)

    def _name(self, payload: Any) -> str:
        return message_type(self._activity.service, self._wire, payload) or UNREADABLE

    def _about(self, body: Any) -> dict[str, Any]:
        """What the entries of commands and events have in common."""
        activity = self._activity
        names = {"wire": self._wire, "service": activity.service, "name": self._name(body)}
        return names | {"session_id": activity.id, "body": body}


def _is_binary(payload: Payload) -> bool:
    return isinstance(payload.get("data"), bytes)


def _shown(payload: Payload) -> Payload:
    if not _is_binary(payload):
        return payload
    rest = {name: value for name, value in payload.items() if name != "data"}
    return rest | {"bytes": len(payload["data"])}
