"""`expect.finding` and `expect.no_finding`, and the check for errors that nobody expected."""

from bisect import bisect_left
from typing import Any

from liveavatar_scenarios.context import Context
from liveavatar_scenarios.failures import StepFailed, Symptom, show, show_lines
from liveavatar_scenarios.patterns.matching import matches
from liveavatar_scenarios.scenario import Scenario, Step
from liveavatar_scenarios.steps.registry import Fields, step, verbs

# The first depends on what other scenarios do meanwhile. A step whose call is refused has either
# expected that, or failed already.
_ONLY_BY_NAME = ("account_not_called", "call_refused", "call_not_emulated")


@step("expect.finding", short="rule")
async def finding(context: Context, fields: Fields) -> None:
    if not any(matches(fields, each) for each in await _findings(context, fields["rule"])):
        notes = [("findings", show_lines(map(_line, await _findings(context))))]
        raise StepFailed("expected finding was not raised", f"none is {show(fields)}", notes=notes)


@step("expect.no_finding", short="rule")
async def no_finding(context: Context, fields: Fields) -> None:
    for each in await _findings(context, fields.get("rule")):
        if matches(fields, each):
            raise _unexpected(each)


class FindingAudit:
    """Fails a scenario on an error finding, unless a step expects its rule or is `malformed`."""

    def __init__(self, scenario: Scenario) -> None:
        wanted = (s for s in scenario.steps if s.name == "expect.finding")
        self._expected = [verbs()[s.name].fields(s.value)["rule"] for s in wanted]
        self._steps: list[tuple[int, Step, bool]] = []

    def note_step(self, context: Context) -> None:
        """Call it once a step's messages have all arrived."""
        self._steps.append((context.journal.cursor, context.step, context.malformed))

    async def judge(self, context: Context) -> StepFailed | None:
        """Call it after the last step. On a failure, `stage.step` is the step that caused it."""
        for each in (await context.control.verdict())["failures"]:
            if each["rule"] in self._expected:
                continue
            index = bisect_left(self._steps, each["seq"], key=lambda noted: noted[0])
            _, cause, on_purpose = self._steps[min(index, len(self._steps) - 1)]
            if not on_purpose:
                context.step = cause
                hint = f"if it is meant, add the step `expect.finding: {each['rule']}`"
                return _unexpected(each, hint).showing(Symptom("finding", each["rule"]))
        return None


async def _findings(context: Context, rule: str | None = None) -> list[dict[str, Any]]:
    """The emulator refuses a misspelt `rule`, so that `expect.no_finding` cannot pass on one."""
    reply = await context.control.call("GET", "findings", query={"final": "true", "rule": rule})
    return [each for each in reply["findings"] if rule or each["rule"] not in _ONLY_BY_NAME]


def _line(finding: dict[str, Any]) -> str:
    return f"{finding['rule']}: {finding['message']}"


def _unexpected(finding: dict[str, Any], hint: str | None = None) -> StepFailed:
    notes = [("finding", finding["message"]), ("fix", finding["fix"])]
    return StepFailed(f"unexpected finding `{finding['rule']}`", notes=notes, hint=hint)
