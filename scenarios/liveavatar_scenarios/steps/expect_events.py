"""`expect.event`, `expect.events` and `expect.no_event`: what a client has received."""

from typing import Any

from liveavatar_contracts.durations import parse_duration
from liveavatar_contracts.text.suggestions import suggest
from liveavatar_contracts.wires import message_names, message_type, type_field
from liveavatar_scenarios.context import Context, symptoms
from liveavatar_scenarios.context.client import Client
from liveavatar_scenarios.context.inbox import Received
from liveavatar_scenarios.failures import Path, StepFailed, show, show_lines, show_seconds
from liveavatar_scenarios.patterns.matching import differs, matches, mismatches
from liveavatar_scenarios.steps.registry import Fields, step, without

# Seconds of the account's clock: longer than a speech, shorter than the idle timeout.
DEFAULT_WITHIN = 120.0
MAX_TIMERS = 10_000

_IDS = ("event_id", "session_id", "source_event_id")


@step("expect.event", durations=("within",))
async def event(context: Context, fields: Fields) -> None:
    await _claim(context, fields, without(fields, "as", "within"), 0, ())


@step("expect.events", short="in_order", durations=("within",))
async def events(context: Context, fields: Fields) -> None:
    under: Path = ("in_order",) if isinstance(context.step.value, dict) else ()
    position = 0
    for index, pattern in enumerate(fields["in_order"]):
        position = await _claim(context, fields, pattern, position, (*under, index)) + 1


@step("expect.no_event")
async def no_event(context: Context, fields: Fields) -> None:
    client, pattern = context.client(fields, Client), without(fields, "as")
    # Either mistake would make a check that cannot fail.
    if not client.inbox.connected:
        raise StepFailed("this client never joined, so no event could come", hint="join first")
    if hint := _misspelling(client, pattern):
        at = (type_field(client.service, client.wire),)
        raise StepFailed("no event has this type", at=at, hint=hint)
    if (position := _find(client, pattern, 0)) is not None:
        notes = [("received", _describe(client, client.inbox.events[position]))]
        hint = "if this one is due, claim it first with `expect.event`"
        raise StepFailed("an unwanted event arrived", notes=notes, hint=hint)


def _find(client: Client, pattern: Fields, start: int) -> int | None:
    inbox, name = client.inbox, repr(pattern)
    searched = inbox.searched.get(name, 0)
    position = max(start, searched)
    while position < len(inbox.events) and (
        inbox.events[position].claimed or not matches(pattern, inbox.events[position].data)
    ):
        position += 1
    if start <= searched:
        inbox.searched[name] = position
    return position if position < len(inbox.events) else None


async def _claim(context: Context, fields: Fields, pattern: Fields, start: int, at: Path) -> int:
    """Move the clock from timer to timer until the event has come; return its position."""
    client = context.client(fields, Client)
    within, waited = parse_duration(fields.get("within", DEFAULT_WITHIN)), 0.0
    for _ in range(MAX_TIMERS):
        if (position := _find(client, pattern, start)) is not None:
            client.inbox.events[position].claimed = True
            return position
        timer = (await context.control.clock())["next_timer"]
        if timer is None or round(waited + timer, 6) > within or not client.inbox.is_open:
            break
        await context.control.advance(timer)
        await context.drain()
        waited += timer
    failure = _missing(client, pattern, start, at, within, timer_at=timer and waited + timer)
    raise failure.showing(*symptoms.of_silence(context, client.values.get("session_id")))


def _missing(
    client: Client, pattern: Fields, start: int, at: Path, within: float, timer_at: float | None
) -> StepFailed:
    inbox, field = client.inbox, type_field(client.service, client.wire)
    notes = [("received", show_lines(_describe(client, event) for event in inbox.events))]
    alike = [
        event.data
        for event in inbox.events[start:]
        if not event.claimed and field in pattern and matches({field: pattern[field]}, event.data)
    ]
    if alike:
        nearest = min((mismatches(pattern, data) for data in alike), key=len)
        return differs("the event is not as expected", nearest, at, notes)
    earlier = [event for event in inbox.events if matches(pattern, event.data)]
    if hint := _misspelling(client, pattern):
        at = (*at, field)
    elif any(not event.claimed for event in earlier):
        hint = "it came, but before the event that is listed ahead of it"
    elif earlier:
        hint = "an event satisfies only one expectation, and an earlier one has claimed it"
    elif not inbox.is_open:
        hint = "the client is not connected, so nothing more can come"
    elif timer_at:
        hint = f"the next timer is due after {show_seconds(timer_at)}; `within` sets the bound"
    else:
        hint = "no timer is pending, so waiting longer would not help"
    label = f"not within {show_seconds(within)} on the account's clock"
    return StepFailed("expected event did not arrive", label, at=at, notes=notes, hint=hint)


def _misspelling(client: Client, pattern: Fields) -> str | None:
    known = message_names(client.service, "event", client.wire)
    name = message_type(client.service, client.wire, pattern)
    return None if name is None or name in known else suggest(name, known)


def _describe(client: Client, event: Received) -> str:
    name = message_type(client.service, client.wire, event.data)
    rest: Any = event.data
    if name is not None:
        rest = without(event.data, type_field(client.service, client.wire), *_IDS)
    when = None if event.t is None else f"at {show_seconds(event.t)}"
    return " ".join(filter(None, [name, when, show(rest) if rest != {} else None]))
