"""Findings: what a client did wrong, where in the journal, and how to fix it.

A `Watcher` holds a few related rules and the state that they share. It reads journal entries and
nothing else, so the same rules judge a live account and a file. An entry's `body` is whatever the
client sent: a watcher must not trust its shape.
"""

import math
import re
from collections import OrderedDict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, ClassVar, Literal, TypeVar

from liveavatar_contracts.journal import Entry, HttpEntry, Moment
from liveavatar_contracts.text.json_text import field
from liveavatar_contracts.wires import succeeded

MAX_FINDINGS_PER_RULE = 50
MAX_MESSAGE_CHARACTERS = 500
MAX_MARKED_REPEATS = 500
MAX_REMEMBERED = 2_000
# A mistake that a client can still put right is told after this long, in case it is about to.
GRACE_SECONDS = 10

# A message may quote a JWT that has been cut short, which `mask` would not know.
_TOKEN = re.compile(r"eyJ[\w.-]{8,}")

Severity = Literal["error", "warning", "info"]
Value = TypeVar("Value")
Handler = TypeVar("Handler", bound=Callable[[Any, Any], None])
# By an entry's name, or None for any other: each method that reads it, and its watcher's position.
_Table = dict[str | None, list[tuple[int, Callable[[Any, Entry], None]]]]


@dataclass(slots=True)
class Finding:
    rule: str
    severity: Severity
    message: str
    fix: str
    seq: int
    session_id: str | None
    # How often it happened; `seq` is the first time.
    count: int = 1
    # Of an open finding: the real time from which it has been a mistake, and not just unfinished
    # work; and a time on the account's clock at which to tell it, if that comes sooner.
    since: float = math.inf
    due: float = math.inf
    # The `seq` of the latest times after the first.
    repeats: tuple[int, ...] = ()

    def is_overdue(self, now: Moment) -> bool:
        return now.t >= self.due or (now.at or 0) >= self.since + GRACE_SECONDS

    def to_json(self) -> dict[str, Any]:
        names = ("rule", "severity", "message", "fix", "seq", "session_id", "count")
        return {name: getattr(self, name) for name in names}

    def to_marks(self) -> dict[str, Any]:
        """For a diagram, which marks every entry that made the mistake."""
        return self.to_json() | {"repeats": self.repeats}


@dataclass(frozen=True, slots=True)
class Rule:
    """An `error` is surely a fault of the client; a `warning` may be meant, or be bad luck."""

    name: str
    severity: Severity
    # When it is raised, for the manual.
    summary: str
    fix: str
    # Whether it says why a call was refused, so that no other rule needs to.
    explains_refusal: bool = False
    # Whether a correct client breaks it when a test's teardown closes the client's page.
    is_caused_by_teardown: bool = False

    def at(self, entry: Entry | Moment, message: str, fix: str | None = None) -> Finding:
        message, fix = _without_tokens(message), _without_tokens(fix or self.fix)
        return Finding(self.name, self.severity, message, fix, entry.seq, entry.session_id)


def _without_tokens(text: str) -> str:
    return _TOKEN.sub("eyJ***", text[:MAX_MESSAGE_CHARACTERS])


class Recent(OrderedDict[Any, Value]):
    """A table that forgets its oldest row when it is full."""

    def put(self, key: object, value: Value) -> None:
        self[key] = value
        if len(self) > MAX_REMEMBERED:
            self.popitem(last=False)


def on(wire: str, *names: str, service: str | None = None) -> Callable[[Handler], Handler]:
    """Give a watcher's method the entries of this wire with these names, or with any.

    It gets an `HttpEntry` for `http`, a `StateEntry` for `state`, and a `CommandEntry` for `room`
    and `socket`. What the service sends on either has the wire `event` here. `trouble` has only
    the calls that failed or broke their schema. `service` narrows the watcher's `services`.
    """

    def mark(handler: Handler) -> Handler:
        wires = ("http", "trouble") if wire == "http" else (wire,)
        reads = ((each, name, service) for each in wires for name in names or [None])
        vars(handler).setdefault("reads", []).extend(reads)
        return handler

    return mark


class Watcher:
    title: ClassVar[str]
    services: ClassVar[tuple[str, ...]]
    rules: ClassVar[tuple[Rule, ...]]

    def __init__(self, findings: "Findings") -> None:
        self.report = findings.add

    def conclude(self) -> Iterable[Finding]:
        """What would be wrong if nothing more happened. Changes no state.

        Give `info` for what a client that is still there is likely to put right.
        """
        return ()

    def expects_more(self) -> bool:
        """Whether a client may be about to do something that changes `conclude`."""
        return False


class Findings:
    """The findings of one journal."""

    def __init__(self, kinds: tuple[type[Watcher], ...]) -> None:
        # Told of each finding when it is first made.
        self.listeners: list[Callable[[Finding], None]] = []
        # Whether a rule has said why the latest entry was refused.
        self.is_explained = False
        self._explaining = _explaining(kinds)  # type: ignore[arg-type]
        self._by_rule: dict[str, dict[object, Finding]] = {}
        self._watchers = [kind(self) for kind in kinds]
        self._tables = _tables(kinds)  # type: ignore[arg-type]  # Classes can be hashed.

    def observe(self, entry: Entry) -> None:
        wire = "event" if entry.direction == "out" else entry.wire
        if isinstance(entry, HttpEntry) and (
            entry.violations or not succeeded(entry.service, entry.status, entry.reply)
        ):
            wire = "trouble"
        if table := self._tables.get((entry.service, wire)):
            self.is_explained = False
            for index, handler in table.get(entry.name) or table[None]:
                handler(self._watchers[index], entry)

    def add(self, finding: Finding, about: object = None) -> None:
        """One that has the same rule and `about` (by default, message) as another is counted."""
        self.is_explained |= finding.rule in self._explaining
        kept = self._by_rule.setdefault(finding.rule, {})
        about = about or finding.message
        if about not in kept and len(kept) >= MAX_FINDINGS_PER_RULE:
            about = next(reversed(kept))
        if first := kept.get(about):
            first.count += 1
            first.repeats = (*first.repeats, finding.seq)[-MAX_MARKED_REPEATS:]
            return
        kept[about] = finding
        for listener in self.listeners:
            listener(finding)

    def read(self, open_ones: Iterable[Finding], ignore: Collection[str] = ()) -> list[Finding]:
        """Copies of those that were made, and of these open ones, in the journal's order."""
        found = Findings(())
        for position, finding in enumerate([*self._made(), *open_ones]):
            if finding.rule not in ignore:
                found.add(replace(finding), about=(position,))
        return sorted(found._made(), key=lambda finding: finding.seq)

    def open_ones(self) -> Iterator[Finding]:
        """What would be wrong if nothing more happened. The listeners are never told of these."""
        for watcher in self._watchers:
            yield from watcher.conclude()

    def expects_more(self) -> bool:
        return any(watcher.expects_more() for watcher in self._watchers)

    def _made(self) -> Iterator[Finding]:
        for kept in self._by_rule.values():
            yield from kept.values()


def real_time(entry: Entry | Moment) -> float:
    """A journal that does not record it ran in real time."""
    return entry.t if entry.at is None else entry.at


def arrival(call: HttpEntry) -> float:
    """The real time at which a call came. It is journalled later, once it is answered."""
    return real_time(call) - (call.took or 0)


def is_jump(earlier: Entry | Moment, later: Entry | Moment) -> bool:
    """Whether the clock ran far ahead of real time, which a client's own timers cannot see."""
    return real_seconds(earlier, later) < (later.t - earlier.t) / 2


def only_delays(injected: Entry) -> bool:
    """Whether a `fault.injected` entry left the client all that it needs to know, if late."""
    return str(field(injected.body, "effect")).startswith("delay")


def real_seconds(earlier: Entry | Moment, later: Entry | Moment) -> float:
    """Real time between two entries. A journal that does not record it ran in real time."""
    if earlier.at is None or later.at is None:
        return later.t - earlier.t
    return later.at - earlier.at


def waited(earlier: Entry | Moment, later: Entry | Moment) -> float:
    """How long a client waited: it may sleep, or its test may advance the clock instead."""
    return max(real_seconds(earlier, later), later.t - earlier.t)


@cache
def _explaining(kinds: Any) -> frozenset[str]:
    return frozenset(rule.name for kind in kinds for rule in kind.rules if rule.explains_refusal)


@cache
def _tables(kinds: Any) -> dict[tuple[str, str], _Table]:
    """The table of each service and wire, for a tuple of watchers' classes."""
    readers = [
        ((service, wire), name, (index, method))
        for index, kind in enumerate(kinds)
        for method in vars(kind).values()
        for wire, name, only in getattr(method, "reads", ())
        for service in ((only,) if only else kind.services)
    ]
    return {
        place: {
            name: [reader for at, read, reader in readers if at == place and read in (name, None)]
            for name in {None, *(read for at, read, _ in readers if at == place)}
        }
        for place in {place for place, _, _ in readers}
    }
