"""A step's patterns that could match nothing, and which so make a check that cannot fail."""

import re
from functools import cache, partial
from typing import Any

from liveavatar_contracts.expectations import Expectation
from liveavatar_contracts.patterns import impossible as shared
from liveavatar_contracts.patterns.impossible import Impossible, has_reference
from liveavatar_contracts.patterns.matching import ABSENT, matches
from liveavatar_contracts.registry import definitions
from liveavatar_contracts.text.suggestions import suggest
from liveavatar_contracts.wires import messages, type_field


def _search(regex: str, text: str) -> bool:
    try:
        return re.search(regex, text) is not None
    except re.error:  # A bad regular expression has an error of its own.
        return True


impossible = partial(shared.impossible, search=_search)
impossible_entry = partial(shared.impossible_entry, search=_search)


@cache
def _events(service: str, wire: str) -> list[tuple[str, dict[str, Any]]]:
    """What the type field of each event of the wire holds, and the event's schema."""
    rows = (m for m in messages(service) if (m.wire, m.direction) == (wire, "event"))
    return [(m.family or m.type, definitions(service)[m.schema.partition(".")[2]]) for m in rows]


def impossible_event(pattern: dict[str, Any], service: str, wire: str) -> list[Impossible]:
    field, events = type_field(service, wire), _events(service, wire)
    for other in ({"type", "event_type"} - {field}) & pattern.keys():
        if not matches(pattern[other], ABSENT, _search):
            hint = f"this client's events are named by `{field}`"
            return [Impossible((other,), f"there is no field `{other}`", hint, is_key=True)]
    names, wanted = [name for name, _ in events], pattern.get(field)
    if field in pattern and not has_reference(wanted):
        events = [(name, each) for name, each in events if matches(wanted, name, _search)]
    if not events:
        return [Impossible((field,), "no event has this type", suggest(str(wanted), names))]
    # What no event has gets the better hint; then it must all fit one event.
    root, rest = {"$defs": definitions(service)}, {k: v for k, v in pattern.items() if k != field}
    if found := list(impossible(rest, Expectation(root, [each for _, each in events]))):
        return found
    return min((list(impossible(rest, Expectation(root, [each]))) for _, each in events), key=len)
