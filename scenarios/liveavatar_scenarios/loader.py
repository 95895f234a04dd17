"""Scenario files into scenarios, with all that is wrong in them said at once."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from liveavatar_contracts.diagnostics import Diagnostic, InvalidFile, Place
from liveavatar_contracts.documents import Document, read_documents
from liveavatar_contracts.durations import parse_duration
from liveavatar_scenarios.given import DURATIONS, given_names
from liveavatar_scenarios.references import referenced, suggest, walk
from liveavatar_scenarios.scenario import Scenario, Step
from liveavatar_scenarios.steps.registry import verbs

__all__ = ["Scenario", "bundled", "load"]

_SUFFIXES = (".yaml", ".yml")


def bundled() -> Path:
    """The folder of the scenarios that ship with the package."""
    return Path(__file__).with_name("library")


def load(paths: Sequence[Path]) -> list[Scenario]:
    """Every scenario in these files and folders, in order. Raises `InvalidFile`."""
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
        diagnostics += [problem for scenario in found for problem in _problems(scenario)]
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
        dialects=tuple(data["dialects"]) if "dialects" in data else None,
        uses_proxy=any(verbs()[step.name].needs_proxy(step.value) for step in steps),
        given=data.get("given", {}),
        steps=steps,
        document=document,
    )


def _problems(scenario: Scenario) -> Iterator[Diagnostic]:
    """What the schema cannot see."""
    known = given_names(scenario.given)
    for name in sorted(scenario.given.get("customers", {}).keys() & given_names({})):
        place = scenario.document.place(("given", "customers", name), key=True)
        yield Diagnostic(f"the name `{name}` is taken", place, "choose another")
    for field in (name for name in DURATIONS if name in scenario.given):
        place = scenario.document.place(("given", field))
        yield from _duration_problems(scenario.given[field], place)
    for step in scenario.steps:
        verb = verbs()[step.name]
        fields = verb.fields(step.value)
        for field in fields.keys() & set(verb.durations):
            yield from _duration_problems(fields[field], scenario.place_of(step, (field,)))
        if "as" in fields and not verb.opens and fields["as"] not in known:
            hint = ("hint", suggest(fields["as"], list(known)))
            title = f"no earlier step opens `{fields['as']}`"
            yield Diagnostic(title, scenario.place_of(step, ("as",)), "", [hint])
        yield from _text_problems(scenario, step, known)
        defined: dict[str, tuple[str, ...]] = {
            name: ("capture", name) for name in fields.get("capture", ())
        }
        if verb.opens:
            defined[fields.get("as", verb.actor)] = ("as",)
        for name in sorted(defined.keys() & given_names(scenario.given)):
            place = scenario.place_of(step, defined[name])
            yield Diagnostic(f"the name `{name}` is taken", place, "choose another")
        known.update(defined)


def _duration_problems(value: str | float, place: Place) -> Iterator[Diagnostic]:
    try:
        parse_duration(value)
    except ValueError as error:
        yield Diagnostic("invalid duration", place, str(error))


def _text_problems(scenario: Scenario, step: Step, known: set[str]) -> Iterator[Diagnostic]:
    for path, text in walk(step.value):
        if not isinstance(text, str):
            continue
        for reference in referenced(text):
            if (name := reference.partition(".")[0]) not in known:
                notes = [("hint", suggest(name, list(known))), ("note", "`$${` is a plain `${`")]
                label = "neither `given` nor an earlier step defines it"
                yield Diagnostic(
                    f"unknown name `{name}`", scenario.place_of(step, path), label, notes
                )
        if path[-1:] == ("$matches",):
            try:
                re.compile(text)
            except (re.error, OverflowError, RecursionError) as error:
                place = scenario.place_of(step, path)
                yield Diagnostic("invalid regular expression", place, str(error))
