"""Plays stories against a proxy, and shrinks the first that fails."""

import itertools
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from liveavatar_contracts.files.diagnostics import Diagnostic
from liveavatar_scenarios.events import Event, ScenarioFinished
from liveavatar_scenarios.explore.model import Model, Story
from liveavatar_scenarios.explore.shrinking import simpler, size
from liveavatar_scenarios.failures import Miswired, Unreachable
from liveavatar_scenarios.loader import load
from liveavatar_scenarios.runner import RunOptions, run

SIDE_BY_SIDE = 16
WAIT = 10.0
"""Real seconds for a delivery, which may be backing off from a fault."""
SHRINKING_WAIT = 1.5
"""Real seconds for a delivery while shrinking. What that finds is checked with the full wait."""


class Failure(NamedTuple):
    story: Story
    diagnostic: Diagnostic


@dataclass
class Search:
    """Its methods raise `Unreachable` if the proxy has gone."""

    options: RunOptions
    folder: Path
    hardening: bool
    played: int = 0
    # The stories that were begun last, as a scenario file.
    latest: str = ""

    async def first_failure(self, stories: Sequence[Story], deadline: float) -> Failure | None:
        """No story is begun after the deadline, on the monotonic clock, but the first few."""
        for batch in _batches(stories):
            if failures := await self._play(batch, WAIT):
                return min(failures, key=lambda failure: size(failure.story))
            if time.monotonic() > deadline:
                break
        return None

    async def shrink(self, failure: Failure, deadline: float) -> Story:
        """The simplest story found that fails in the same way."""
        trail, title = [failure.story], failure.diagnostic.title
        while found := await self._simplify(trail[-1], title, deadline):
            trail.append(found)
        # Shrinking waits only briefly, which a slow but sound proxy could fail: confirm in full.
        confirmed = await self._failing(trail[:0:-1], title, WAIT)
        return confirmed[0] if confirmed else failure.story

    async def _simplify(self, story: Story, title: str, deadline: float) -> Story | None:
        def in_time(_: object) -> bool:
            return time.monotonic() < deadline

        for batch in itertools.takewhile(in_time, _batches(simpler(story))):
            failing = await self._failing(batch, title, SHRINKING_WAIT)
            for candidate in itertools.takewhile(in_time, failing):
                # `run` will play it alone, without the load that its neighbours made.
                if await self._failing([candidate], title, SHRINKING_WAIT):
                    return candidate
        return None

    async def _failing(self, stories: Sequence[Story], title: str, wait: float) -> list[Story]:
        failures = await self._play(stories, wait) if stories else []
        return [failure.story for failure in failures if failure.diagnostic.title == title]

    async def _play(self, stories: Sequence[Story], wait: float) -> list[Failure]:
        # A name decides the account, so nothing that a proxy still owes one story reaches another.
        documents = [
            Model(story).scenario(f"Story {number}", wait, hardening=self.hardening)
            for number, story in enumerate(stories, self.played + 1)
        ]
        self.played += len(stories)
        path = self.folder / "stories.yaml"
        self.latest = "---\n".join(documents)
        path.write_text(self.latest, "utf-8")
        failures: dict[int, Failure] = {}
        causes: set[str] = set()

        def note(event: Event) -> None:
            if isinstance(event, ScenarioFinished) and event.diagnostics:
                failures[event.index] = Failure(stories[event.index], event.diagnostics[0])
                causes.update(cause.id for cause in event.causes)

        options = replace(self.options, jobs=SIDE_BY_SIDE, diagnose=False)
        summary = await run(load([path]), options, [note])
        if Miswired.cause_id in causes:
            raise Miswired
        if summary.unreachable:
            raise Unreachable("the proxy cannot be reached any more")
        return [failures[index] for index in sorted(failures)]


def _batches(stories: Sequence[Story]) -> list[Sequence[Story]]:
    return [stories[at : at + SIDE_BY_SIDE] for at in range(0, len(stories), SIDE_BY_SIDE)]
