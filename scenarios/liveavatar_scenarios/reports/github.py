"""The job summary in GitHub Actions: the console's causes, clauses and totals."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from liveavatar_contracts.text.job_summary import append_job_summary, code_block, plain
from liveavatar_contracts.text.terminal import printable
from liveavatar_scenarios.events import Event, RunAborted, RunFinished, RunStarted, ScenarioFinished
from liveavatar_scenarios.reports.causes import by_cause
from liveavatar_scenarios.reports.clauses import by_clause
from liveavatar_scenarios.reports.wording import WORDS, account, heading, tally, tested, totals


class JobSummary:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._run: RunStarted | None = None
        self._results: list[ScenarioFinished] = []

    def __call__(self, event: Event) -> None:
        match event:
            case RunStarted():
                self._run = event
            case ScenarioFinished():
                self._results.append(event)
            case RunFinished():
                self._append(self._blocks())
            case RunAborted():
                text = f"{event.message}\n{event.details}".strip()
                title = "## liveavatar-testkit: the run did not finish"
                self._append([title, code_block(text)])

    def _append(self, blocks: Iterable[str]) -> None:
        shown = ("\n".join(map(printable, block.split("\n"))) for block in blocks)
        append_job_summary(self._path, shown)

    def _blocks(self) -> Iterator[str]:
        results = sorted(self._results, key=lambda result: result.index)
        yield f"## liveavatar-testkit: {', '.join(totals(results).values()) or 'nothing ran'}"
        if self._run and tested(self._run):
            yield plain(tested(self._run))
        for affected in by_cause(results):
            yield f"### {WORDS[affected.outcome].capitalize()}: {plain(heading(affected.cause))}"
            yield code_block(account(affected, self._run))
        if clauses := by_clause(results):
            rows = (f"| {plain(c.id)} | {WORDS[c.outcome]} | {tally(c)} |" for c in clauses)
            yield "\n".join(
                ["| Clause | Outcome | Scenarios that passed |", "|---|---|---|", *rows]
            )
