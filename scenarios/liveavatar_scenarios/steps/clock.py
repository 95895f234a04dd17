"""`clock.*`: the account's time, which stands still unless a step moves it."""

from liveavatar_contracts.durations import parse_duration
from liveavatar_scenarios.stage import Stage
from liveavatar_scenarios.steps.registry import Fields, step


@step("clock.advance", short="by", durations=("by",))
async def advance(stage: Stage, fields: Fields) -> None:
    await stage.control.advance(parse_duration(fields["by"]))
