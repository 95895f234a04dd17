"""Names, references, durations and regular expressions."""

import re
from collections.abc import Iterator

from liveavatar_contracts import schema
from liveavatar_contracts.durations import DurationError, in_seconds, parse_duration
from liveavatar_contracts.files.diagnostics import Diagnostic, Place
from liveavatar_contracts.patterns.values import referenced, walk
from liveavatar_contracts.text.suggestions import suggest
from liveavatar_scenarios.context.given import DURATIONS, given_names
from liveavatar_scenarios.pages.client import LONGEST_SKIP
from liveavatar_scenarios.requirements import REQUIREMENTS
from liveavatar_scenarios.scenario import Scenario, Step
from liveavatar_scenarios.steps.registry import verbs
from liveavatar_scenarios.suites import requirements_of


def name_problems(scenario: Scenario) -> Iterator[Diagnostic]:
    known = given_names(scenario.given)
    yield from _heading_problems(scenario)
    for step in scenario.steps:
        verb = verbs()[step.name]
        fields = verb.fields(step.value)
        for field in fields.keys() & set(verb.durations):
            yield from _duration_problems(step, fields[field], scenario.place_of(step, (field,)))
        if "as" in fields and not verb.opens and fields["as"] not in known:
            hint = ("hint", suggest(fields["as"], list(known)))
            title = f"no earlier step opens `{fields['as']}`"
            yield Diagnostic(title, scenario.place_of(step, ("as",)), "", [hint])
        if fields.get("customer", "customer") not in _customers(scenario):
            hint = ("hint", suggest(fields["customer"], _customers(scenario)))
            title = f"`given` has no customer named `{fields['customer']}`"
            yield Diagnostic(title, scenario.place_of(step, ("customer",)), "", [hint])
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


def _heading_problems(scenario: Scenario) -> Iterator[Diagnostic]:
    place = scenario.document.place
    known = list(requirements_of(scenario) if scenario.is_of_app_suite else REQUIREMENTS)
    if scenario.requirement is not None and scenario.requirement not in known:
        hint = ("hint", suggest(scenario.requirement, known))
        yield Diagnostic("the suite has no such requirement", place(["requirement"]), "", [hint])
    for name in sorted(scenario.given.get("customers", {}).keys() & given_names({})):
        taken = place(("given", "customers", name), key=True)
        yield Diagnostic(f"the name `{name}` is taken", taken, "choose another")
    for field in (name for name in DURATIONS if name in scenario.given):
        try:
            in_seconds("control.settings", {field: _as_text(scenario.given[field])})
        except DurationError as error:
            yield Diagnostic("invalid duration", place(("given", field)), error.problem)


def _as_text(duration: str | float) -> str:
    """`in_seconds` checks the range of text only, and text has no exponents."""
    return f"{duration:f}" if isinstance(duration, float) else str(duration)


def _customers(scenario: Scenario) -> list[str]:
    return ["customer", *scenario.given.get("customers", ())]


def _duration_problems(step: Step, value: str | float, place: Place) -> Iterator[Diagnostic]:
    try:
        parse_duration(value)
        if step.name == "page.wait" and parse_duration(value) > LONGEST_SKIP:
            raise ValueError(f"a page's timers can be moved by at most {LONGEST_SKIP} s in a step")
        if step.name == "clock.advance":
            in_seconds("control.advance_request", {"seconds": _as_text(value)})
    except DurationError as error:
        yield Diagnostic("invalid duration", place, error.problem)
    except ValueError as error:
        yield Diagnostic("invalid duration", place, str(error))


def _text_problems(scenario: Scenario, step: Step, known: set[str]) -> Iterator[Diagnostic]:
    for path, text in walk(step.value):
        if not isinstance(text, str):
            continue
        for reference in referenced(text):
            name, _, part = reference.partition(".")
            fields = list(schema("control.held_customer")["properties"])
            if name in _customers(scenario) and part and part.partition(".")[0] not in fields:
                title, hint = f"a customer has no `{part}`", ("hint", suggest(part, fields))
                yield Diagnostic(title, scenario.place_of(step, path), "", [hint])
            if name not in known:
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
