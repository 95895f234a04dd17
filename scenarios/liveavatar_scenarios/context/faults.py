"""The faults that a scenario has added, and the wait for a proxy to run into them."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from liveavatar_contracts.journal import StateEntry
from liveavatar_emulator.client import AsyncControl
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
    cleared: bool = False

    def fired(self, journal: Journal) -> bool:
        marks = journal.select(StateEntry, name="fault.injected")
        return any(entry.fault in self.ids for entry in marks)


async def unfired(
    faults: Sequence[AddedFault], control: AsyncControl
) -> tuple[Step, NotJudged] | None:
    """The first fault that the verdict says had to fire, and has not."""
    for told in (await control.verdict())["unfired_faults"] if faults else ():
        for fault in (each for each in faults if told["id"] in each.ids):
            at, hint = (told["target"],), told["hint"]
            failure = NotJudged(told["message"], "nothing triggered it", at=at, hint=hint)
            return fault.step, failure.showing(Symptom("not called", fault.spec[told["target"]]))
    return None


async def await_triggers(
    faults: Sequence[AddedFault], control: AsyncControl, journal: Journal, patience: float
) -> None:
    began = time.monotonic()
    waiting = [f for f in faults if "route" in f.spec and not (f.cleared or f.fired(journal))]
    owed = [each["id"] for each in (await control.verdict())["unfired_faults"]] if waiting else []
    for fault in waiting:
        seconds = (TRIGGER_WAIT if fault.ids[0] in owed else OPTIONAL_TRIGGER_WAIT) * patience
        await journal.wait_until(partial(fault.fired, journal), began + seconds - time.monotonic())
