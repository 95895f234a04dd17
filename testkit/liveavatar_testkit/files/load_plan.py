"""Reads a load plan, and checks its faults as the emulator will."""

from pathlib import Path

from liveavatar_contracts.files.diagnostics import Diagnostic, InvalidFile
from liveavatar_emulator.core.faults.specs import expand
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_loadtests.plan import Plan, read_plan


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
