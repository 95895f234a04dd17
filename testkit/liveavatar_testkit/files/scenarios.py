"""What only the emulator knows to be wrong with a scenario: its faults, and its rules' names."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from liveavatar_contracts.files.diagnostics import Diagnostic
from liveavatar_contracts.patterns.values import referenced
from liveavatar_emulator.core.faults.specs import expand
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.findings.rulebook import rules, unknown_rule
from liveavatar_scenarios.loader import Scenario, load
from liveavatar_scenarios.steps.registry import Fields, verbs


def load_scenarios(paths: Sequence[Path]) -> list[Scenario]:
    """Raises `InvalidFile`."""
    return load(paths, [_problems])


def _problems(scenario: Scenario) -> Iterator[Diagnostic]:
    for step in scenario.steps:
        fields = verbs()[step.name].fields(step.value)
        if step.name == "fault.add" and (problem := _fault_problem(fields)):
            field = problem.partition(":")[0]
            place = scenario.place_of(step, (field,) if field in fields else ())
            yield Diagnostic(
                "this fault could never fire", place, problem.removeprefix(f"{field}: ")
            )
        elif step.name in ("expect.finding", "expect.no_finding"):
            for field, problem in _finding_problems(fields):
                place = scenario.place_of(step, (field,))
                yield Diagnostic("nothing could ever match this", place, problem)


def _fault_problem(fields: Fields) -> str | None:
    unknown = [name for name, value in fields.items() if referenced(str(value))]
    if set(unknown) <= {"session_id", "body", "headers"}:
        try:
            expand(fields)
        except Misuse as misuse:
            return str(misuse)
    return None


def _finding_problems(fields: Fields) -> Iterator[tuple[str, str]]:
    if (name := fields.get("rule")) is None:
        return
    if problem := unknown_rule([name]):
        yield "rule", problem
    elif fields.get("severity", rules()[name].severity) != rules()[name].severity:
        yield "severity", f"the severity of {name} is {rules()[name].severity}"
