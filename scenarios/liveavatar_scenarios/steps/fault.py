"""`fault.*`: failures on demand."""

from liveavatar_scenarios.context import Context
from liveavatar_scenarios.context.faults import AddedFault
from liveavatar_scenarios.steps.registry import Fields, step


@step("fault.add", durations=("after", "seconds", "jitter"))
async def add(context: Context, fields: Fields) -> None:
    reply = await context.control.add_fault(**fields)
    added = reply.get("faults", [reply])
    context.faults.append(AddedFault(context.step, fields, [each["id"] for each in added]))


@step("fault.clear")
async def clear(context: Context, fields: Fields) -> None:
    await context.await_triggers()
    await context.control.clear_faults()
    for fault in context.faults:
        fault.cleared = True
    await context.unfinished.finish()
