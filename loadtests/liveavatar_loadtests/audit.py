"""What a visitor sent, against what the backend holds. No I/O."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from liveavatar_contracts.conversations import Line, written_records

StoredConversation = dict[str, Any]

_DEFECTS = ("lost", "doubled", "out_of_order", "stray")


@dataclass(slots=True, eq=False)
class Visit:
    customer: int
    conversation_id: str
    session_id: str | None = None
    acknowledged: list[Line] = field(default_factory=list)
    unanswered: list[Line] = field(default_factory=list)
    """Reports that got no 2xx. The proxy may have stored them or not, and at any place."""
    stopped: bool = False
    """Whether the proxy acknowledged a stop, and so owes the conversation's completion."""


def judge(visit: Visit, held: StoredConversation | None) -> dict[str, list[Line]]:
    """The lines with each defect. A line that is wrong in both records counts once."""
    found: dict[str, Counter[Line]] = {name: Counter() for name in _DEFECTS}
    for record in written_records(held).values():
        for name, lines in zip(_DEFECTS, _compare(visit, record), strict=True):
            found[name] |= lines
    return {name: list(lines.elements()) for name, lines in found.items()}


def is_completed(held: StoredConversation | None) -> bool:
    return bool(held and held["status"] == "completed")


def _compare(visit: Visit, record: list[Line]) -> tuple[Counter[Line], ...]:
    owed, stored = Counter(visit.acknowledged), Counter(record)
    sent = owed + Counter(visit.unanswered)
    extra = stored - sent
    doubled = Counter({line: times for line, times in extra.items() if line in sent})
    # Only a line that was said once has one right place.
    places = {line: place for place, line in enumerate(visit.acknowledged) if sent[line] == 1}
    order = [line for line in stored if line in places]
    late = Counter(line for before, line in pairwise(order) if places[line] < places[before])
    return owed - stored, doubled, late, extra - doubled
