"""The verdict on a test, a command or a capture. Every front end prints this, and decides none."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Literal

from liveavatar_emulator.core.faults.added import Unfired
from liveavatar_emulator.findings.engine import Finding

Outcome = Literal["passed", "failed", "not_judged"]

_FAILING = {"error": ("error",), "warning": ("error", "warning")}


@dataclass(frozen=True, slots=True)
class Verdict:
    outcome: Outcome
    failures: list[Finding]
    # The findings that fail nothing.
    notices: list[Finding]
    unfired: list[Unfired]


def decide(
    findings: Iterable[Finding],
    unfired: Iterable[Unfired] = (),
    *,
    allow: Collection[str] = (),
    fail_on: str = "error",
    unfired_only_warns: bool = False,
    is_incomplete: bool = False,
) -> Verdict:
    """Failed for a finding of the severity `fail_on` or worse, unless its rule is allowed.

    Otherwise not judged if evidence is missing, or if a fault that had to fire did not. Under
    pytest and `exec` such a fault only warns, since released tests pass with one.
    """
    counted, unfired = [each for each in findings if each.rule not in allow], list(unfired)
    failures = [each for each in counted if each.severity in _FAILING[fail_on]]
    notices = [each for each in counted if each.severity not in _FAILING[fail_on]]
    proves_nothing = bool(unfired) and (fail_on == "warning" or not unfired_only_warns)
    outcome: Outcome = "not_judged" if proves_nothing or is_incomplete else "passed"
    return Verdict("failed" if failures else outcome, failures, notices, unfired)
