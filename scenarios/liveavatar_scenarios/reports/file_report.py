"""A report that is written to a file once the run has ended."""

from abc import ABC, abstractmethod
from pathlib import Path

from liveavatar_scenarios.events import Event, RunFinished, RunStarted, ScenarioFinished, Summary


class ReportNotWritten(Exception):
    """The message names the file and the cause."""


class FileReport(ABC):
    def __init__(self, path: Path) -> None:
        self.path = path
        self._run: RunStarted | None = None
        self._results: list[ScenarioFinished] = []

    def __call__(self, event: Event) -> None:
        match event:
            case RunStarted():
                self._run = event
            case ScenarioFinished():
                self._results.append(event)
            case RunFinished():
                assert self._run is not None
                results = sorted(self._results, key=lambda each: (each.index, each.dialect))
                self._write(self.render(self._run, results, event.summary))

    def reserve(self) -> None:
        """Empty the file now: a bad path fails early, and a run cut short leaves no old pass."""
        self._write("")

    @abstractmethod
    def render(self, run: RunStarted, results: list[ScenarioFinished], summary: Summary) -> str:
        """The whole file, from the results in the order that their scenarios were loaded."""

    def _write(self, text: str) -> None:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.path.write_text(text, "utf-8", errors="backslashreplace")
        except OSError as error:
            raise ReportNotWritten(f"cannot write {self.path}: {error.strerror}") from error
