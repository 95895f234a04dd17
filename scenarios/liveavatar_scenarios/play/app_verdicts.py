"""From what went wrong in a scenario of the app suite to its outcome and its causes. No I/O.

Only the basic scenario is blamed for a call that does not start. In any other, a step that fails
on the way to the check leaves that check not judged.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from liveavatar_contracts.journal import Json
from liveavatar_scenarios.events import WORST_FIRST, Cause, Outcome
from liveavatar_scenarios.failures import (
    CheckFailed,
    Inapplicable,
    NotJudged,
    UnexpectedFinding,
    Unreachable,
)
from liveavatar_scenarios.pages.requirements import (
    APP_REQUIREMENTS,
    BASIC,
    NO_CONTROL,
    NO_LOAD,
    NO_PICTURE,
    NO_SESSION,
    AppRequirement,
)
from liveavatar_scenarios.play import Played, Problem
from liveavatar_scenarios.play.verdicts import Judgement
from liveavatar_scenarios.scenario import Scenario
from liveavatar_scenarios.suites import requirements_of

_OF_A_START = {NO_SESSION: BASIC, NO_PICTURE: "picture"}
_KEY_RULE = "api_key_in_browser"
_STARTING = ("page.open", "page.start", "user.join", "visitor.ask", "expect.token", "visitor.join")
_EMBED = Cause(
    id="embed",
    title="The call is an embed, whose page is the vendor's",
    outcome=Outcome.NOT_JUDGED,
)


def call_started(basic: Played) -> bool:
    step = basic.problem.step if basic.problem else basic.scenario.steps[-1]
    return basic.problem is None or (step is not None and step.name not in _STARTING)


def deserves_another_try(basic: Played) -> bool:
    """A dev server may restart or reload a page as it compiles it, and so undo a click."""
    cause = basic.problem.failure.cause_id if basic.problem else None
    return basic.scenario.uses_page and cause in (NO_LOAD, *_OF_A_START)


def unplayed(scenario: Scenario, basic: Played) -> Judgement | None:
    """The verdict on a scenario that there is no point in playing."""
    if not call_started(basic):
        cause = judge(basic, basic).problems[0][1]
        return Judgement(Outcome.NOT_JUDGED, ((None, cause),), blocker=basic)
    requirement = requirements_of(scenario).get(scenario.requirement or "")
    is_an_embed = any("embed_id" in each for each in _starts(basic.record.journal))
    if is_an_embed and not (requirement and requirement.holds_for_embeds):
        return Judgement(Outcome.NOT_JUDGED, ((None, _EMBED),), is_waived=True)
    return None


def judge(played: Played, basic: Played | None, *, is_strict: bool = False) -> Judgement:
    """A finding that a plain call raises is told once, and not of every scenario.

    If `is_strict`, what would only warn fails.
    """
    told = basic.tolerated if basic and basic is not played else []
    known = [each.failure.symptoms for each in told]
    new = [each for each in played.tolerated if each.failure.symptoms not in known]
    problem = played.problem
    if played.unfired and (problem is None or _is_a_check(problem)):
        problem = played.unfired
    found = [
        (_for_a_stranger(each), _cause(played, each)) for each in (*filter(None, [problem]), *new)
    ]
    if is_strict:
        found = [(each, _failing(cause)) for each, cause in found]
    found.sort(key=lambda pair: WORST_FIRST.index(pair[1].outcome))
    if not found:
        return Judgement(Outcome.PASSED if played.scenario.requirement else Outcome.SHOWN)
    outcome = found[0][1].outcome or Outcome.FAILED
    if problem and isinstance(problem.failure, Unreachable):
        outcome = Outcome.FAILED  # As for a proxy. People are told that it was not judged.
    # A check that could at worst have warned must not do more harm by being left undone.
    requirement = requirements_of(played.scenario).get(played.scenario.requirement or "")
    is_waived = requirement is None or (requirement.is_advice and not is_strict)
    is_waived |= problem is not None and isinstance(problem.failure, Inapplicable)
    return Judgement(outcome, tuple(found), is_waived=is_waived)


def _failing(cause: Cause) -> Cause:
    return replace(cause, outcome=Outcome.FAILED) if cause.outcome is Outcome.WARNED else cause


def _for_a_stranger(problem: Problem) -> Problem:
    """Without what speaks of the scenario's file, or stands in its cause."""
    notes = [note for note in problem.diagnostic.notes if note[0] != "step"]
    if isinstance(problem.failure, UnexpectedFinding):
        notes = [note for note in notes if note[0] not in ("finding", "fix", "hint")]
        if (rule := problem.failure.finding["rule"]) != _KEY_RULE:
            notes.append(("hint", f"if it is meant, give --ignore {rule}"))
    return replace(problem, diagnostic=replace(problem.diagnostic, notes=notes))


def _cause(played: Played, problem: Problem) -> Cause:
    failure, scenario = problem.failure, played.scenario
    title = failure.title[:1].upper() + failure.title[1:]
    known_as = NO_CONTROL if failure.cause_id == NO_CONTROL else failure.title
    cause = Cause(id=known_as, title=title, happened=failure.label, outcome=Outcome.NOT_JUDGED)
    if isinstance(failure, NotJudged | Unreachable):
        return cause
    cause = replace(cause, done=scenario.document.data.get("description", ""))
    if isinstance(failure, UnexpectedFinding):
        return _of_finding(cause, failure.finding)
    if problem in played.tolerated:  # The emulator broke a schema.
        return replace(cause, outcome=Outcome.FAILED)
    if not (name := _broken(played, problem)):
        return replace(cause, done="")
    requirement = requirements_of(scenario)[name]
    return replace(
        cause,
        id=name,
        title=requirement.broken,
        happened=": ".join(filter(None, [failure.title, failure.label])),
        cost=_cost(requirement, played.record.journal),
        fix=requirement.fix,
        outcome=Outcome.WARNED if requirement.is_advice else Outcome.FAILED,
    )


def _of_finding(cause: Cause, finding: Mapping[str, Any]) -> Cause:
    rule = finding["rule"]
    cause = replace(cause, happened=finding["message"], fix=finding["fix"])
    if rule == _KEY_RULE:
        key = APP_REQUIREMENTS["key-hidden"]
        return replace(
            cause, id="key-hidden", title=key.broken, cost=key.cost, outcome=Outcome.FAILED
        )
    return replace(
        cause,
        id=rule,
        title=f"The app breaks the rule {rule}",
        cost="no credits by itself",
        outcome=Outcome.FAILED if finding["severity"] == "error" else Outcome.WARNED,
    )


def _broken(played: Played, problem: Problem) -> str | None:
    """The requirement that it certainly breaks."""
    own, named = played.scenario.requirement, problem.failure.cause_id
    if own == BASIC and named in _OF_A_START:
        return _OF_A_START[named]
    return (named or own) if isinstance(problem.failure, CheckFailed) else None


def _is_a_check(problem: Problem) -> bool:
    return problem.step is not None and problem.step.name.startswith("expect.")


def _starts(journal: Iterable[Json]) -> list[Json]:
    return [entry["body"] for entry in journal if entry["name"] == "session.started"]


def _cost(requirement: AppRequirement, journal: Iterable[Json]) -> str:
    start = (_starts(journal) or [{}])[-1]
    if "{leak}" not in requirement.cost or "credits_a_minute" not in start:
        return requirement.cost.format(leak="the session is billed until it expires")
    rate, longest = start["credits_a_minute"], start["max_duration"] / 60
    minutes = min(start["idle_timeout"] / 60, longest)
    if not rate:
        return "nothing in the sandbox. Outside it, the session is billed until it times out"
    leak = f"{rate * minutes:.3g} credits each time: {rate:g} a minute, for {minutes:.3g} minutes"
    if minutes < longest:
        leak += f".\nIf anything keeps the session alive, up to {rate * longest:.3g}"
    return requirement.cost.format(leak=leak)
