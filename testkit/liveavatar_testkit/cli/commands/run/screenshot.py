"""Shows the page to a user who has yet to name its controls."""

import sys
from contextlib import suppress
from pathlib import Path

from liveavatar_scenarios.events import Event, RunFinished, ScenarioFinished
from liveavatar_scenarios.pages.requirements import NO_CONTROL

FILE = Path("liveavatar-page.jpg")


class MissingControl:
    def __init__(self) -> None:
        self._jpeg: bytes | None = None

    def __call__(self, event: Event) -> None:
        if isinstance(event, ScenarioFinished) and event.screenshots:
            if any(cause.id == NO_CONTROL for cause in event.causes):
                self._jpeg = self._jpeg or event.screenshots[-1].jpeg
        elif isinstance(event, RunFinished) and self._jpeg:
            with suppress(OSError):  # The report has it too.
                FILE.write_bytes(self._jpeg)
                print(f"The page, as it was when no control was found: {FILE}", file=sys.stderr)
