"""Which scenarios the command line asks for."""

import re
from collections.abc import Sequence
from pathlib import Path

from liveavatar_contracts.files.diagnostics import Diagnostic, InvalidFile, short_path
from liveavatar_contracts.text.folding import fold
from liveavatar_contracts.text.suggestions import did_you_mean
from liveavatar_scenarios.loader import Scenario, bundled
from liveavatar_scenarios.suites import requirements_of
from liveavatar_testkit.exits import BadUsage
from liveavatar_testkit.files.scenarios import load_scenarios
from liveavatar_testkit.options import Profile

_FILE_AND_LINE = re.compile(r"(.+?):([0-9]{1,9})(?::[0-9]+)?")


def select(
    targets: Sequence[str],
    keywords: Sequence[str],
    profile: Profile | None,
    *,
    users_proxy: bool = False,
    suite: Path | None = None,
) -> list[Scenario]:
    """At least one scenario, since running nothing is not a pass. `suite` is the default target."""
    targets = targets or ([str(suite)] if suite else [])
    scenarios = load_targets(targets)
    if users_proxy and not targets:
        scenarios = [scenario for scenario in scenarios if scenario.uses_proxy]
    if keywords:
        # Each must match something, or a typo beside a good one would go unnoticed.
        chosen = {id(each) for text in keywords for each in _matching(scenarios, text)}
        scenarios = [scenario for scenario in scenarios if id(scenario) in chosen]
    if profile is Profile.CONTRACT:
        scenarios = [scenario for scenario in scenarios if not _is_hardening(scenario)]
    if not scenarios:
        message = "--profile contract leaves nothing to run: every scenario given is for hardening"
        raise BadUsage(message)
    return scenarios


def _is_hardening(scenario: Scenario) -> bool:
    if scenario.profile == "route" and scenario.requirement:
        return requirements_of(scenario)[scenario.requirement].is_advice
    return scenario.profile == Profile.HARDENING


def load_targets(targets: Sequence[str]) -> list[Scenario]:
    """The scenarios of each folder, file or `FILE:LINE`, once each; with none, the bundled ones."""
    scenarios: dict[tuple[Path, int], Scenario] = {}
    diagnostics: list[Diagnostic] = []
    for target in targets or [str(bundled())]:
        try:
            for scenario in _load_target(target):
                scenarios.setdefault((scenario.place.path.resolve(), scenario.place.line), scenario)
        except InvalidFile as error:
            diagnostics += error.diagnostics
    if diagnostics:
        raise InvalidFile(diagnostics)
    if not scenarios:
        raise BadUsage(f"no scenario was found in {', '.join(targets)}")
    return list(scenarios.values())


def _matching(scenarios: Sequence[Scenario], text: str) -> list[Scenario]:
    """Those with `text` in their name, or their file's or its folder's, whatever the case."""
    wanted = fold(text)
    found = [scenario for scenario in scenarios if any(wanted in n for n in _names(scenario))]
    if not found:
        words = {word for each in scenarios for word in re.findall(r"\w+", each.name.casefold())}
        raise BadUsage(f"no scenario matches -k {text!r}{did_you_mean(text, sorted(words))}")
    return found


def target_of(scenario: Scenario) -> str:
    """The argument that selects this scenario alone."""
    path = short_path(scenario.place.path)
    return f"{'./' if path.startswith('-') else ''}{path}:{scenario.place.line}"


def _names(scenario: Scenario) -> tuple[str, str]:
    path = scenario.place.path
    return fold(scenario.name), fold(f"{path.parent.name}/{path.name}")


def _load_target(target: str) -> list[Scenario]:
    located = _FILE_AND_LINE.fullmatch(target)
    if located is None or not Path(located[1]).is_file():
        return load_scenarios([Path(target)])
    scenarios = load_scenarios([Path(located[1])])
    begun = [each for each in scenarios if each.document.place().line <= int(located[2])]
    return begun[-1:] or scenarios[:1]
