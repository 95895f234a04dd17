"""A line for each scenario as it ends; then the failures in full, the clauses, and the totals."""

import os
from contextlib import suppress
from typing import TextIO

from liveavatar_contracts.terminal import printable
from liveavatar_scenarios.events import (
    Event,
    Outcome,
    RunFinished,
    RunStarted,
    ScenarioFinished,
    Summary,
)
from liveavatar_scenarios.reports.clauses import by_clause, clause_order
from liveavatar_scenarios.reports.wording import count, explanation, title

_MARKS = {Outcome.PASSED: "pass", Outcome.FAILED: "FAIL", Outcome.WARNED: "warn"}
_COLOURS = {Outcome.PASSED: "32", Outcome.FAILED: "1;31", Outcome.WARNED: "33"}


class ConsoleReport:
    """Lists scenarios in the order they were loaded, so that two runs read alike."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._coloured = _wants_colour(stream)
        self._run: RunStarted | None = None
        self._finished: dict[int, ScenarioFinished] = {}
        self._listed: list[ScenarioFinished] = []

    def __call__(self, event: Event) -> None:
        match event:
            case RunStarted():
                self._run = event
                self._introduce(event)
            case ScenarioFinished():
                self._finished[event.index] = event
                while len(self._listed) in self._finished:
                    self._list(self._finished.pop(len(self._listed)))
            case RunFinished():
                for position in sorted(self._finished):
                    self._list(self._finished.pop(position))
                self._conclude(event.summary)

    def _introduce(self, run: RunStarted) -> None:
        dialects = " and ".join(run.dialects)
        self._write(f"Running {count(run.total, 'scenario')} (dialect {dialects}, seed {run.seed})")
        if run.door_reason:
            self._write(f"Rooms are joined by {run.door}. {printable(run.door_reason)}")
        self._write("")

    def _list(self, result: ScenarioFinished) -> None:
        mark = self._paint(_MARKS[result.outcome], result.outcome)
        self._write(f"{mark}  {printable(title(result, self._run))}")
        self._listed.append(result)

    def _conclude(self, summary: Summary) -> None:
        # Failures come last, where the eye lands.
        problems = [result for result in self._listed if result.outcome is not Outcome.PASSED]
        problems.sort(key=lambda each: (each.outcome is Outcome.FAILED, clause_order(each.clause)))
        for result in problems:
            heading = self._paint(f"--- {printable(title(result, self._run))}", result.outcome)
            self._write(f"\n{heading}\n{explanation(result)}")
        self._list_clauses()
        totals = {
            Outcome.PASSED: summary.passed,
            Outcome.WARNED: summary.warned,
            Outcome.FAILED: summary.failed,
        }
        parts = [self._paint(f"{n} {outcome}", outcome) for outcome, n in totals.items() if n]
        self._write(f"\n{', '.join(parts) or 'Nothing ran'} in {summary.duration:.1f} s")

    def _list_clauses(self) -> None:
        if not (clauses := by_clause(self._listed)):
            return
        self._write("\nBy clause of the plugin contract:")
        width = max(len(printable(clause.id)) for clause in clauses)
        for clause in clauses:
            mark = self._paint(_MARKS[clause.outcome], clause.outcome)
            tally = (f"{name} {passed}/{ran}" for name, (passed, ran) in clause.tally().items())
            self._write(f"  {mark}  {printable(clause.id):{width}}  {'  '.join(tally)}")
            for result in clause.results:
                if result.outcome is not Outcome.PASSED:
                    self._write(f"          {printable(title(result, self._run))}")

    def _paint(self, text: str, outcome: Outcome) -> str:
        return f"\x1b[{_COLOURS[outcome]}m{text}\x1b[0m" if self._coloured else text

    def _write(self, text: str) -> None:
        # A Windows pipe or an ASCII locale cannot hold every name.
        encoding = getattr(self._stream, "encoding", None) or "utf-8"
        text = text.encode(encoding, "backslashreplace").decode(encoding)
        # After `| head` has left, the other reports and the exit status are still wanted.
        with suppress(BrokenPipeError):
            print(text, file=self._stream, flush=True)


def _wants_colour(stream: TextIO) -> bool:
    if os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb":
        return False
    # The old Windows console shows escapes as text; its successor sets WT_SESSION.
    return stream.isatty() and (os.name != "nt" or "WT_SESSION" in os.environ)
