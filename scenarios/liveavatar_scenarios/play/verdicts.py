"""From what went wrong in a scenario to its outcome and its cause. No I/O.

The basic scenarios each try one plain thing. When one of them shows the same symptom as another
scenario, that other scenario never got to its own check: it is not judged, and the cause is the
basic one's. A symptom that no basic scenario shows is the scenario's own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from liveavatar_contracts.wires import routes
from liveavatar_scenarios.context.web import NOT_JSON
from liveavatar_scenarios.events import Cause, Outcome
from liveavatar_scenarios.failures import NotJudged, StepFailed, Symptom, Unreachable
from liveavatar_scenarios.play import Played, Problem
from liveavatar_scenarios.requirements import BASICS, REQUIREMENTS, Requirement
from liveavatar_scenarios.scenario import Scenario, Step

# The requirement that a plain call of each operation, to the proxy or by it, belongs to.
_REQUIREMENT_OF = {
    "create_token": "token",
    "get_config": "config",
    "start_session": "start",
    "join": "room",
    "user_message": "user-text",
    "avatar_message": "avatar-text",
    "add_message": "user-text",
    "stop_session": "stop",
    "update_status": "completion",
}
_LEAVING = ("plugin.close", "plugin.leave", "fault.clear")


@dataclass(frozen=True, slots=True)
class Judgement:
    outcome: Outcome  # Of a proxy, never WARNED, which is the run's to decide.
    problems: tuple[tuple[Problem | None, Cause], ...] = ()
    # The basic scenario that blocked it.
    blocker: Played | None = None
    # If it is not judged, whether the run can pass all the same.
    is_waived: bool = False


def needs_basics(played: Played) -> bool:
    """Whether the verdict could depend on how the basic scenarios went."""
    if not played.scenario.uses_proxy:
        return False
    problem, requirement = _main_problem(played), _requirement(played.scenario)
    if problem is None:
        return bool(requirement and requirement.pass_needs)
    if isinstance(problem.failure, Unreachable):
        return False
    return bool(problem.failure.symptoms or played.unfired or requirement)


def judge(played: Played, basics: Sequence[Played]) -> Judgement:
    """`basics` are in the order in which they take the blame, and may include `played`."""
    earlier = basics[: next((n for n, each in enumerate(basics) if each is played), len(basics))]
    problem, scenario = _main_problem(played), played.scenario
    if problem and isinstance(problem.failure, Unreachable):
        return Judgement(Outcome.FAILED, ((problem, _unblamed(problem.failure)),))
    if problem and _only_left(played) and _shown_by(basics, played, problem.failure.symptoms):
        problem = played.unfired
    if blocker := _blocker(played, problem, earlier):
        root = judge(blocker, basics)
        return Judgement(
            Outcome.NOT_JUDGED, ((problem, root.problems[0][1]),), root.blocker or blocker
        )
    others = [(each, _incidental(each.failure)) for each in played.tolerated]
    if problem is None:
        return Judgement(Outcome.FAILED if others else Outcome.PASSED, tuple(others))
    if isinstance(problem.failure, NotJudged):
        unjudged = (problem, _unblamed(problem.failure))
        return Judgement(Outcome.FAILED if others else Outcome.NOT_JUDGED, (*others, unjudged))
    return Judgement(Outcome.FAILED, ((problem, _own(scenario, problem)), *others))


def _main_problem(played: Played) -> Problem | None:
    """A proxy that never met the fault has been expected to do what it had no reason to."""
    problem = played.problem
    if problem is None or played.unfired is None:
        return problem or played.unfired
    on_the_way = problem.failure.operation or isinstance(problem.failure, Unreachable)
    return problem if on_the_way or not played.scenario.uses_proxy else played.unfired


def _blocker(played: Played, problem: Problem | None, basics: Sequence[Played]) -> Played | None:
    requirement = _requirement(played.scenario)
    if problem is None:
        needs = requirement.pass_needs if requirement else ()
    else:
        for each in filter(None, (problem, played.problem)):
            if found := _shown_by(basics, played, each.failure.symptoms):
                return found
        needs = requirement.failure_needs if requirement else ()
    return next((each for each in basics for shown in _symptoms(each) if shown.kind in needs), None)


def _shown_by(basics: Sequence[Played], played: Played, wanted: Sequence[Symptom]) -> Played | None:
    """The other basic scenario with the first symptom, if between them they have them all."""
    others = [each for each in basics if each is not played]
    found = [next((each for each in others if one in _symptoms(each)), None) for one in wanted]
    return found[0] if found and all(found) else None


def _symptoms(basic: Played) -> Iterator[Symptom]:
    if basic.problem and not _only_left(basic):
        yield from basic.problem.failure.symptoms


def _only_left(played: Played) -> bool:
    """Whether a scenario of the suite had made all its checks, and failed only in tidying up."""
    step, scenario = played.problem.step if played.problem else None, played.scenario
    if step is None or scenario.requirement is None:
        return False
    return all(map(_is_leaving, scenario.steps[step.index :]))


def _is_leaving(step: Step) -> bool:
    stops = step.name == "http.post" and step.value["path"] == "/v1/sessions/stop"
    return step.name in _LEAVING or (stops and "expect" not in step.value)


def _requirement(scenario: Scenario) -> Requirement | None:
    return REQUIREMENTS.get(scenario.requirement or "")


def _own(scenario: Scenario, problem: Problem) -> Cause:
    failure, requirement = problem.failure, _requirement(scenario)
    if requirement is None:
        place = f"{scenario.place.path.name}:{scenario.place.line}"
        return Cause(id=f"{place} {scenario.name}", title=scenario.name, clause=scenario.clause)
    if requirement.id in BASICS and (missing := _missing_route(failure)):
        return missing
    about = _REQUIREMENT_OF.get(failure.operation or "", requirement.id)
    if about == requirement.id or failure.operation in requirement.covers:
        return requirement.cause
    return _incidental(failure)


def _missing_route(failure: StepFailed) -> Cause | None:
    """For a plain call that the proxy turned away as it would a path that it does not have."""
    if "refused" in dict(failure.notes):  # It may be passing on the answer of a service.
        return None
    for route in routes("proxy"):
        for status in ("404", "405", "501"):
            if Symptom(f"{route.operation} refused", status) in failure.symptoms:
                cause = REQUIREMENTS[_REQUIREMENT_OF[route.operation]].cause
                title = f"The route {route.name} is missing: the proxy answers {status}"
                if status == "404" and route.operation != "create_token":
                    title += ", unless it has forgotten the session"
                fix = f"serve {route.name} at the root of the proxy's URL, with no prefix. There,"
                return replace(cause, title=title, fix=f"{fix}\n{cause.fix}")
    return None


def _incidental(failure: StepFailed) -> Cause:
    """For what broke another requirement than the one that the scenario checks."""
    if NOT_JSON in failure.symptoms:
        return REQUIREMENTS["json-errors"].cause
    identity = " ".join(word for symptom in failure.symptoms for word in symptom) or failure.title
    if requirement := REQUIREMENTS.get(_REQUIREMENT_OF.get(failure.operation or "", "")):
        return replace(requirement.cause, id=identity, title=_sentence(failure.title))
    return Cause(id=identity, title=_sentence(failure.title), clause="other")


def _unblamed(failure: StepFailed) -> Cause:
    return Cause(id=failure.cause_id or failure.title, title=_sentence(failure.title))


def _sentence(title: str) -> str:
    return title[:1].upper() + title[1:]
