"""The faults that a scenario has added, and whether anything triggered them."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from liveavatar_contracts.journal import StateEntry
from liveavatar_scenarios.context.journal import Journal
from liveavatar_scenarios.failures import NotJudged, Symptom
from liveavatar_scenarios.scenario import Step

# Real seconds for a proxy, which may work after it has answered, to run into a fault.
TRIGGER_WAIT = 5.0
OPTIONAL_TRIGGER_WAIT = 1.0


@dataclass(slots=True)
class AddedFault:
    step: Step
    spec: dict[str, Any]
    ids: list[str]  # A preset has several.
    optional: bool
    cleared: bool = False

    def fired(self, journal: Journal) -> bool:
        marks = journal.select(StateEntry, name="fault.injected")
        return any(entry.fault in self.ids for entry in marks)

    def failure(self) -> NotJudged:
        target = next(n for n in ("route", "event", "command", "stage", "preset") if n in self.spec)
        name = self.spec[target]
        hint = "provoke it while the fault is on, or mark the fault `optional: true`"
        failure = NotJudged(
            f"the fault on the {target} `{name}` never fired",
            "nothing triggered it",
            at=(target,),
            hint=hint,
        )
        return failure.showing(Symptom("not called", name))


def unfired(faults: Sequence[AddedFault], journal: Journal) -> AddedFault | None:
    """The first fault that had to fire, and has not."""
    return next((each for each in faults if not (each.optional or each.fired(journal))), None)


async def await_triggers(faults: Sequence[AddedFault], journal: Journal, patience: float) -> None:
    began = time.monotonic()
    for fault in faults:
        if "route" in fault.spec and not fault.cleared:
            seconds = (OPTIONAL_TRIGGER_WAIT if fault.optional else TRIGGER_WAIT) * patience
            left = began + seconds - time.monotonic()
            await journal.wait_until(partial(fault.fired, journal), left)
