"""The checks that nobody has to ask for: every message on every wire fits its schema."""

from collections.abc import Iterable

from liveavatar_scenarios.failures import StepFailed, show, show_lines
from liveavatar_scenarios.journal import Entry

_SENDER_HINT = "if the step breaks the schema on purpose, give it `malformed: true`"
_EMULATOR_HINT = "the emulator sent this, so the fault is ours: please report it"


def audit(entries: Iterable[Entry], *, malformed: bool) -> None:
    """Fail on the first violation. `malformed` excuses what clients sent, never the emulator."""
    for entry in entries:
        inbound = entry.get("direction") == "in"
        if entry.get("violations") and not (inbound and malformed):
            hint = _SENDER_HINT if inbound else _EMULATOR_HINT
            raise _violation(entry, entry["name"], entry["violations"], entry["body"], hint)
        if found := entry.get("reply_violations"):
            what = f"the reply to {entry['name']}"
            raise _violation(entry, what, found, entry["reply"], _EMULATOR_HINT)


def _violation(entry: Entry, what: str, found: list[str], body: object, hint: str) -> StepFailed:
    notes = [("violation", show_lines(found)), ("message", show(body))]
    label = f"on {entry['service']}'s {entry['wire']} wire, during this step"
    return StepFailed(f"{what} breaks its schema", label, notes=notes, hint=hint)
