"""The symptoms of a failed expectation. With none, nothing else can be to blame for it."""

from collections.abc import Mapping, Sequence
from typing import Any

from liveavatar_contracts.journal import CommandEntry, HttpEntry, StateEntry
from liveavatar_contracts.patterns.matching import Mismatch
from liveavatar_contracts.patterns.values import walk
from liveavatar_contracts.wires import routes
from liveavatar_scenarios.context import Context
from liveavatar_scenarios.context.evidence import refused_calls
from liveavatar_scenarios.failures import Symptom
from liveavatar_scenarios.patterns.matching import matches

Pattern = Mapping[str, Any]
Turns = list[dict[str, str]]

NOT_COMPLETED = Symptom("not completed")
_CONFIG_IDS = ("avatar_id", "voice_id", "context_id")
_ROLES = ("user", "avatar")
_WRITES = ("add_message", "update_status")


def of_conversation(
    context: Context, pattern: Pattern, held: Pattern, found: Sequence[tuple[Mismatch, Turns]]
) -> list[Symptom]:
    """`found` has each mismatch with the record that it was found in."""
    for entry in refused_calls(context):
        if entry.operation in _WRITES:
            return [Symptom("backend refused", str(entry.status))]
    shown: list[Symptom] = []
    for mismatch, turns in found:
        if mismatch.path[0] == "messages":
            roles = [role for role in _ROLES if _role_differs(role, pattern["messages"], turns)]
            each = [Symptom(f"{role} text") for role in roles]
        else:
            each = [NOT_COMPLETED] if held["status"] != "completed" else []
        if not each:
            return []
        shown += each
    return list(dict.fromkeys(shown))


def _role_differs(role: str, wanted: Any, turns: Turns) -> bool:
    if not isinstance(wanted, list):
        return any(path[-1:] == (role,) for path, _ in walk(wanted))
    return not matches(*([turn for turn in side if role in turn] for side in (wanted, turns)))


def of_call(context: Context, pattern: Pattern, found: Sequence[Mismatch]) -> list[Symptom]:
    named = (r.operation for r in routes("liveavatar") if r.name == pattern.get("name"))
    operation = pattern.get("operation") or next(named, None)
    if isinstance(operation, str) and not _succeeded(context, operation):
        return [Symptom("not called", operation)]
    wrong_ids = _of_config(found, pattern)
    if wrong_ids and not _succeeded(context, "get_config"):
        return [*wrong_ids, Symptom("not called", "get_config")]
    return wrong_ids


def of_session(context: Context, pattern: Pattern, found: Sequence[Mismatch]) -> list[Symptom]:
    runs_on = [each.path for each in found] == [("state",)] and pattern["state"] == "ended"
    if runs_on and not _succeeded(context, "stop_session"):
        return [Symptom("not called", "stop_session")]
    return _of_config(found, pattern)


def of_silence(context: Context, session_id: object) -> list[Symptom]:
    """An avatar with no context answers no question."""
    created = context.journal.select(StateEntry, name="session.created", session_id=session_id)
    asked = context.journal.select(
        CommandEntry, name="avatar.speak_response", session_id=session_id
    )
    restricted = any(entry.body.get("has_context") is False for entry in created)
    return [Symptom("wrong context_id")] if restricted and asked else []


def _of_config(found: Sequence[Mismatch], pattern: Pattern) -> list[Symptom]:
    """A matcher asks something else of an id than that it is the customer's."""
    plain = {path for path, value in walk(pattern) if not isinstance(value, dict)}
    if all(each.path in plain and each.path[-1] in _CONFIG_IDS for each in found):
        return [Symptom(f"wrong {each.path[-1]}") for each in found]
    return []


def _succeeded(context: Context, operation: str) -> bool:
    calls = context.journal.select(HttpEntry, operation=operation)
    return any(200 <= (entry.status or 0) < 300 for entry in calls)
