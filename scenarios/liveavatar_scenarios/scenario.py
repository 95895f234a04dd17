"""A scenario as the runner sees it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from liveavatar_contracts.files.diagnostics import Place
from liveavatar_contracts.files.documents import Document
from liveavatar_scenarios.failures import Path


@dataclass(frozen=True, slots=True)
class Step:
    index: int
    name: str  # `actor.verb`
    value: Any  # As written: perhaps in its short form, with references not yet filled in.


@dataclass(frozen=True, slots=True)
class Scenario:
    name: str
    place: Place
    profile: str | None
    clause: str | None
    requirement: str | None
    dialects: tuple[str, ...] | None  # None: it holds in every dialect.
    uses_proxy: bool
    given: Mapping[str, Any]
    steps: tuple[Step, ...]
    document: Document

    @property
    def uses_page(self) -> bool:
        return any(step.name == "page.open" for step in self.steps)

    @property
    def uses_agent(self) -> bool:
        return any(step.name == "user.join" for step in self.steps)

    @property
    def uses_own_routes(self) -> bool:
        return any(step.name == "visitor.ask" for step in self.steps)

    @property
    def uses_app(self) -> bool:
        """Whether a user's program acts in it, at its own pace and with its own keys."""
        return self.uses_page or self.uses_agent or self.uses_own_routes

    @property
    def is_of_app_suite(self) -> bool:
        """That for pages, for agents, or for token routes."""
        return self.profile in ("app", "agent", "route")

    def place_of(self, step: Step, at: Path = ()) -> Place:
        """Where a part of the step's value is written; for a step with no value, its name."""
        path = ("steps", step.index, step.name, *at)
        return self.document.place(path, key=step.value is None)
