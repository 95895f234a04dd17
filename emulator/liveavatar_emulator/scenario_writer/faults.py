"""Aims a scenario's fault at the one event that it struck in the session.

What sent the event may be a step or a timer, and the journal does not say which. So the fault is
added before the latest step that is known to come before it, with the number of its occasion.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from liveavatar_contracts.journal import Entry, EventEntry


def is_mark(entry: Entry) -> bool:
    return entry.name == "fault.injected" and entry.wire == "state"


def is_of_an_event(entry: Entry) -> bool:
    return isinstance(entry, EventEntry) or (is_mark(entry) and "event" in entry.body)


def drawn_delays(entries: Sequence[Entry]) -> dict[int, float]:
    """How late each event with a `jitter` was, by its mark's `seq`. Namesakes keep their order."""
    waiting: defaultdict[str, deque[Entry]] = defaultdict(deque)
    found = {}
    for entry in entries:
        if is_mark(entry) and "event" in entry.body and entry.body.get("jitter"):
            waiting[entry.body["on"]].append(entry)
        elif isinstance(entry, EventEntry) and entry.fault and waiting[entry.name]:
            mark = waiting[entry.name].popleft()
            found[mark.seq] = round(entry.t - mark.t, 6)
    return found


def occasions(entries: Sequence[Entry]) -> dict[int, str]:
    """Each event that the service set out to send, by the `seq` of the first word of it."""
    found = {}
    for previous, entry in pairwise(entries):
        if isinstance(entry, EventEntry) and not entry.fault:
            found[entry.seq] = entry.name
        elif is_mark(entry) and "event" in entry.body:
            # A delay combines with one other effect, and each has a mark.
            is_second = (
                is_mark(previous)
                and found.get(previous.seq) == entry.body["on"]
                and [previous.body["effect"], entry.body["effect"]].count("delay") == 1
            )
            if not is_second:
                found[entry.seq] = entry.body["on"]
    return found


class Anchor:
    """A place among the steps, and the events that have come since."""

    def __init__(self, index: int) -> None:
        self.index = index
        self.occasions: Counter[str] = Counter()
        # The faults that strike every occasion from the first on.
        self._runs: list[dict[str, Any]] = []

    def aim(self, fault: dict[str, Any]) -> dict[str, Any] | None:
        """The fault, for the latest occasion alone; or None if an earlier one now covers that."""
        nth = self.occasions[fault["event"]] if "event" in fault else 1
        if nth == 1:
            self._runs.append(fault | {"times": 1})
            return self._runs[-1]
        for run in self._runs:
            if run == fault | {"times": nth - 1}:
                run["times"] = nth
                return None
        return fault | {"nth": nth}
