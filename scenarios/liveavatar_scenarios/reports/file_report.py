"""A report that is written to a file once the run has ended, however it ended."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path

from liveavatar_scenarios.events import (
    Event,
    RunAborted,
    RunFinished,
    RunStarted,
    ScenarioFinished,
    Summary,
)


class ReportNotWritten(Exception):
    """The message names the file and the cause."""


@dataclass(slots=True)
class RunRecord:
    started: RunStarted | None = None
    results: list[ScenarioFinished] = field(default_factory=list)  # In the order of loading.
    summary: Summary | None = None
    aborted: RunAborted | None = None


class FileReport(ABC):
    def __init__(self, path: Path) -> None:
        self.path = path
        self._run = RunRecord()

    def __call__(self, event: Event) -> None:
        match event:
            case RunStarted():
                self._run.started = event
            case ScenarioFinished():
                self._run.results.append(event)
            case RunFinished():
                self._run.summary = event.summary
                self._finish()
            case RunAborted():
                self._run.aborted = event
                self._finish()

    def reserve(self) -> None:
        """Write the file now: a bad path fails early, and a killed run leaves no old pass."""
        self._write(self.render(RunRecord(aborted=RunAborted(message="the run did not finish"))))

    @abstractmethod
    def render(self, run: RunRecord) -> str:
        """The whole file."""

    def _finish(self) -> None:
        self._run.results.sort(key=lambda each: (each.index, each.dialect))
        self._write(self.render(self._run))

    def _write(self, text: str) -> None:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.path.write_text(text, "utf-8", errors="backslashreplace")
        except OSError as error:
            raise ReportNotWritten(f"cannot write {self.path}: {error.strerror}") from error
