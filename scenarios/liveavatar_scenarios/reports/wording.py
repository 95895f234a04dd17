"""What every report says in the same words."""

from dataclasses import replace

from liveavatar_contracts.diagnostics import Diagnostic
from liveavatar_scenarios.events import Outcome, RunStarted, ScenarioFinished


def title(result: ScenarioFinished, run: RunStarted | None) -> str:
    """The scenario's name, with its dialect when the run has several."""
    several = run is not None and len(run.dialects) > 1
    return f"{result.name} [{result.dialect}]" if several else result.name


def explanation(result: ScenarioFinished) -> str:
    """Why a scenario did not pass, ending with the command that repeats it."""
    *earlier, last = result.diagnostics or [Diagnostic("the scenario failed", result.place)]
    notes = list(last.notes)
    if result.clause:
        notes.append(("clause", result.clause))
    notes.append(("repeat", result.repeat_command))
    severity = "warning" if result.outcome is Outcome.WARNED else "error"
    return "\n\n".join(each.render(severity) for each in [*earlier, replace(last, notes=notes)])


def count(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"
