"""`fault.*`: failures on demand."""

from liveavatar_scenarios.stage import Stage
from liveavatar_scenarios.steps.registry import Fields, step


@step("fault.add", durations=("after", "seconds", "jitter"))
async def add(stage: Stage, fields: Fields) -> None:
    await stage.control.add_fault(**fields)


@step("fault.clear")
async def clear(stage: Stage, fields: Fields) -> None:
    await stage.control.clear_faults()
