"""`user.*`: the person in front of the avatar."""

from liveavatar_scenarios.context import Context
from liveavatar_scenarios.context.client import Client
from liveavatar_scenarios.patterns.references import as_text
from liveavatar_scenarios.steps.registry import Fields, step


@step("user.say", short="text")
async def say(context: Context, fields: Fields) -> None:
    await context.control.speak(context.client(fields, Client).session_id, as_text(fields["text"]))
