"""What the backend must hold after a story, and the scenario that checks it. No I/O.

A story is a list of actions. One that makes no sense where it stands, such as a report by a visitor
who never came, is passed over. So every part of a story is a story too, which shrinking relies on.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import yaml

CUSTOMERS = ("customer", "other")
SESSION_SECONDS = 300
FAULTS: dict[str, dict[str, Any]] = {
    "refusal": {"route": "add_message", "effect": "reply", "status": 503, "times": 1},
    "reset": {"route": "add_message", "effect": "reset", "times": 1},
    "slowness": {"route": "add_message", "effect": "delay", "seconds": 0.2, "times": 1},
    "outage": {"route": "add_message", "effect": "reply", "status": 503},
    "no completions": {"route": "update_status", "effect": "reply", "status": 503},
}

# Whole seconds, from 2001 on; and not milliseconds.
_WRONG_TIMESTAMP = {"timestamp": {"$not": {"$optional": {"$between": [10**9, 10**10]}}}}

Step = dict[str, Any]


class Action(NamedTuple):
    kind: Literal[
        "start", "user", "avatar", "overlap", "stop", "return", "intrude", "jump", "fault", "mend"
    ]
    visitor: int | None = None
    # The customer, text, route, seconds or fault; None is the plainest choice.
    detail: Any = None


Story = tuple[Action, ...]


@dataclass
class Visitor:
    name: str
    customer: str
    conversation_id: str
    started_at: float
    live: bool = True
    messages: list[dict[str, Any]] = field(default_factory=list)
    # Whether its conversation had an earlier session. A final transcript may or may not hold that.
    has_returned: bool = False


class Model:
    def __init__(self, story: Iterable[Action] = ()) -> None:
        self.story: Story = ()
        self.visitors: dict[int | None, Visitor] = {}
        self.faulty = False
        self._steps: list[Step] = []
        self._now = 0.0
        self._reports = 0
        for action in story:
            self.apply(action)

    def apply(self, action: Action) -> None:
        if action.kind == "return":
            steps = self._return(self.visitors.get(action.visitor))
        else:
            steps = list(filter(None, [self._step(action)]))
        if steps:
            self._steps += steps
            self.story += (action,)

    def scenario(self, name: str, wait: float, *, hardening: bool) -> str:
        """The story as YAML, with an ending that stops what is live and checks the backend."""
        steps = [*self._steps, {"fault.clear": None}] if self.faulty else list(self._steps)
        visitors = self.visitors.values()
        steps += [{"plugin.close": {"as": visitor.name}} for visitor in visitors if visitor.live]
        for visitor in visitors:
            expected = _completed(visitor) | {"wait": f"{wait:g}s"}
            if hardening:
                expected["session_id"] = {"$optional": f"${{{visitor.name}.session_id}}"}
                expected["completions"] = 1 + visitor.has_returned
            wanted: list[Any] = [visitor.messages]
            if visitor.has_returned:
                wanted = [{"$contains": message} for message in visitor.messages] or [None]
            checks = (
                expected if each is None else expected | {"messages": each} for each in wanted
            )
            steps += ({"expect.conversation": check} for check in checks)
        if hardening:
            steps.append(
                {"expect.no_call": {"body": {"transcript": {"$contains": _WRONG_TIMESTAMP}}}}
            )
        given: dict[str, Any] = {}
        kinds = {action.kind for action in self.story}
        if "intrude" in kinds or any(visitor.customer == CUSTOMERS[1] for visitor in visitors):
            given["customers"] = {CUSTOMERS[1]: {}}
        if "jump" in kinds:
            given |= {"max_session_duration": SESSION_SECONDS, "idle_timeout": "1h"}
        lines = [f"name: {_flow(name)}", *([f"given: {_flow(given)}"] if given else []), "steps:"]
        for step in steps:
            [(verb, value)] = step.items()
            lines.append(f"  - {verb}:" + ("" if value is None else f" {_flow(value)}"))
        return "\n".join(lines) + "\n"

    def _step(self, action: Action) -> Step | None:
        kind, visitor = action.kind, self.visitors.get(action.visitor)
        if kind == "start":
            return self._start(action.visitor, action.detail or CUSTOMERS[0])
        if kind == "jump":
            return self._jump(action.detail)
        if kind == "fault":
            self.faulty = True
            # An outage is the plainest, since what it provokes depends least on timing.
            fault = {"service": "backend", **FAULTS[action.detail or "outage"], "optional": True}
            return {"fault.add": fault}
        if kind == "mend":
            was_faulty, self.faulty = self.faulty, False
            return {"fault.clear": None} if was_faulty else None
        if visitor is None:
            return None
        if kind == "stop":
            return self._stop(visitor)
        if not visitor.live:
            return None
        if kind == "intrude":
            stranger = CUSTOMERS[visitor.customer == CUSTOMERS[0]]
            return _without_effect(visitor, stranger, action.detail or "stop")
        self._reports += 1
        if kind == "overlap":
            texts = [f"message {self._reports}{part}" for part in "abc"]
            visitor.messages += [{"user": {"$one_of": texts}}] * len(texts)
            return {"plugin.report": {"as": visitor.name, "user": texts}}
        message: dict[str, str] = {kind: action.detail or f"message {self._reports}"}
        visitor.messages.append(message)
        return {"plugin.report": {"as": visitor.name, **message}}

    def _start(self, number: int | None, customer: str) -> Step:
        # Each customer counts from one, so the two use the same conversation ids.
        earlier = sum(visitor.customer == customer for visitor in self.visitors.values())
        name, conversation_id = f"visitor{len(self.visitors) + 1}", f"c-{earlier + 1}"
        self.visitors[number] = Visitor(name, customer, conversation_id, self._now)
        fields = {"as": name, **_customer(customer), "conversation_id": conversation_id}
        return {"plugin.start": fields}

    def _return(self, visitor: Visitor | None) -> list[Step]:
        """A second session of a conversation, once the backend has all of its first."""
        if visitor is None or visitor.live or visitor.has_returned or self.faulty:
            return []
        first = _completed(visitor) | {"messages": visitor.messages, "wait": "15s"}
        visitor.live, visitor.has_returned = True, True
        visitor.messages, visitor.started_at = [], self._now
        fields = {"as": visitor.name, **_customer(visitor.customer)}
        again = fields | {"conversation_id": visitor.conversation_id}
        return [{"expect.conversation": first}, {"plugin.start": again}]

    def _stop(self, visitor: Visitor) -> Step:
        if not visitor.live:
            return _without_effect(visitor, visitor.customer, "stop")
        visitor.live = False
        return {"plugin.close": {"as": visitor.name}}

    def _jump(self, seconds: float) -> Step:
        self._now += seconds
        for visitor in self.visitors.values():
            visitor.live &= self._now - visitor.started_at < SESSION_SECONDS
        return {"clock.advance": f"{seconds:g}s"}


def _customer(name: str) -> dict[str, Any]:
    return {} if name == CUSTOMERS[0] else {"customer": name}


def _completed(visitor: Visitor) -> dict[str, Any]:
    return _customer(visitor.customer) | {"id": visitor.conversation_id, "status": "completed"}


def _without_effect(visitor: Visitor, customer: str, route: str) -> Step:
    """A call that the proxy may answer as it likes, but that must change nothing."""
    body = {"session_id": f"${{{visitor.name}.session_id}}"}
    call = {
        "to": "proxy",
        "path": "/v1/sessions/stop" if route == "stop" else "/v1/streaming.user_message",
        "api_key": f"${{{customer}.api_key}}",
        "json": body if route == "stop" else body | {"text": "not mine"},
        "expect": {"status": ["2xx", "4xx"]},
    }
    return {"http.post": call}


class _OneLine(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_scalar(self, tag: str, value: Any, style: str | None = None) -> yaml.ScalarNode:
        return super().represent_scalar(tag, value, '"' if "\n" in value else style)


def _flow(value: Any) -> str:
    text = yaml.dump(
        [value],
        Dumper=_OneLine,
        default_flow_style=True,
        sort_keys=False,
        allow_unicode=True,
        width=2**31,
    )
    return text.strip()[1:-1]
