"""The causes, the clauses and the totals; or, if all is well, a line for each scenario."""

import os
import sys
from contextlib import suppress
from typing import TextIO

from liveavatar_contracts.text.terminal import printable
from liveavatar_scenarios.events import (
    Event,
    Outcome,
    RunAborted,
    RunFinished,
    RunStarted,
    ScenarioFinished,
    ScenarioStarted,
)
from liveavatar_scenarios.reports.causes import by_cause
from liveavatar_scenarios.reports.clauses import by_clause
from liveavatar_scenarios.reports.wording import (
    MARKS,
    account,
    count,
    heading,
    tally,
    tested,
    title,
    totals,
)

_COLOURS = {
    Outcome.PASSED: "32",
    Outcome.FAILED: "1;31",
    Outcome.WARNED: "33",
    Outcome.NOT_JUDGED: "1;35",
    Outcome.SHOWN: "36",
}


class ConsoleReport:
    """Writes once the run has ended, so that two runs read alike. A terminal gets a counter.

    A page's scenarios are slow, and are played in order. So each gets its line as it ends.
    """

    def __init__(self, stream: TextIO, *, verbose: bool = False) -> None:
        self._stream = stream
        self._verbose = verbose
        self._coloured = _wants_colour(stream)
        self._run: RunStarted | None = None
        self._results: list[ScenarioFinished] = []

    def __call__(self, event: Event) -> None:
        match event:
            case RunStarted():
                self._run = event
                self._introduce(event)
            case ScenarioFinished():
                self._results.append(event)
                self._show_progress(f"{len(self._results)} done")
                if self._lists_as_it_goes:
                    self._show_progress("")
                    if event.was_played or self._verbose:
                        self._list(event)
            case ScenarioStarted() if self._lists_as_it_goes:
                self._show_progress(f"....  {printable(event.name)[:70]}")
            case RunFinished():
                self._conclude(f"in {event.summary.duration:.1f} s")
            case RunAborted() if self._results:
                self._conclude("before the run was cut short")

    @property
    def _lists_as_it_goes(self) -> bool:
        return bool(self._run and self._run.app)

    def _introduce(self, run: RunStarted) -> None:
        dialects = " and ".join(run.dialects)
        self._write(f"Running {count(run.total, 'scenario')} (dialect {dialects}, seed {run.seed})")
        if tested(run):
            self._write(printable(tested(run)))
        if run.door_reason:
            self._write(f"Rooms are joined by {run.door}. {printable(run.door_reason)}")
        if self._lists_as_it_goes:
            self._write("")

    def _list(self, result: ScenarioFinished) -> None:
        self._write(f"{self._mark(result.verdict)}  {printable(title(result, self._run))}")

    def _show_progress(self, text: str) -> None:
        if self._coloured:
            self._write(f"\r\x1b[K{text}", end="")

    def _conclude(self, when: str) -> None:
        results, self._results = sorted(self._results, key=lambda result: result.index), []
        self._show_progress("")
        causes = by_cause(results)
        for affected in causes:
            line = f"{MARKS[affected.outcome]}  {printable(heading(affected.cause))}"
            text = account(affected, self._run, verbose=self._verbose)
            self._write(f"\n{self._paint(line, affected.outcome)}\n{text}")
        if results and (self._verbose or not causes) and not self._lists_as_it_goes:
            self._write("")
            for result in results:
                self._list(result)
        if clauses := by_clause(results):
            self._write("\nBy clause of the plugin contract:")
            width = max(len(printable(clause.id)) for clause in clauses)
            for clause in clauses:
                name = printable(clause.id)
                self._write(f"  {self._mark(clause.outcome)}  {name:{width}}  {tally(clause)}")
        parts = [self._paint(text, outcome) for outcome, text in totals(results).items()]
        self._write(f"\n{', '.join(parts) or 'Nothing ran'} {when}")

    def _mark(self, outcome: Outcome) -> str:
        return self._paint(MARKS[outcome], outcome)

    def _paint(self, text: str, outcome: Outcome) -> str:
        return f"\x1b[{_COLOURS[outcome]}m{text}\x1b[0m" if self._coloured else text

    def _write(self, text: str, end: str = "\n") -> None:
        # A Windows pipe or an ASCII locale cannot hold every name.
        encoding = getattr(self._stream, "encoding", None) or "utf-8"
        text = text.encode(encoding, "backslashreplace").decode(encoding)
        # After `| head` has left, the other reports and the exit status are still wanted.
        with suppress(OSError if sys.platform == "win32" else BrokenPipeError):
            print(text, end=end, file=self._stream, flush=True)


def _wants_colour(stream: TextIO) -> bool:
    if os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb":
        return False
    # The old Windows console shows escapes as text; its successor sets WT_SESSION.
    return stream.isatty() and (os.name != "nt" or "WT_SESSION" in os.environ)
