"""`expect.conversation`, `expect.call` and `expect.no_call`: what reached the emulator.

A proxy may deliver after it has answered, so these wait, within a bound of real time.
"""

import time
from typing import Any

from liveavatar_contracts.conversations import written_records
from liveavatar_contracts.durations import parse_duration
from liveavatar_contracts.journal import (
    HttpEntry,
)
from liveavatar_contracts.journal.names import never_journalled
from liveavatar_contracts.patterns.references import as_text
from liveavatar_emulator.client import ControlError
from liveavatar_scenarios.context import Context, symptoms
from liveavatar_scenarios.failures import StepFailed, show, show_lines, show_seconds
from liveavatar_scenarios.patterns.matching import differs, matches, mismatches
from liveavatar_scenarios.steps.customers import customer_key
from liveavatar_scenarios.steps.registry import Fields, step, without

DEFAULT_WAIT = 5.0


@step("expect.conversation", durations=("wait",))
async def conversation(context: Context, fields: Fields) -> None:
    key, wait = customer_key(context, fields), _wait(context, fields)
    deadline = time.monotonic() + wait
    while True:
        try:
            held = await context.control.conversation(key, as_text(fields["id"]))
        except ControlError as error:
            if error.status != 404:
                raise
            held = None
        if (failure := _judge(context, fields, held, wait)) is None:
            return
        if (left := deadline - time.monotonic()) <= 0:
            raise failure
        await context.journal.refresh(wait=left)


def _wait(context: Context, fields: Fields) -> float:
    return parse_duration(fields.get("wait", DEFAULT_WAIT)) * context.patience


def _judge(context: Context, fields: Fields, held: Any, wait: float) -> StepFailed | None:
    records = {
        name: [{role: text} for role, text in lines]
        for name, lines in written_records(held).items()
    }
    pattern = without(fields, "customer", "wait", "records")
    known = held or {"id": fields["id"], "status": None, "completions": 0, "session_id": None}
    wrong = {
        name: found
        for name, turns in records.items()
        if (found := mismatches(pattern, known | {"messages": turns}))
    }
    if held and (not wrong or (fields.get("records") == "any" and len(wrong) < len(records))):
        return None
    if held is None:
        calls = show_lines(map(_describe, context.journal.select(HttpEntry, service="backend")))
        failure = StepFailed(
            "the backend has no such conversation",
            f"waited {show_seconds(wait)}",
            at=("id",),
            notes=[("backend calls", calls)],
            hint="a proxy writes to the `conversation_id` of the token request, with that "
            "customer's key",
        )
    else:
        notes = [(name, show_lines(map(show, records[name]))) for name in wrong]
        notes.append(("waited", show_seconds(wait)))
        first = next(iter(wrong.values()))
        failure = differs("the conversation is not as expected", first, notes=notes)
    everywhere = [(each, records[name]) for name in wrong for each in wrong[name]]
    return failure.showing(*symptoms.of_conversation(context, pattern, known, everywhere))


@step("expect.call", durations=("wait",))
async def call(context: Context, fields: Fields) -> None:
    pattern, wait = without(fields, "wait"), _wait(context, fields)
    _check_name(pattern)
    if await context.journal.wait_until(lambda: _calls(context, pattern), wait):
        context.claimed.add(_calls(context, pattern)[0].seq)
        return
    made = dict.fromkeys(map(_describe, context.journal.select(HttpEntry)))
    notes = [("calls", show_lines(made))]
    alike = _calls(
        context, {name: pattern[name] for name in pattern.keys() & {"name", "operation"}}
    )
    # What a fault answered is not the caller's doing.
    if own := [entry for entry in alike if entry.fault is None]:
        nearest = min((mismatches(pattern, entry.to_json()) for entry in own), key=len)
        failure = differs("the call is not as expected", nearest, notes=notes)
        raise failure.showing(*symptoms.of_call(context, pattern, nearest))
    hint = None
    if alike:
        hint = "the only such calls met the fault, and none was made after them"
    elif any(matches(pattern, entry.to_json()) for entry in context.journal.select(HttpEntry)):
        hint = "a call satisfies only one expectation"
    label = f"waited {show_seconds(wait)}"
    failure = StepFailed("expected call was not made", label, notes=notes, hint=hint)
    raise failure.showing(*symptoms.of_call(context, pattern, []))


@step("expect.no_call")
async def no_call(context: Context, fields: Fields) -> None:
    _check_name(fields)
    if made := _calls(context, fields):
        notes = [("call", _describe(made[0])), ("body", show(made[0].body))]
        raise StepFailed("an unwanted call was made", notes=notes)


def _calls(context: Context, pattern: Fields) -> list[HttpEntry]:
    made = context.journal.select(HttpEntry)
    return [
        entry
        for entry in made
        if entry.seq not in context.claimed and matches(pattern, entry.to_json())
    ]


def _check_name(pattern: Fields) -> None:
    """The loader could not, if the name came from a reference."""
    if isinstance(name := pattern.get("name"), str) and (why := never_journalled("name", name)):
        raise StepFailed("no route has this name", why, at=("name",))


def _describe(entry: HttpEntry) -> str:
    outcome = f"{entry.status or 'no reply'}{' (the fault)' if entry.fault else ''}"
    return f"{entry.method} {entry.path} -> {outcome}"
