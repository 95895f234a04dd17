"""The checks that nobody has to ask for: every message on every wire fits its schema."""

from collections.abc import Iterable, Iterator, Sequence

from liveavatar_contracts.journal import (
    Entry,
    HttpEntry,
)
from liveavatar_scenarios.failures import StepFailed, Symptom, show, show_lines

_SENDER_HINT = "if the step breaks the schema on purpose, give it `malformed: true`"
_EMULATOR_HINT = "the emulator sent this, so the fault is ours: please report it"


def violations(entries: Iterable[Entry], *, malformed: bool) -> Iterator[StepFailed]:
    """`malformed` excuses what clients sent, never the emulator."""
    for entry in entries:
        inbound = entry.direction == "in"
        if entry.violations and not (inbound and malformed):
            hint = _SENDER_HINT if inbound else _EMULATOR_HINT
            yield _violation(entry, entry.name, entry.violations, entry.body, hint)
        if isinstance(entry, HttpEntry) and (found := entry.reply_violations):
            what = f"the reply to {entry.name}"
            yield _violation(entry, what, found, entry.reply, _EMULATOR_HINT)


def _violation(
    entry: Entry, what: str, found: Sequence[str], body: object, hint: str
) -> StepFailed:
    notes = [("violation", show_lines(found)), ("message", show(body))]
    label = f"on {entry.service}'s {entry.wire} wire, during this step"
    failure = StepFailed(f"{what} breaks its schema", label, notes=notes, hint=hint)
    operation = entry.operation if isinstance(entry, HttpEntry) else None
    return failure.showing(Symptom("schema", what), operation=operation)
