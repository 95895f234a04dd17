"""`session.*`: a client that talks to the service directly."""

from functools import partial

from liveavatar_scenarios.clients.client import Client
from liveavatar_scenarios.clients.room import COMMAND_TOPIC
from liveavatar_scenarios.clients.session import SessionClient
from liveavatar_scenarios.stage import Stage
from liveavatar_scenarios.steps.registry import Fields, request_fields, step, without


@step("session.create", opens=True)
async def create(stage: Stage, fields: Fields) -> None:
    request = {"mode": "FULL", "avatar_id": stage.variables["avatar_id"]} | request_fields(fields)
    if request["mode"] == "FULL" and "voice_agent" not in request:
        persona = {name: stage.variables[name] for name in ("voice_id", "context_id")}
        request.setdefault("avatar_persona", persona)
    await stage.add(fields.get("as", "session"), SessionClient(stage)).create(request)


@step("session.start")
async def start(stage: Stage, fields: Fields) -> None:
    await stage.client(fields, SessionClient).start()


@step("session.join")
async def join(stage: Stage, fields: Fields) -> None:
    await stage.client(fields, SessionClient).join()


@step("session.open", opens=True)
async def open_(stage: Stage, fields: Fields) -> None:
    await create(stage, fields)
    await start(stage, fields)
    await join(stage, fields)


async def _command(event_type: str, stage: Stage, fields: Fields) -> None:
    await stage.client(fields, SessionClient).send(
        {"event_type": event_type} | without(fields, "as")
    )


for _verb in ("speak_text", "speak_response", "interrupt", "start_listening", "stop_listening"):
    step(f"session.{_verb}", short="text")(partial(_command, f"avatar.{_verb}"))


@step("session.send")
async def send(stage: Stage, fields: Fields) -> None:
    await stage.client(fields, SessionClient).send(
        fields["data"], fields.get("topic", COMMAND_TOPIC)
    )


@step("session.keep_alive")
async def keep_alive(stage: Stage, fields: Fields) -> None:
    await stage.client(fields, SessionClient).keep_alive()


@step("session.stop", short="reason")
async def stop(stage: Stage, fields: Fields) -> None:
    await stage.client(fields, SessionClient).stop(fields.get("reason"))


@step("session.leave")
async def leave(stage: Stage, fields: Fields) -> None:
    await stage.client(fields, SessionClient).leave()


@step("session.end", short="reason")
async def end(stage: Stage, fields: Fields) -> None:
    await stage.control.end_session(stage.client(fields, Client).session_id, fields["reason"])
