"""Scenario files into scenarios, with all that is wrong in them said at once."""

import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from liveavatar_contracts.files.diagnostics import Diagnostic, InvalidFile
from liveavatar_contracts.files.documents import Document, read_documents
from liveavatar_scenarios.checks.names import name_problems
from liveavatar_scenarios.checks.steps import step_problems
from liveavatar_scenarios.scenario import Scenario, Step
from liveavatar_scenarios.steps.registry import verbs

__all__ = ["Scenario", "bundled", "load"]

_SUFFIXES = (".yaml", ".yml")

Check = Callable[[Scenario], Iterator[Diagnostic]]


def bundled() -> Path:
    """The folder of the scenarios that ship with the package."""
    return Path(__file__).with_name("library")


def app_suite() -> Path:
    """The scenarios that judge an app. They need one, and so are no part of `bundled`."""
    return Path(__file__).with_name("pages") / "suite"


def agent_suite() -> Path:
    """Likewise, those that judge an agent."""
    return Path(__file__).with_name("agents") / "suite"


def route_suite() -> Path:
    """Likewise, those that judge a server's own token route."""
    return Path(__file__).with_name("own_routes") / "suite"


def load(paths: Sequence[Path], more_checks: Sequence[Check] = ()) -> list[Scenario]:
    """Every scenario in these files and folders, in order. Raises `InvalidFile`."""
    checks = (name_problems, step_problems, *more_checks)
    files = {file.resolve(): file for path in paths for file in _files(path)}
    scenarios: list[Scenario] = []
    diagnostics: list[Diagnostic] = []
    for file in files.values():
        try:
            found = [_scenario(document) for document in read_documents(file, "scenario.scenario")]
        except InvalidFile as invalid:
            diagnostics += invalid.diagnostics
            continue
        scenarios += found
        problems = [each for scenario in found for check in checks for each in check(scenario)]
        diagnostics += sorted(problems, key=lambda each: each.place.line if each.place else 0)
    if diagnostics:
        raise InvalidFile(diagnostics)
    return scenarios


def _files(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        yield path
        return
    for folder, folders, names in os.walk(path):
        folders[:] = sorted(f for f in folders if not f.startswith(".") and f != "node_modules")
        for name in sorted(names):
            if name.lower().endswith(_SUFFIXES) and not name.startswith("."):
                yield Path(folder, name)


def _scenario(document: Document) -> Scenario:
    data = document.data
    steps = tuple(
        Step(index, name, value)
        for index, step in enumerate(data["steps"])
        for name, value in step.items()
    )
    return Scenario(
        name=data["name"],
        place=document.place(),
        profile=data.get("profile"),
        clause=data.get("clause"),
        requirement=data.get("requirement"),
        dialects=tuple(data["dialects"]) if "dialects" in data else None,
        uses_proxy=any(verbs()[step.name].needs_proxy(step.value) for step in steps),
        given=data.get("given", {}),
        steps=steps,
        document=document,
    )
