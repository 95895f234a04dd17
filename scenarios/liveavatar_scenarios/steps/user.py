"""`user.*`: the person in front of the avatar."""

from liveavatar_scenarios.clients.client import Client
from liveavatar_scenarios.references import as_text
from liveavatar_scenarios.stage import Stage
from liveavatar_scenarios.steps.registry import Fields, step


@step("user.say", short="text")
async def say(stage: Stage, fields: Fields) -> None:
    await stage.control.speak(stage.client(fields, Client).session_id, as_text(fields["text"]))
