"""What a visitor sent, against what the backend holds. No I/O."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from liveavatar_contracts.conversations import Line, written_records

StoredConversation = dict[str, Any]

_DEFECTS = ("lost", "doubled", "out_of_order", "stray")
# What may be unusual about a report, the rarest first.
SECOND_VISIT, OVERLAPPING, MOVED = CIRCUMSTANCES = (
    "in a second visit",
    "among reports that overlapped",
    "after a change of connection",
)


@dataclass(slots=True, eq=False)
class Visit:
    customer: int
    conversation_id: str
    session_id: str | None = None
    acknowledged: list[Line] = field(default_factory=list)
    unanswered: list[Line] = field(default_factory=list)
    """Reports that got no 2xx. The proxy may have stored them or not, and at any place."""
    stopped: bool = False
    """Whether a stop was acknowledged."""
    has_conversation: bool = True
    """Whether it went by the plugin contract, under which a stop completes a conversation."""
    overlapping: list[tuple[Line, Line]] = field(default_factory=list)
    """Reports that were sent at once, and so may be stored in either order."""
    moved: set[Line] = field(default_factory=set)
    """Reports that went over another connection than the token call."""
    earlier: list[Line] | None = None
    """In a second visit, the lines of the first, which a proxy may send again in its transcript."""
    returns: bool = False
    """Whether the visitor will come back to this conversation."""

    @property
    def owes_completion(self) -> bool:
        return self.stopped and self.has_conversation

    def circumstances(self, line: Line) -> list[str]:
        holds = {
            SECOND_VISIT: self.earlier is not None,
            OVERLAPPING: any(line in pair for pair in self.overlapping),
            MOVED: line in self.moved,
        }
        return [each for each in CIRCUMSTANCES if holds[each]]


def judge(visit: Visit, held: StoredConversation | None) -> dict[str, list[Line]]:
    """The lines with each defect. A line that is wrong in both records counts once.

    Those that are `altered` are as they were stored.
    """
    found: dict[str, Counter[Line]] = {name: Counter() for name in _DEFECTS}
    for record in written_records(held).values():
        for name, lines in zip(_DEFECTS, _compare(visit, record), strict=True):
            found[name] |= lines
    defects = {name: list(lines.elements()) for name, lines in found.items()}
    defects["altered"] = []
    for stored in list(defects["stray"]):
        if sent := original_of(stored, defects["lost"]):
            defects["lost"].remove(sent)
            defects["stray"].remove(stored)
            defects["altered"].append(stored)
    return defects


def original_of(stored: Line, sent: list[Line]) -> Line | None:
    """The line that this is a changed copy of. Each begins with a question that names it."""
    for role, text in sent:
        if role == stored[0] and stored[1].startswith(text.partition("?")[0]):
            return role, text
    return None


def describe_change(sent: Line, stored: Line) -> str:
    pairs = enumerate(zip(sent[1], stored[1], strict=False))
    same = next((n for n, (a, b) in pairs if a != b), min(len(sent[1]), len(stored[1])))
    if same == len(stored[1]):
        return f"cut to {same} of its {len(sent[1])} characters"
    return f"{sent[1][same : same + 20]!r} became {stored[1][same : same + 20]!r}"


def is_completed(held: StoredConversation | None) -> bool:
    return bool(held and held["status"] == "completed")


def _compare(visit: Visit, record: list[Line]) -> tuple[Counter[Line], ...]:
    if record == visit.acknowledged:
        return tuple(Counter() for _ in _DEFECTS)
    owed, stored = Counter(visit.acknowledged), Counter(record)
    sent = owed + Counter([*visit.unanswered, *(visit.earlier or ())])
    extra = stored - sent
    doubled = Counter({line: times for line, times in extra.items() if line in sent})
    # Only a line that was said once has one right place.
    places = {line: place for place, line in enumerate(visit.acknowledged) if sent[line] == 1}
    for first, second in visit.overlapping:
        if first in places and second in places:
            places[second] = places[first]
    order = [line for line in stored if line in places]
    late = Counter(line for before, line in pairwise(order) if places[line] < places[before])
    return owed - stored, doubled, late, extra - doubled
