"""`fault.*`: failures on demand."""

from liveavatar_scenarios.faults import AddedFault, await_triggers
from liveavatar_scenarios.stage import Stage
from liveavatar_scenarios.steps.registry import Fields, step


@step("fault.add", durations=("after", "seconds", "jitter"))
async def add(stage: Stage, fields: Fields) -> None:
    reply = await stage.control.add_fault(**fields)
    added = reply.get("faults", [reply])
    by_chance = all(each.get("probability", 1) < 1 for each in added)
    optional = fields.get("optional", by_chance)
    stage.faults.append(AddedFault(stage.step, fields, [each["id"] for each in added], optional))


@step("fault.clear")
async def clear(stage: Stage, fields: Fields) -> None:
    await await_triggers(stage)
    await stage.control.clear_faults()
    for fault in stage.faults:
        fault.cleared = True
