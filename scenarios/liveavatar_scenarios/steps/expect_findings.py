"""`expect.finding` and `expect.no_finding`, and the check for errors that nobody expected."""

from bisect import bisect_left
from collections.abc import AsyncIterator
from typing import Any

from liveavatar_scenarios.context import Context
from liveavatar_scenarios.failures import StepFailed, Symptom, UnexpectedFinding, show, show_lines
from liveavatar_scenarios.pages.requirements import BASIC
from liveavatar_scenarios.patterns.matching import matches
from liveavatar_scenarios.scenario import Scenario, Step
from liveavatar_scenarios.steps.registry import Fields, step, verbs

# The first depends on what other scenarios do meanwhile. A step whose call is refused has either
# expected that, or failed already.
_ONLY_BY_NAME = ("account_not_called", "call_refused", "call_not_emulated")
# The app suite passes on the warnings of a plain call, but has scenarios of its own for leaks.
_CHECKED_APART = ("account_not_called", "session_never_stopped", "session_never_closed")
# Real seconds.
LAST_CALLS = 2.0


@step("expect.finding", short="rule")
async def finding(context: Context, fields: Fields) -> None:
    if not any(matches(fields, each) for each in await _findings(context, fields["rule"])):
        notes = [("findings", show_lines(map(_line, await _findings(context))))]
        raise StepFailed("expected finding was not raised", f"none is {show(fields)}", notes=notes)


@step("expect.no_finding", short="rule")
async def no_finding(context: Context, fields: Fields) -> None:
    for each in await _findings(context, fields.get("rule")):
        if matches(fields, each):
            raise UnexpectedFinding(each)


class FindingAudit:
    """Fails a scenario on an error finding, unless a step expects its rule or is `malformed`."""

    def __init__(self, scenario: Scenario) -> None:
        wanted = (s for s in scenario.steps if s.name == "expect.finding")
        self._expected = [verbs()[s.name].fields(s.value)["rule"] for s in wanted]
        self._scenario = scenario
        self._steps: list[tuple[int, Step, bool]] = []

    def note_step(self, context: Context) -> None:
        """Call it once a step's messages have all arrived."""
        self._steps.append((context.journal.cursor, context.step, context.malformed))

    async def judge(
        self, context: Context, *, with_warnings: bool = True
    ) -> AsyncIterator[StepFailed]:
        """Call it after the last step. At each failure, `context.step` is its cause."""
        verdict = await context.control.verdict()
        if verdict["failures"] and self._scenario.uses_app:
            # An app has a pace of its own, and may be about to send what is missing.
            verdict = await context.control.verdict(wait=LAST_CALLS * context.patience)
        found = verdict["failures"]
        if with_warnings and self._scenario.is_of_app_suite and self._scenario.requirement == BASIC:
            warnings = (each for each in verdict["notices"] if each["severity"] == "warning")
            found += (each for each in warnings if each["rule"] not in _CHECKED_APART)
        for each in found:
            if each["rule"] in self._expected:
                continue
            index = bisect_left(self._steps, each["seq"], key=lambda noted: noted[0])
            _, cause, on_purpose = self._steps[min(index, len(self._steps) - 1)]
            if not on_purpose:
                context.step = cause
                hint = f"if it is meant, add the step `expect.finding: {each['rule']}`"
                yield UnexpectedFinding(each, hint).showing(Symptom("finding", each["rule"]))


async def _findings(context: Context, rule: str | None = None) -> list[dict[str, Any]]:
    """The emulator refuses a misspelt `rule`, so that `expect.no_finding` cannot pass on one."""
    reply = await context.control.call("GET", "findings", query={"final": "true", "rule": rule})
    return [each for each in reply["findings"] if rule or each["rule"] not in _ONLY_BY_NAME]


def _line(finding: dict[str, Any]) -> str:
    return f"{finding['rule']}: {finding['message']}"
