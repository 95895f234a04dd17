"""The visits of one generator that have ended and await their audit.

A visit is judged once all its messages have arrived, and is then forgotten here and in the backend.
So a run of any length stays within the emulator's limits, and only counts travel to the master.
"""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import gevent

from liveavatar_contracts.conversations import Line
from liveavatar_emulator.client import ControlError
from liveavatar_loadtests.audit import (
    StoredConversation,
    Visit,
    describe_change,
    is_completed,
    judge,
    original_of,
)
from liveavatar_loadtests.run import Run
from liveavatar_loadtests.swarm.meter import Meter

BATCH = 200
MAX_RETURNING = 1000
MAX_PAUSE = 30
"""Seconds between two looks at one visit."""
MAX_WAIT = 900
"""Seconds after its session's end at which a visit is judged, even if it is incomplete."""
MAX_WAIT_FACTOR = 10
"""The final wait goes on while there is progress, up to this many times `settle`."""


@dataclass(slots=True, eq=False)
class _PendingVisit:
    visit: Visit
    ended: float
    next_look: float
    running: bool = True
    leaked: bool = False
    missing: int = 0


class Auditor:
    def __init__(self, run: Run, meter: Meter) -> None:
        self._run, self._meter = run, meter
        self._entries: set[_PendingVisit] = set()
        self._ending = False
        self.returning: deque[Visit] = deque(maxlen=MAX_RETURNING)
        """Visits that are judged, so that a second one cannot overwrite their transcript."""

    def add(self, visit: Visit) -> None:
        if visit.session_id:
            now = time.monotonic()
            self._entries.add(_PendingVisit(visit, now, now + 1, missing=len(visit.acknowledged)))

    def review(self) -> None:
        now = time.monotonic()
        with suppress(ControlError):  # The next review tries these visits again.
            self._look([entry for entry in self._entries if entry.next_look <= now])

    def await_stops(self) -> list[str]:
        """Count the sessions that outlive their stop. Returns all that are still running."""
        self._wait(lambda: sum(e.running and e.visit.stopped for e in self._entries))
        running = [entry for entry in self._entries if entry.running]
        for entry in running:
            self._count_leak(entry)
        return [entry.visit.session_id or "" for entry in running]

    def close(self) -> None:
        """Judge every visit that is left. Raises `ControlError`."""
        self._ending = True
        self._wait(lambda: sum(1 + entry.missing for entry in self._entries))
        self._judge(list(self._entries))

    def _wait(self, outstanding: Callable[[], int]) -> None:
        settle, began = self._run.plan.settle, time.monotonic()
        least, progressed = None, began
        while True:
            self._look(list(self._entries))
            now, left = time.monotonic(), outstanding()
            if least is None or left < least:
                least, progressed = left, now
            if not left or now > min(progressed + settle, began + settle * MAX_WAIT_FACTOR):
                return
            gevent.sleep(0.25 + len(self._entries) / 2000)

    def _look(self, entries: list[_PendingVisit]) -> None:
        plan, due = self._run.plan, []
        for entry, held, running in self._fetch(entries, forget=False):
            now, visit = time.monotonic(), entry.visit
            age = now - entry.ended
            entry.next_look = now + min(age, MAX_PAUSE)
            entry.running, entry.missing = running, len(judge(visit, held)["lost"])
            if running and age > min(plan.settle, plan.idle_timeout / 2):
                self._count_leak(entry)
            # Only a stop obliges a proxy to complete a conversation.
            excused = not visit.owes_completion and (self._ending or not visit.acknowledged)
            whole = not (running or entry.missing) and (is_completed(held) or excused)
            # A report that got no answer may yet be stored, and must not pass for a stray.
            if (whole and (is_completed(held) or not visit.unanswered or age > plan.settle)) or (
                not running and age > plan.idle_timeout + MAX_WAIT
            ):
                due.append(entry)
        self._judge(due)

    def _judge(self, entries: list[_PendingVisit]) -> None:
        for entry, held, _ in self._fetch(entries, forget=True):
            self._entries.remove(entry)
            visit, tally = entry.visit, self._meter.tally
            defects = judge(visit, held)
            spoilt = len(defects["lost"]) + len(defects["altered"])
            tally.counts["stored"] += len(visit.acknowledged) - spoilt
            for name, lines in defects.items():
                for line in lines:
                    tally.count(name, _describe(name, visit, line))
            for line in defects["lost"]:
                tally.counts.update(f"lost {each}" for each in visit.circumstances(line))
            if visit.owes_completion and not is_completed(held):
                tally.count("uncompleted", f"{_where(visit)}, whose stop was acknowledged")
            elif visit.returns and visit.stopped:
                self.returning.append(visit)

    def _count_leak(self, entry: _PendingVisit) -> None:
        if entry.visit.stopped and not entry.leaked:
            entry.leaked = True
            about = f"session {entry.visit.session_id} ran on after its stop"
            self._meter.tally.count("leaked", about)

    def _fetch(
        self, entries: Iterable[_PendingVisit], *, forget: bool
    ) -> Iterator[tuple[_PendingVisit, StoredConversation | None, bool]]:
        by_customer = defaultdict(list)
        for entry in entries:
            by_customer[entry.visit.customer].append(entry)
        for customer, own in by_customer.items():
            control, key = self._run.control(customer), self._run.customer_key(customer)
            for batch in (own[start : start + BATCH] for start in range(0, len(own), BATCH)):
                body = {
                    "conversation_ids": [entry.visit.conversation_id for entry in batch],
                    "session_ids": [entry.visit.session_id for entry in batch],
                    "forget": forget,
                }
                reply = control.call("POST", "customers", key, "audit", body=body)
                held = {each["id"]: each for each in reply["conversations"]}
                active = set(reply["active_sessions"])
                for entry in batch:
                    visit = entry.visit
                    yield entry, held.get(visit.conversation_id), visit.session_id in active


def _describe(defect: str, visit: Visit, line: Line) -> str:
    if defect == "altered" and (sent := original_of(line, visit.acknowledged)):
        return f"{_where(visit)}, {describe_change(sent, line)}"
    return f"{_where(visit)}, {line[0]}: {line[1][:80]}"


def _where(visit: Visit) -> str:
    return f"in conversation {visit.conversation_id}"
