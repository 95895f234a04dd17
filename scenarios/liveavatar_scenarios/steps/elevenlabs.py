"""`session.*` with an ElevenLabs agent: the web SDK's commands, and the agent's tool calls."""

import re
from functools import partial

from liveavatar_contracts.journal import StateEntry
from liveavatar_contracts.text.json_text import field
from liveavatar_scenarios.clients.session import SessionClient
from liveavatar_scenarios.context import Context
from liveavatar_scenarios.failures import StepFailed
from liveavatar_scenarios.steps.registry import Fields, step, without


async def _command(kind: str, context: Context, fields: Fields) -> None:
    command = {"event_type": "elevenlabs_agent_command", "elevenlabs_event_type": kind}
    command |= {name: fields[name] for name in fields.keys() & {"event_id"}}
    data = without(fields, "as", "event_id")
    await context.client(fields, SessionClient).send(command | {"data": data} if data else command)


for _kind in ("user_message", "contextual_update", "user_activity"):
    step(f"session.{_kind}", short="text")(partial(_command, _kind))


@step("session.call_tool", short="name")
async def call_tool(context: Context, fields: Fields) -> None:
    session_id = context.client(fields, SessionClient).session_id
    await context.control.call_tool(session_id, **without(fields, "as"))


@step("session.tool_result", short="result")
async def tool_result(context: Context, fields: Fields) -> None:
    client = context.client(fields, SessionClient)
    calls = (field(field(event.data, "data"), "client_tool_call") for event in client.inbox.events)
    waiting = (
        call["tool_call_id"]
        for call in calls
        if call and call["expects_response"] and call["tool_call_id"] not in client.answered_tools
    )
    if not (call_id := fields.get("tool_call_id") or next(waiting, None)):
        hint = "a reply with a `tool` makes one, as does `session.call_tool`"
        raise StepFailed("no tool call is waiting for its result", hint=hint)
    if numbered := re.fullmatch("#([1-9][0-9]{0,5})", str(call_id)):
        made = context.journal.select(StateEntry, name="tool.called", session_id=client.session_id)
        if (number := int(numbered[1])) > len(made):
            label = f"the agent has made {len(made)}"
            raise StepFailed(f"there is no tool call {call_id}", label, at=("tool_call_id",))
        call_id = made[number - 1].body["tool_call_id"]
    client.answered_tools.add(call_id)
    answer = {"result": "", "is_error": False} | fields | {"tool_call_id": call_id}
    await _command("client_tool_result", context, answer)
