"""`expect.conversation`, `expect.call` and `expect.no_call`: what reached the emulator.

A proxy may deliver after it has answered, so these wait, within a bound of real time.
"""

import time
from typing import Any

from liveavatar_contracts.durations import parse_duration
from liveavatar_contracts.registry import services
from liveavatar_contracts.wires import routes
from liveavatar_emulator.client import ControlError
from liveavatar_scenarios.failures import StepFailed, show, show_lines, show_seconds
from liveavatar_scenarios.journal import Entry
from liveavatar_scenarios.matching import matches, mismatches
from liveavatar_scenarios.references import as_text, suggest
from liveavatar_scenarios.stage import Stage
from liveavatar_scenarios.steps.customers import customer_key
from liveavatar_scenarios.steps.differences import differs
from liveavatar_scenarios.steps.registry import Fields, step, without

DEFAULT_WAIT = 5.0


@step("expect.conversation", durations=("wait",))
async def conversation(stage: Stage, fields: Fields) -> None:
    key, wait = customer_key(stage, fields), _wait(stage, fields)
    deadline = time.monotonic() + wait
    while True:
        try:
            held = await stage.control.conversation(key, as_text(fields["id"]))
        except ControlError as error:
            if error.status != 404:
                raise
            held = None
        if (failure := _judge(stage, fields, held, wait)) is None:
            return
        if (left := deadline - time.monotonic()) <= 0:
            raise failure
        await stage.journal.refresh(wait=left)


def _wait(stage: Stage, fields: Fields) -> float:
    return parse_duration(fields.get("wait", DEFAULT_WAIT)) * stage.patience


def _judge(stage: Stage, fields: Fields, held: Any, wait: float) -> StepFailed | None:
    if held is None:
        calls = show_lines(map(_describe, stage.journal.select(service="backend", wire="http")))
        return StepFailed(
            "the backend has no such conversation",
            f"waited {show_seconds(wait)}",
            at=("id",),
            notes=[("backend calls", calls)],
            hint="a proxy writes to the `conversation_id` of the token request, with that "
            "customer's key",
        )
    # The contract lets messages come one by one, or in the final transcript, or both ways.
    posted, final = _turns(held["messages"]), _turns(held["transcript"] or [])
    records = {"posted": posted, "final transcript": final}
    kept = {name: turns for name, turns in records.items() if turns} or {"posted": []}
    pattern = without(fields, "customer", "wait", "records")
    wrong = {
        name: found
        for name, turns in kept.items()
        if (found := mismatches(pattern, held | {"messages": turns}))
    }
    if not wrong or (fields.get("records") == "any" and len(wrong) < len(kept)):
        return None
    notes = [(name, show_lines(map(show, kept[name]))) for name in wrong]
    notes.append(("waited", show_seconds(wait)))
    return differs("the conversation is not as expected", next(iter(wrong.values())), notes=notes)


def _turns(messages: list[dict[str, str]]) -> list[dict[str, str]]:
    return [{message["role"]: message["text"]} for message in messages]


@step("expect.call", durations=("wait",))
async def call(stage: Stage, fields: Fields) -> None:
    pattern, wait = without(fields, "wait"), _wait(stage, fields)
    _check_name(pattern)
    if await stage.journal.wait_until(lambda: _calls(stage, pattern), wait):
        stage.claimed.add(_calls(stage, pattern)[0]["seq"])
        return
    notes = [("calls", show_lines(map(_describe, stage.journal.select(wire="http"))))]
    if alike := _calls(stage, {name: pattern[name] for name in pattern.keys() & {"name"}}):
        nearest = min((mismatches(pattern, entry) for entry in alike), key=len)
        raise differs("the call is not as expected", nearest, notes=notes)
    hint = "a call satisfies only one expectation"
    raise StepFailed(
        "expected call was not made", f"waited {show_seconds(wait)}", notes=notes, hint=hint
    )


@step("expect.no_call")
async def no_call(stage: Stage, fields: Fields) -> None:
    _check_name(fields)
    if made := _calls(stage, fields):
        notes = [("call", _describe(made[0])), ("body", show(made[0]["body"]))]
        raise StepFailed("an unwanted call was made", notes=notes)


def _calls(stage: Stage, pattern: Fields) -> list[Entry]:
    made = stage.journal.select(wire="http")
    return [
        entry for entry in made if entry["seq"] not in stage.claimed and matches(pattern, entry)
    ]


def _check_name(pattern: Fields) -> None:
    known = [route.name for service in services() for route in routes(service)]
    if isinstance(name := pattern.get("name"), str) and name not in known:
        raise StepFailed("no route has this name", at=("name",), hint=suggest(name, known))


def _describe(entry: Entry) -> str:
    return f"{entry['name'].partition(' ')[0]} {entry['path']} -> {entry['status'] or 'no reply'}"
