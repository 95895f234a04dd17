"""How a proxy did, by clause of the plugin contract."""

from collections.abc import Sequence
from dataclasses import dataclass

from liveavatar_scenarios.events import WORST_FIRST, Outcome, ScenarioFinished

# In the contract's order. A scenario may also name a clause of its own; those follow.
CLAUSES = (
    "auth",
    "token",
    "config",
    "start",
    "intro",
    "room",
    "user-message",
    "avatar-message",
    "stop",
    "cors",
    "errors",
    "migration",
)


@dataclass(frozen=True, slots=True)
class Clause:
    id: str
    results: tuple[ScenarioFinished, ...]

    @property
    def outcome(self) -> Outcome:
        return min((result.verdict for result in self.results), key=WORST_FIRST.index)

    @property
    def not_judged(self) -> int:
        return sum(result.verdict is Outcome.NOT_JUDGED for result in self.results)

    def tally(self) -> dict[str, tuple[int, int]]:
        """For each profile, how many passed and how many ran."""
        tally: dict[str, tuple[int, int]] = {}
        for result in self.results:
            profile = result.profile or "other"
            passed, total = tally.get(profile, (0, 0))
            tally[profile] = (passed + (result.outcome is Outcome.PASSED), total + 1)
        return dict(sorted(tally.items()))


def clause_order(clause: str | None) -> tuple[int, str]:
    return (CLAUSES.index(clause) if clause in CLAUSES else len(CLAUSES), clause or "")


def by_clause(results: Sequence[ScenarioFinished]) -> list[Clause]:
    ids = sorted(
        {clause for result in results for clause in _counted_under(result)}, key=clause_order
    )
    return [Clause(id, tuple(each for each in results if id in _counted_under(each))) for id in ids]


def _counted_under(result: ScenarioFinished) -> set[str]:
    """A failure counts against the clauses that were broken, which need not be its own."""
    failed = result.verdict in (Outcome.FAILED, Outcome.WARNED)
    broken = {cause.clause for cause in result.causes if cause.clause and failed}
    return broken or set(filter(None, [result.clause]))
