"""Turns a session's journal into a scenario that repeats it.

What the client and the user did becomes steps, at the same times on the clock, and what the
service sent and the findings become expectations. A vendor's subclass knows its own steps.
"""

import json
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, TypeGuard

from liveavatar_contracts import schema, validate
from liveavatar_contracts.journal import (
    UNKNOWN_EVENT,
    CommandEntry,
    Entry,
    EventEntry,
    HttpEntry,
)
from liveavatar_contracts.text.masking import mask
from liveavatar_contracts.wires import routes
from liveavatar_emulator.core.sessions import Session
from liveavatar_emulator.findings.engine import Finding
from liveavatar_emulator.scenario_writer.faults import (
    Anchor,
    drawn_delays,
    is_mark,
    is_of_an_event,
    occasions,
)

Step = tuple[str, Any]

# On a running clock, an effect is journalled a moment after its cause.
SAME_MOMENT = 0.02
# How far `expect.events` moves the clock unless it is told otherwise, less a margin.
_DEFAULT_WITHIN = 110
_NARROWING = ("service", "session_id", "times", "nth", "probability")
_NOT_REPEATED = {"id", "on", "after", "jitter", *_NARROWING}
# They are over before another step could come, so `now` cannot stand for them.
_FLEETING_STAGES = ("socket", "cap", "end")
_BARE = re.compile(r"(?!(true|false|null|yes|no|on|off)$)[a-z_][\w.-]*|\d+(\.\d+)?s", re.I | re.A)
_UNPRINTABLE = re.compile("[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]")


def is_for_the_proxy(entry: Entry) -> TypeGuard[HttpEntry]:
    return isinstance(entry, HttpEntry) and entry.service == "proxy"


def entries_of(session: Session, journal: Iterable[Entry]) -> list[Entry]:
    """The session's own entries, with the faults and failed calls that name no session.

    Those count from the last entry of another session before it, to its own last.
    """
    found: list[Entry] = []
    unnamed: list[Entry] = []
    # A proxy that lost the reply which named another session cannot name that in its own.
    is_anothers = False
    for entry in journal:
        if entry.session_id == session.id:
            found += [*unnamed, entry]
            unnamed, is_anothers = [], False
        elif entry.session_id:
            unnamed = unnamed if found else []
            is_anothers = isinstance(entry, HttpEntry) and entry.status is None
        elif is_anothers and is_for_the_proxy(entry):
            is_anothers = False
        elif entry.fault is not None or (is_for_the_proxy(entry) and entry.operation):
            unnamed.append(entry)
    return found


class ScenarioWriter(ABC):
    # The operations whose calls are repeated, and so the faults on them.
    operations: ClassVar[tuple[str, ...]]
    # The rules that a repeated message raises again, whatever its headers and timing.
    repeatable_rules: ClassVar[tuple[str, ...]]

    def __init__(self, session: Session, entries: Sequence[Entry]) -> None:
        self.session = session
        self.entries = entries
        self.given: dict[str, Any] = {}
        # The one dialect in which the scenario holds, if that matters.
        self.dialect: str | None = None
        self.steps: list[Step] = []
        # Events that no step expects yet: their times and patterns.
        self.pending: list[tuple[float, dict[str, Any]]] = []
        self._now = self._acted_at = entries[0].t
        self._ended_by_fault = False
        # On a frozen clock, a step may fall on the very microsecond of a timer.
        self._digits = 3 if session.account.clock.rate else 6
        self._lag = SAME_MOMENT if session.account.clock.rate else 0
        self._may_be_cut_off = False
        self.avatar_sends_events = True
        # The faults that keep the avatar out of the room, and since when.
        self._removals: list[tuple[float, dict[str, Any]]] = []
        self._anchor = Anchor(0)
        # When the latest fault that waits for its occasion fires.
        self._fault_due = self._now
        # Then the avatar's speech falls at other times in the scenario, and is expected apart.
        self.is_paced_by_models = any(entry.name == "llm.called" for entry in entries)
        self.occasions = occasions(entries)
        self._delays = drawn_delays(entries)
        # The `seq` of each entry that a step sends again.
        self.repeated: set[int] = set()
        # What the scenario leaves out, for a comment at its top.
        self.left_out: list[str] = []

    @abstractmethod
    def translate(self, entry: Entry) -> None:
        """Call `act` if the entry shows something that the client or the user did."""

    @abstractmethod
    def pattern(self, event: dict[str, Any]) -> dict[str, Any] | None:
        """The fields to expect of an event, or None to pass over it."""

    @abstractmethod
    def is_speech(self, pattern: dict[str, Any]) -> bool:
        """Whether it is that of an event about what the avatar says."""

    def stop_step(self, reason: str) -> Step:
        """The step that ends the session as it ended."""
        return "session.end", reason

    def act(self, t: float, name: str, value: Any = None, *, is_late: bool = False) -> None:
        """Add a step at time `t`. It `is_late` if the journal has some of its effects before it."""
        effects = [each for each in self.pending if is_late and each[0] > t - SAME_MOMENT]
        del self.pending[len(self.pending) - len(effects) :]
        self._move_to(t)
        if not is_late:
            self._anchor = Anchor(len(self.steps))
        self.steps.append((name, value))
        self.pending, self._acted_at = effects, t

    def user_says(self, t: float, text: str) -> None:
        """Words that took no time need only the one step."""
        step = ("user.say", literal(text))
        if self.steps[-1][0] == "user.start_speaking" and t - self._acted_at < SAME_MOMENT:
            self.steps[-1] = step
        else:
            self.act(t, *step)

    def before_event(self, entry: Entry, name: str) -> None:  # noqa: B027 (few need it)
        """Call `act` if only this event shows something that the user did."""

    def _move_to(self, t: float) -> None:
        self._expect_pending()
        if (wait := round(t - self._now, self._digits)) > 0:
            self.steps.append(("clock.advance", f"{wait:f}".rstrip("0").rstrip(".") + "s"))
            self._now += wait

    def repeat_call(self, entry: HttpEntry, call: dict[str, Any], in_place_of: str = "") -> None:
        """Add an `http` step for a call that no other step makes, with the outcome that it had.

        If its reply was lost, the step `in_place_of` has been added for what it did.
        """
        call |= outcome_of(entry)
        self.repeated.add(entry.seq)
        if self._effect_on(entry) == "lose_reply" and self.steps[-1][0] == in_place_of:
            self.steps[-1] = ("http.post", call)
        else:
            self.act(entry.t, "http.post", call)

    def was_spoiled(self, entry: HttpEntry) -> bool:
        """Whether a fault kept the caller from the reply that it would have had."""
        return self._effect_on(entry) not in (None, "delay", "no_cors") or entry.status is None

    def _effect_on(self, call: Entry) -> str | None:
        marks = filter(is_mark, self.entries)
        return next((e.body["effect"] for e in marks if e.fault == call.fault), None)

    def yaml(self, name: str, findings: Sequence[Finding]) -> str:
        has_ended = False
        for entry in self.entries:
            if has_ended and not (
                entry.wire == "http" or (is_mark(entry) and "route" in entry.body)
            ):
                continue
            self._note_presence(entry)
            if event := self.occasions.get(entry.seq):
                self.before_event(entry, event)
                self._anchor.occasions[event] += 1
            if is_mark(entry):
                self._repeat_fault(entry)
            elif entry.name == "session.ended" and entry.wire == "state":
                self._repeat_end(entry.body["end_reason"])
                has_ended = True
            elif not isinstance(entry, EventEntry):
                self.translate(entry)
            elif self._was_seen(entry) and (pattern := self.pattern(entry.body)):
                self.pending.append((entry.t, pattern))
        self._move_to(self._fault_due)
        session = self.session
        ending = {"end_reason": session.end_reason} if session.end_reason else {}
        self.steps.append(("expect.session", {"state": session.state.value, **ending}))
        ignore_rules = self._expect_findings(findings)
        replies = [reply or " " for reply in session.replies]
        # The events that are expected come from the journal, where secrets are masked.
        given = mask(self.given | {"next_replies": replies, "ignore_rules": ignore_rules})
        lines = [f"name: {_flow(name)}", *([f"dialects: [{self.dialect}]"] if self.dialect else [])]
        if given := {key: value for key, value in given.items() if value != []}:
            lines += ["given:", *(f"  {key}: {_flow(value)}" for key, value in given.items())]
        if self.left_out:
            lines.insert(0, f"# Not repeated here: {', '.join(dict.fromkeys(self.left_out))}.")
        return "\n".join([*lines, "steps:", *map(_step_text, self.steps)]) + "\n"

    def _expect_findings(self, findings: Sequence[Finding]) -> list[str]:
        """Returns the errors that the scenario may raise or not, and so must put up with."""
        again = {f.rule for f in findings if f.seq in self.repeated} & {*self.repeatable_rules}
        self.steps += [("expect.finding", rule) for rule in sorted(again)]
        others = [each for each in findings if each.rule not in again]
        self.left_out += [f"the finding {each.rule}" for each in others]
        calls = {entry.seq for entry in self.entries if entry.wire == "http"}
        return sorted({f.rule for f in others if f.severity == "error" and f.seq not in calls})

    def _was_seen(self, entry: EventEntry) -> bool:
        readable = isinstance(entry.body, dict) and entry.name != UNKNOWN_EVENT
        return readable and bool(entry.delivered_to) and not self._may_be_cut_off

    def _expect_pending(self) -> None:
        if not self.pending:
            return
        patterns, last = [literal(pattern) for _, pattern in self.pending], self.pending[-1][0]
        apart = [each for each in patterns if self.is_paced_by_models and self.is_speech(each)]
        for chain in filter(None, ([each for each in patterns if each not in apart], apart)):
            if (span := last - self._now) > _DEFAULT_WITHIN:
                self.steps.append(("expect.events", {"in_order": chain, "within": int(span) + 10}))
            else:
                self.steps.append(("expect.events", chain))
        self.pending, self._now = [], max(self._now, last)

    def _repeat_end(self, reason: str) -> None:
        session = self.session
        if self._ended_by_fault or session.ended_at is None:
            return
        t = session.ended_at - session.account.clock.epoch
        if session.started_at is not None and session.duration >= session.max_duration:
            self._expect_pending()
            self.steps.append(("clock.advance", f"{int(t - self._now) + 1}s"))
            return
        self.act(t, *self.stop_step(reason), is_late=True)

    def repeat_route_fault(self, entry: Entry, fault: dict[str, Any]) -> None:
        names = {r.name for r in routes(self.session.service) if r.operation in self.operations}
        if fault["route"] in names:
            self.act(entry.t, "fault.add", literal(fault))
        else:
            self.left_out.append(f"a fault on {fault['route']}")

    def _repeat_fault(self, entry: Entry) -> None:
        spec, t = entry.body, entry.t
        fault = {key: value for key, value in spec.items() if key not in _NOT_REPEATED}
        if "route" in spec:
            self.repeat_route_fault(entry, fault | {"route": spec["on"], "times": 1})
            return
        if spec["effect"] in ("take_slots", "hold_slot"):
            self.left_out.append(f"the fault {spec['effect']}, which concerns other sessions")
            return
        self._ended_by_fault |= spec["effect"] == "end_session"
        target = next(key for key in ("event", "command", "stage") if key in spec)
        fault[target] = spec["on"]
        if entry.seq in self._delays:
            fault["seconds"] = self._delays[entry.seq]
        if target == "command":
            self.act(t, "fault.add", fault | {"times": 1})
        elif target == "stage" and (spec["on"] not in _FLEETING_STAGES or "after" in spec):
            self._disrupt(entry, fault | {"stage": "now"})
        else:
            # The latest goes first: a fault does not count an occasion that an older one takes.
            if aimed := self._anchor.aim(fault):
                self.steps.insert(self._anchor.index, ("fault.add", aimed))
            # Steps take no time, so a scenario falls a little behind a clock that was running.
            self._fault_due = t + (1 if spec["on"] == "cap" else self._lag)

    def _disrupt(self, entry: Entry, fault: dict[str, Any]) -> None:
        t = entry.t
        tied = (e for e in self.entries if e.t == t and (is_of_an_event(e) or not is_mark(e)))
        if "after" in entry.body and next(tied, entry).seq > entry.seq:
            t -= 10**-self._digits  # Its timer was the first of that moment, so it must lead.
        self.act(t, "fault.add", fault)
        if fault["effect"] == "drop_signalling":
            self._may_be_cut_off = True
        elif fault["effect"] == "remove_avatar" and self.avatar_sends_events:
            self._removals.append((t, fault))

    def _note_presence(self, entry: Entry) -> None:
        """The journal does not tell of a fault that was cleared, nor of a client that resumed."""
        if isinstance(entry, CommandEntry) or entry.name == "participant.joined":
            self._may_be_cut_off = False
        if isinstance(entry, EventEntry) and entry.delivered_to:
            for since, fault in self._removals:
                absence = max(0, round(entry.t - since - 10**-self._digits, self._digits))
                fault["seconds"] = min(absence, fault.get("seconds", absence))
            self._removals = []


def outcome_of(call: HttpEntry) -> dict[str, Any]:
    """The fields by which an `http` step expects what became of this call."""
    malformed = {"malformed": True} if call.violations else {}
    if call.status is None:
        return {"wait": "1s", "expect": {"no_reply": True}, **malformed}
    return {
        **({} if 200 <= call.status < 300 else {"expect": {"status": call.status}}),
        **malformed,
    }


def step_fields(shape: str, request: dict[str, Any]) -> dict[str, Any]:
    """A request as an opening step's fields. What the step does not know goes under `extra`."""
    known = schema(shape)["properties"].keys() - {"as", "extra", "malformed"}
    fields = {name: value for name, value in request.items() if name in known}
    # A value that the step's own field would refuse, such as null, is sent the same way.
    refused = {found.path[0] for found in validate(shape, fields)}
    fields = {name: value for name, value in fields.items() if name not in refused}
    extra = {name: value for name, value in request.items() if name not in fields}
    return fields | ({"extra": extra} if extra else {})


def literal(value: Any) -> Any:
    """The value with nothing in it that a scenario would take for a reference."""
    if isinstance(value, dict):
        return {key: literal(item) for key, item in value.items()}
    if isinstance(value, list):
        return [literal(item) for item in value]
    return value.replace("${", "$${") if isinstance(value, str) else value


def _step_text(step: Step) -> str:
    name, value = step
    if isinstance(value, list):
        return "\n".join([f"  - {name}:", *(f"      - {_flow(item)}" for item in value)])
    return f"  - {name}:" + (f" {_flow(value)}" if value not in (None, {}) else "")


def _flow(value: Any) -> str:
    """One line of YAML. Text is quoted unless every YAML version reads it as text."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(k)}: {_flow(item)}" for k, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if isinstance(value, str) and _BARE.fullmatch(value):
        return value
    text = json.dumps(value, ensure_ascii=False)
    return _UNPRINTABLE.sub(lambda found: f"\\u{ord(found[0]):04x}", text)
