"""A run's distinct causes, worst first, each with the scenarios that it affects."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from liveavatar_contracts.files.diagnostics import Diagnostic
from liveavatar_scenarios.events import WORST_FIRST, Cause, Outcome, ScenarioFinished
from liveavatar_scenarios.reports.clauses import clause_order

Sighting = tuple[ScenarioFinished, Diagnostic]


@dataclass(slots=True)
class Affected:
    cause: Cause
    # Where it showed itself, and where it kept another check from being judged.
    seen: list[Sighting] = field(default_factory=list)
    blocked: list[Sighting] = field(default_factory=list)

    @property
    def sightings(self) -> list[Sighting]:
        return self.seen + self.blocked

    @property
    def outcome(self) -> Outcome:
        return (self.cause.outcome or self.seen[0][0].verdict) if self.seen else Outcome.NOT_JUDGED


def causes_of(result: ScenarioFinished) -> Iterator[tuple[Cause, Diagnostic]]:
    if result.outcome not in (Outcome.PASSED, Outcome.SHOWN):
        own = Cause(id=f"scenario {result.index}", title=result.name, clause=result.clause)
        diagnostics = result.diagnostics or [Diagnostic("the scenario failed", result.place)]
        yield from zip(result.causes or [own] * len(diagnostics), diagnostics, strict=True)


def by_cause(results: Sequence[ScenarioFinished]) -> list[Affected]:
    found: dict[str, Affected] = {}
    for result in sorted(results, key=lambda each: (WORST_FIRST.index(each.verdict), each.index)):
        for position, (cause, diagnostic) in enumerate(causes_of(result)):
            affected = found.setdefault(cause.id, Affected(cause))
            # A scenario that has failed may also have a check that was not judged.
            unjudged = result.verdict is Outcome.NOT_JUDGED or (position and not cause.clause)
            if cause.outcome:
                unjudged = cause.outcome is Outcome.NOT_JUDGED or not result.was_played
            (affected.blocked if unjudged else affected.seen).append((result, diagnostic))
    return sorted(found.values(), key=_rank)


def _rank(affected: Affected) -> tuple[object, ...]:
    worst = WORST_FIRST.index(affected.outcome)
    return worst, -len(affected.blocked), clause_order(affected.cause.clause)
