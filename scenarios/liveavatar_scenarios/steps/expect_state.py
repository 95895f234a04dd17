"""`expect.session`, `expect.room` and `expect.clock`: how things stand now."""

from typing import Any

from liveavatar_contracts.durations import parse_duration
from liveavatar_contracts.patterns.references import as_text
from liveavatar_emulator.client import ControlError
from liveavatar_scenarios.clients.room import RoomClient
from liveavatar_scenarios.context import Context, symptoms
from liveavatar_scenarios.context.client import TRANSIT_TIMEOUT, Client
from liveavatar_scenarios.failures import StepFailed, Symptom, show, show_seconds
from liveavatar_scenarios.patterns.matching import differs, matches, mismatches
from liveavatar_scenarios.steps.registry import Fields, step, without


@step("expect.session")
async def session(context: Context, fields: Fields) -> None:
    session_id = fields["id"] if "id" in fields else context.client(fields, Client).session_id
    try:
        state = await context.control.session(as_text(session_id))
    except ControlError as error:
        if error.status != 404 or not context.web.proxy_replies:
            raise
        hint = "a proxy hands on the session that it got from LIVEAVATAR_BASE_URL"
        failure = StepFailed("LiveAvatar has no such session", show(session_id), hint=hint)
        raise failure.showing(Symptom("unknown session")) from None
    if found := mismatches(without(fields, "as"), state):
        failure = differs("the session is not as expected", found)
        raise failure.showing(*symptoms.of_session(context, fields, found))


@step("expect.room")
async def room(context: Context, fields: Fields) -> None:
    client, pattern = context.client(fields, RoomClient), without(fields, "as")

    def view() -> dict[str, Any]:
        if client.connection is None or client.inbox.closed:
            return {"connected": False, "participants": []}
        return {"connected": True, "participants": client.connection.participants()}

    # Only when the emulator's state agrees can word of it be on its way.
    state = await context.control.session(client.session_id)
    active = client.identity in state["participants"]
    others = sorted(set(state["participants"]) - {client.identity}) if active else []
    if matches(pattern, {"connected": active, "participants": others}):
        await client.inbox.wait_until(lambda: matches(pattern, view()), TRANSIT_TIMEOUT)
    elif not active and not client.ended_silently():
        await client.inbox.wait_until(lambda: not client.inbox.is_open, TRANSIT_TIMEOUT)
    if found := mismatches(pattern, view()):
        raise differs("the room is not as expected", found, notes=[("room", show(view()))])


@step("expect.clock", short="elapsed", durations=("elapsed",))
async def clock(context: Context, fields: Fields) -> None:
    expected = show_seconds(parse_duration(fields["elapsed"]))
    if (elapsed := show_seconds((await context.control.clock())["elapsed"])) != expected:
        label = f"expected {expected} since the start, got {elapsed}"
        raise StepFailed("the clock is not where it was expected", label, at=("elapsed",))
