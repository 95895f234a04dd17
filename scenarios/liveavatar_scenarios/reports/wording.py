"""What every report says in the same words."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from liveavatar_contracts.files.diagnostics import Diagnostic
from liveavatar_contracts.text.terminal import printable
from liveavatar_scenarios.events import Cause, Outcome, RunStarted, ScenarioFinished
from liveavatar_scenarios.reports.causes import Affected, causes_of
from liveavatar_scenarios.reports.clauses import Clause

MAX_LISTED = 5
"""Scenarios that are named under a cause, of those that failed and of those that it blocked."""

MARKS = {
    Outcome.PASSED: "pass",
    Outcome.FAILED: "FAIL",
    Outcome.WARNED: "warn",
    Outcome.NOT_JUDGED: "????",
    Outcome.SHOWN: "seen",
}
WORDS = {
    Outcome.PASSED: "passed",
    Outcome.SHOWN: "shown",
    Outcome.WARNED: "warned",
    Outcome.NOT_JUDGED: "not judged",
    Outcome.FAILED: "failed",
}
_SEVERITIES = {Outcome.WARNED: "warning", Outcome.NOT_JUDGED: "not judged"}
_INDENT = 14


def title(result: ScenarioFinished, run: RunStarted | None) -> str:
    """The scenario's name, with its dialect when the run has several."""
    several = run is not None and len(run.dialects) > 1
    return f"{result.name} [{result.dialect}]" if several else result.name


def tested(run: RunStarted) -> str:
    """Empty if the run has neither a proxy nor an app."""
    names = ", and ".join(filter(None, [run.app, run.proxy]))
    return names and f"Under test: {names}"


def totals(results: Sequence[ScenarioFinished]) -> dict[Outcome, str]:
    counts = Counter(result.verdict for result in results)
    return {
        outcome: f"{counts[outcome]} {word}" for outcome, word in WORDS.items() if counts[outcome]
    }


def tally(clause: Clause) -> str:
    parts = [f"{name} {passed}/{ran}" for name, (passed, ran) in clause.tally().items()]
    if clause.not_judged:
        parts.append(f"({clause.not_judged} not judged)")
    return "  ".join(parts)


def heading(cause: Cause) -> str:
    return f"{cause.clause}: {cause.title}" if cause.clause else cause.title


def explanation(result: ScenarioFinished) -> str:
    """Why one scenario did not pass, for a report that is read a scenario at a time."""
    blocks = []
    for cause, diagnostic in causes_of(result):
        lines = [*_requirement(cause), details(result, cause, diagnostic)]
        if cause.contract or cause.outcome:
            lead = "Blocked by" if result.verdict is Outcome.NOT_JUDGED else "Cause"
            lines.insert(0, printable(f"{lead}: {heading(cause)}"))
        blocks.append("\n".join(filter(None, lines)))
    return "\n\n".join(blocks)


def account(affected: Affected, run: RunStarted | None, *, verbose: bool = False) -> str:
    """What stands under a cause's heading. The details are given once, unless `verbose`."""
    lines = _requirement(affected.cause)
    for result, diagnostic in affected.sightings[: None if verbose else 1]:
        lines += filter(None, [details(result, affected.cause, diagnostic)])
    if [result.name for result, _ in affected.sightings] == [affected.cause.title]:
        return "\n".join(lines)
    seen = [title(result, run) for result, _ in affected.seen[:1]]
    for result, each in affected.seen[1:]:
        seen.append(title(result, run) + ("" if affected.cause.outcome else f": {_gist(each)}"))
    blocked = [title(result, run) for result, _ in affected.blocked]
    for label, names in (("shown by", seen), ("not judged", blocked)):
        if (hidden := len(names) - MAX_LISTED) > 1 and not verbose:
            names[MAX_LISTED:] = [f"and {hidden} more; --verbose shows all"]
        lines += _labelled(label, names)
    return "\n".join(lines)


def details(result: ScenarioFinished, cause: Cause, diagnostic: Diagnostic) -> str:
    notes = list(diagnostic.notes)
    if cause.outcome:  # Whoever reads of an app has not seen the suite's files.
        notes += [("replay", result.repeat_command)] * (
            result.was_played and not result.unreachable
        )
        return "\n".join(line for name, text in notes for line in _labelled(name, text.split("\n")))
    # Played alone, a scenario that only found the proxy gone would show something else.
    if not result.unreachable:
        notes.append(("repeat", result.repeat_command))
    return replace(diagnostic, notes=notes).render(_SEVERITIES.get(result.verdict, "error"))


def count(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def _gist(diagnostic: Diagnostic) -> str:
    return diagnostic.label if diagnostic.label.startswith("expected") else diagnostic.title


def _requirement(cause: Cause) -> list[str]:
    said = {
        "contract": cause.contract,
        "done": cause.done,
        "happened": cause.happened,
        "cost": cause.cost,
        "to mend it": cause.fix,
    }
    return [line for label, text in said.items() for line in _labelled(label, text.splitlines())]


def _labelled(label: str, lines: Sequence[str]) -> list[str]:
    heads = [f"  {label}: ", *[""] * len(lines)]
    return [f"{head:{_INDENT}}{printable(line)}" for head, line in zip(heads, lines, strict=False)]
