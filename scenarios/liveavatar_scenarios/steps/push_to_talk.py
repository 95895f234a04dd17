"""`session.start_push_to_talk` and `session.stop_push_to_talk`: the user's button."""

from functools import partial

from liveavatar_scenarios.clients.session import SessionClient
from liveavatar_scenarios.context import Context
from liveavatar_scenarios.steps.registry import Fields, step, without


async def _press(verb: str, context: Context, fields: Fields) -> None:
    command = {"event_type": f"user.{verb}"} | without(fields, "as")
    await context.client(fields, SessionClient).send(command)


for _verb in ("start_push_to_talk", "stop_push_to_talk"):
    step(f"session.{_verb}")(partial(_press, _verb))
