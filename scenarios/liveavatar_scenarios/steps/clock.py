"""`clock.*`: the account's time, which stands still unless a step moves it."""

from liveavatar_contracts.durations import parse_duration
from liveavatar_scenarios.context import Context
from liveavatar_scenarios.steps.registry import Fields, step


@step("clock.advance", short="by", durations=("by",))
async def advance(context: Context, fields: Fields) -> None:
    await context.control.advance(parse_duration(fields["by"]))
