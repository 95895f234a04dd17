"""An account's faults, and which of them apply to an occasion.

This decides and journals. The effects are carried out where they can be: by the gateway for
routes, by `Channel` for events and commands, and by a session's `disruptions` for stages.
"""

from collections.abc import Callable, Iterable, Mapping
from fnmatch import fnmatchcase
from functools import partial
from itertools import count
from random import Random
from typing import Any, Protocol

from liveavatar_contracts.hosts import stand_ins
from liveavatar_contracts.journal import StateEntry
from liveavatar_emulator.core.clock import Clock, Timer
from liveavatar_emulator.core.faults.specs import TARGETS, Spec, expand
from liveavatar_emulator.core.journal import Journal
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.core.settings import Settings

MAX_FAULTS = 200

Undo = Callable[[], object]
# Carries out an effect, and returns how to undo it if it lasts.
Disruption = Callable[["Fault"], Undo | None]


class FaultTarget(Protocol):
    """An `Activity`, as far as a fault needs to know it."""

    service: str
    disruptions: dict[str, Disruption]
    on_end: list[Callable[[], object]]

    @property
    def id(self) -> str | None:
        """That of the session."""

    @property
    def active(self) -> bool: ...

    def later(self, seconds: float, callback: Callable[[], object]) -> Timer: ...


class Slots(Protocol):
    """An account's sessions, as far as faults need to know them."""

    taken: dict[object, int | None]

    @property
    def active(self) -> Mapping[str, FaultTarget]: ...


class FaultOwner(Protocol):
    """An account, as far as its faults need to know it."""

    key: str
    clock: Clock
    journal: Journal
    settings: Settings

    @property
    def sessions(self) -> Slots: ...


class Fault:
    def __init__(self, number: int, spec: Spec, seed: str) -> None:
        self.id = f"fault-{number}"
        self.spec = spec
        self.target = next(name for name in TARGETS if name in spec)
        self.effect: str = spec["effect"]
        self.applied = 0
        # It may be applied, and still be waiting out its `after`.
        self.has_fired = False
        # What is still in force, to be undone if the fault is cleared.
        self.undos: dict[object, Undo] = {}
        self._occasions = 0
        self._random = Random(f"{seed}:{number}")

    @property
    def spent(self) -> bool:
        if "nth" in self.spec:
            return bool(self._occasions >= self.spec["nth"])
        return self.applied == self.spec.get("times")

    def concerns(self, service: str, session_id: str | None, names: Iterable[str]) -> bool:
        if self.target == "stage" and service in stand_ins() and "service" not in self.spec:
            return False  # Whoever drops a socket means the avatar's.
        return (
            self.spec.get("service", service) == service
            and ("session_id" not in self.spec or self.spec["session_id"].lower() == session_id)
            and any(fnmatchcase(name, self.spec[self.target]) for name in names)
        )

    def fires(self) -> bool:
        """Count an occasion, and say whether the fault applies to it."""
        if self.spent:
            return False
        self._occasions += 1
        if self._occasions < self.spec.get("nth", 0):
            return False
        fired = bool(self._random.random() < self.spec.get("probability", 1))
        self.applied += fired
        return fired

    def seconds(self) -> float:
        jitter = self.spec.get("jitter", 0)
        seconds: float = self.spec["seconds"] + self._random.uniform(-jitter, jitter)
        return max(0, seconds)

    def describe(self) -> dict[str, Any]:
        return {"id": self.id, **self.spec, "applied": self.applied}


class Faults:
    def __init__(self, account: FaultOwner) -> None:
        self.held: list[Fault] = []
        # Besides active sessions, what a fault at the stage `now` applies to.
        self.other_targets: list[FaultTarget] = []
        self._account = account
        self._numbers = count(1)

    def add(self, spec: Spec) -> list[Fault]:
        """Add what `control.fault` describes: one fault, or those of a preset."""
        account, specs = self._account, expand(spec)
        if len(self.held) + len(specs) > MAX_FAULTS:
            self.held = [fault for fault in self.held if fault.undos or not fault.spent]
        if len(self.held) + len(specs) > MAX_FAULTS:
            raise Misuse(f"an account holds at most {MAX_FAULTS} faults: clear some", 409)
        seed = f"{account.settings.seed}:{account.key}"
        added = [Fault(next(self._numbers), each, seed) for each in specs]
        self.held += added
        for fault in added:
            if fault.effect == "take_slots":
                self._take_slots(fault)
            elif fault.spec.get("stage") == "now":
                for session in [*account.sessions.active.values(), *self.other_targets]:
                    self._disrupt([fault], "now", session)
        return added

    def clear(self, fault_id: str | None = None) -> None:
        """Forget one fault or all, and undo what they still do."""
        cleared = [fault for fault in self.held if fault_id in (None, fault.id)]
        if fault_id and not cleared:
            raise Misuse(f"this account has no fault {fault_id!r}", 404)
        self.held = [fault for fault in self.held if fault not in cleared]
        for fault in cleared:
            for key in list(fault.undos):
                _undo(fault, key)

    def fire(
        self,
        target: str,
        service: str,
        session_id: str | None,
        *names: str,
        possible: Callable[[Fault], bool] = lambda fault: True,
    ) -> dict[str, Fault]:
        """The faults that apply to this call or message, by effect.

        A delay and missing CORS headers combine with anything. Of the rest only the first applies,
        and the others wait their turn: two faults with `times: 1` spoil two calls.
        """
        fired: dict[str, Fault] = {}
        for fault in self.held:
            if fault.target != target or not fault.concerns(service, session_id, names):
                continue
            rivals = fired.keys() - _COMBINING if fault.effect not in _COMBINING else set()
            if not rivals and fault.effect not in fired and possible(fault) and fault.fires():
                fired[fault.effect] = fault
                self._mark(fault, service, session_id, names[0])
        return fired

    def reach(self, stage: str, session: FaultTarget) -> None:
        if self.held:
            self._disrupt([fault for fault in self.held if fault.target == "stage"], stage, session)

    def _disrupt(self, faults: list[Fault], stage: str, session: FaultTarget) -> None:
        for fault in faults:
            if not (
                session.active
                and fault.effect in session.disruptions
                and fault.concerns(session.service, session.id, [stage])
                and fault.fires()
            ):
                continue
            if "after" in fault.spec or stage in _MID_WORK:
                timer = session.later(
                    fault.spec.get("after", 0), partial(self._apply, fault, stage, session)
                )
                self._keep(fault, session, timer.cancel)
            else:
                self._apply(fault, stage, session)

    def _apply(self, fault: Fault, stage: str, session: FaultTarget) -> None:
        self._mark(fault, session.service, session.id, stage)
        if undo := session.disruptions[fault.effect](fault):
            finish = self._keep(fault, session, undo)
            if "seconds" in fault.spec:
                session.later(fault.seconds(), finish)

    def _keep(self, fault: Fault, session: FaultTarget, undo: Undo) -> Undo:
        key = object()
        fault.undos[key] = undo
        session.on_end.append(partial(fault.undos.pop, key, None))
        return partial(_undo, fault, key)

    def _take_slots(self, fault: Fault) -> None:
        if fault.fires():
            self._mark(fault, fault.spec.get("service", "emulator"), None, "now")
            self.occupy(fault, fault.spec.get("count"))

    def occupy(self, fault: Fault, slots: int | None) -> None:
        """Keep slots taken, or with None all of them, for as long as the fault lasts."""
        key, taken = object(), self._account.sessions.taken
        taken[key] = slots
        fault.undos[key] = partial(taken.pop, key)
        if "seconds" in fault.spec:
            self._account.clock.call_later(fault.seconds(), partial(_undo, fault, key))

    def _mark(self, fault: Fault, service: str, session_id: str | None, on: str) -> None:
        fault.has_fired = True
        body = {"id": fault.id, **fault.spec, "on": on}
        entry = StateEntry(
            service=service, name="fault.injected", session_id=session_id, body=body, fault=fault.id
        )
        self._account.journal.record(entry)


_COMBINING = {"delay", "no_cors"}
# These stages come in the middle of an avatar's or a room's work, which must finish first.
_MID_WORK = ("join", "connected", "speech", "leave", "agent_speech")


def _undo(fault: Fault, key: object) -> None:
    if undo := fault.undos.pop(key, None):
        undo()


def last_id(fired: dict[str, Fault]) -> str | None:
    """The `fault` field for the journal entry that these faults touched."""
    return [fault.id for fault in fired.values()][-1] if fired else None
