"""Reads a load plan, and checks its faults as the emulator will."""

from pathlib import Path

from liveavatar_contracts.documents import Diagnostic, InvalidFile
from liveavatar_contracts.text_files import Source, read_text
from liveavatar_contracts.yaml_tree import Mapping, parse_trees
from liveavatar_emulator.core.fault_rules import expand
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_loadtests.plan import Plan, read_plan

# What neither a scenario nor a config has.
_OWN_KEYS = {"shape", "users", "duration", "trial", "settle", "mix", "thresholds"}


def load_plan(path: Path) -> Plan:
    """Raises `InvalidFile`."""
    plan, document = read_plan(path)
    diagnostics = []
    for index, fault in enumerate(plan.faults):
        try:
            expand(fault.spec)
        except Misuse as error:
            diagnostics.append(Diagnostic(str(error), document.place(("faults", index, "fault"))))
    if diagnostics:
        raise InvalidFile(diagnostics)
    return plan


def is_plan(path: Path) -> bool:
    """Whether the file is meant as a load plan. Raises `InvalidFile`."""
    trees = parse_trees(Source(read_text(path), path))
    keys = trees[0].entries.keys() if trees and isinstance(trees[0], Mapping) else set()
    # A config has faults too, but no name.
    return "steps" not in keys and (not keys.isdisjoint(_OWN_KEYS) or {"name", "faults"} <= keys)
