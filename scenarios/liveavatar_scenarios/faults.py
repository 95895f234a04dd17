"""The faults that a scenario has added, and whether anything triggered them."""

from __future__ import annotations

import time
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from liveavatar_scenarios.failures import NotJudged, Symptom
from liveavatar_scenarios.scenario import Step

if TYPE_CHECKING:
    from liveavatar_scenarios.stage import Stage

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

    def fired(self, stage: Stage) -> bool:
        marks = stage.journal.select(name="fault.injected")
        return any(entry["fault"] in self.ids for entry in marks)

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


def unfired(stage: Stage) -> AddedFault | None:
    """The first fault that had to fire, and has not."""
    return next((each for each in stage.faults if not (each.optional or each.fired(stage))), None)


async def await_triggers(stage: Stage) -> None:
    """Give a proxy the time to meet the faults that are on, before they are taken away."""
    waiting = [each for each in stage.faults if not each.cleared and "route" in each.spec]
    began = time.monotonic()
    for fault in waiting if stage.web.proxy_replies else ():
        seconds = (OPTIONAL_TRIGGER_WAIT if fault.optional else TRIGGER_WAIT) * stage.patience
        left = began + seconds - time.monotonic()
        await stage.journal.wait_until(partial(fault.fired, stage), left)
