"""Whole runs against proxies that we did not design for: who is blamed, and what is not judged."""

import asyncio
import io
from dataclasses import dataclass

import pytest

from liveavatar_emulator.server import Emulator
from liveavatar_scenarios.events import Outcome, RunFinished, RunStarted, Summary
from liveavatar_scenarios.reports.causes import by_cause
from liveavatar_scenarios.reports.clauses import by_clause
from liveavatar_scenarios.reports.console import ConsoleReport
from tests.conformance.planted_proxy import OWN_KEY
from tests.conformance.test_planted_defects import DEFECTS, play, printed, suite

FIXED = "one avatar for all"
# With these, the proxy's token requests do not show whose they are.
UNTRACEABLE = [
    ("one config for all",),
    ("one config for all", "context is left out"),
    ("config cached for all",),
    ("one config for all", "has a key of its own"),
]


@dataclass
class Run:
    results: list

    @property
    def causes(self):
        return {each.cause.id: each for each in by_cause(self.results)}

    def clauses(self, *outcomes):
        return [clause.id for clause in by_clause(self.results) if clause.outcome in outcomes]

    def named(self, words):
        [result] = [each for each in self.results if words in each.name]
        return result


async def run_suite(*defects, only=("",), patience=0.4):
    """On an emulator of its own, so that runs side by side do not claim each other's tokens."""
    scenarios = [each for each in suite() if any(words in each.name for words in only)]
    async with Emulator() as emulator:
        return Run(await play(emulator.url, scenarios, *defects, patience=patience))


def console(run):
    stream = io.StringIO()
    report = ConsoleReport(stream)
    start = {"seed": 0, "dialects": ("documented",), "emulator_url": "", "proxy_url": None}
    for event in [RunStarted(total=1, door="webrtc", **start), *run.results]:
        report(event)
    report(RunFinished(summary=Summary()))
    return stream.getvalue()


@pytest.mark.parametrize("defects", [(FIXED,), *UNTRACEABLE], ids=" and ".join)
async def test_a_proxy_that_ignores_the_config_fails_that_clause_and_no_other(defects):
    run = await run_suite(*defects, patience=1)
    # The first customer's config also has the first customer's intro.
    broken = ["config", "intro"] if "config cached for all" in defects else ["config"]
    assert list(run.causes) == broken, printed(run.results)
    assert run.clauses(Outcome.FAILED, Outcome.WARNED) == broken
    # These need its clock, its faults and its journal.
    for words in ("time limit", "while LiveAvatar is down", "did not take", "agent's token"):
        results = [each for each in run.results if words in each.name]
        assert {each.outcome for each in results} == {Outcome.PASSED}
    text = console(run)
    assert len(text.splitlines()) <= 80
    assert text.splitlines()[2].startswith("FAIL  config: ")
    for words in ("GET $PETYA_BASE_URL/api/v1/avatar/config", "X-Api-Key", "knowledgeBaseId"):
        assert text.count(words) == 1


async def side_by_side(runs, at_once=12):
    slots = asyncio.Semaphore(at_once)

    async def limited(run):
        async with slots:
            return await run

    return await asyncio.gather(*map(limited, runs))


def is_named(run, defect):
    """Whether the report has the requirement that the defect breaks, and the words for it."""
    _, name, words = next(row for row in DEFECTS if row[0] == defect)
    result = run.named(name)
    if result.outcome is Outcome.PASSED:
        return False
    # If the defect stops a plainer scenario too, that one has the blame.
    seen = [run.causes[cause.id].seen for cause in result.causes]
    shown = "\n".join(each.render() for sightings in seen for _, each in sightings)
    return words in shown or (result.causes[0].id != "config" and all(seen))


def scenario_of(defect):
    return next(name for each, name, _ in DEFECTS if each == defect)


async def test_a_fixed_avatar_hides_no_second_defect():
    seconds = [defect for defect, _, _ in reversed(DEFECTS) if defect != FIXED]
    only = {defect: (scenario_of(FIXED), scenario_of(defect)) for defect in seconds}
    runs = await side_by_side(run_suite(FIXED, defect, only=only[defect]) for defect in seconds)
    hidden = {}
    for defect, run in zip(seconds, runs, strict=True):
        config = run.named(scenario_of(FIXED))
        if defect == "context is left out":
            named = "context_id: expected" in printed([config])
        elif defect == "config cached for all":
            named = "voice_id: expected" in printed([config])
        else:
            named = is_named(run, defect)
        if not named or config.outcome is Outcome.PASSED:
            hidden[defect] = printed(run.results)
    assert not hidden, "\n\n".join(f"{defect}: {text}" for defect, text in hidden.items())


# Each pair could meet in one scenario, or in one expectation.
PAIRS = [
    ("errors are HTML", "bad JSON is a 500"),
    ("errors are HTML", "no key needed"),
    ("errors are HTML", "no CORS on errors"),
    ("never completes", "no upstream stop"),
    ("never completes", "drops short text"),
    ("never completes", "no owner for stop"),
    ("no upstream stop", "drops late reports"),
    ("drops user text", "keeps the first sentence"),
    ("posts twice", "no key needed"),
    ("wrong room token", "drops repeats"),
    ("wrong service secret", "null id is refused"),
    ("context is left out", "body overrides the avatar"),
    ("secret in a header", "agent token is passed on"),
]


async def test_of_two_defects_neither_hides_the_other():
    runs = await side_by_side(run_suite(*pair, only=[*map(scenario_of, pair)]) for pair in PAIRS)
    for pair, run in zip(PAIRS, runs, strict=True):
        assert all(is_named(run, defect) for defect in pair), (pair, printed(run.results))
        assert len([each for each in run.causes.values() if each.seen]) >= 2, pair


@pytest.mark.parametrize(
    ("defect", "cause", "clause"),
    [
        ("no envelope", "token", "token"),
        ("Heygen's field names", "start", "start"),
        ("wrong room token", "room", "room"),
        ("no upstream stop", "stop", "stop"),
        ("never completes", "completion", "stop"),
        ("wrong service secret", "completion", "stop"),
        ("drops user text", "user-text", "user-message"),
    ],
)
async def test_one_defect_is_one_cause_and_what_it_blocks_is_not_judged(defect, cause, clause):
    run = await run_suite(defect)
    assert list(run.causes) == [cause], printed([each.seen[0][0] for each in run.causes.values()])
    assert run.clauses(Outcome.FAILED) == [clause]
    blocked = [result for result, _ in run.causes[cause].blocked]
    assert {result.outcome for result in blocked} == {Outcome.NOT_JUDGED}


async def test_a_blocker_that_was_not_asked_for_is_added_to_the_run():
    run = await run_suite("no envelope", only=["A token needs the customer's key"])
    vacuous, basic = sorted(run.results, key=lambda result: result.index)
    assert vacuous.outcome is Outcome.NOT_JUDGED
    assert vacuous.diagnostics[0].title == "its check held, but could not have failed"
    assert (basic.name, basic.outcome) == ("The token reply has LiveAvatar's shape", Outcome.FAILED)


@pytest.mark.parametrize("habit", ["lists only POST", "answers 503"])
async def test_what_browsers_and_the_contract_allow_passes(habit):
    run = await run_suite(habit, only=["preflight", "GET is allowed", "is down", "did not take"])
    assert [result.outcome for result in run.results] == [Outcome.PASSED] * 6, printed(run.results)


async def test_a_key_that_the_harness_never_gave_is_found_in_a_reply_and_hidden():
    run = await run_suite(
        "has a key of its own", "errors quote the upstream call", only=["No error holds"]
    )
    assert "the proxy's own LiveAvatar key reached the browser" in printed(run.results)
    assert OWN_KEY not in repr(run.results)


async def test_a_whole_transcript_does_not_make_up_for_lost_posts():
    run = await run_suite("no retry for messages", "sends a transcript too", only=["No message is"])
    assert list(run.causes) == ["outage-messages"]
    assert "= posted: " in printed(run.results)
    assert "= final transcript: " not in printed(run.results)


async def test_a_call_that_gets_no_reply_is_blamed_on_its_own_clause():
    run = await run_suite("cuts a stop that it accepts", only=["An unknown key cannot report"])
    assert [each.cause.clause for each in run.causes.values()] == ["stop"], printed(run.results)
    assert "gave no whole HTTP reply to POST /v1/sessions/stop" in printed(run.results)


@pytest.mark.parametrize("defect", ["posts out of turn", "stops race"])
async def test_a_race_has_the_same_verdict_on_a_slow_machine(defect):
    slow, only = "runs on a slow machine", [scenario_of(defect)]
    bad, good = await side_by_side([run_suite(slow, *d, only=only) for d in ([defect], [])])
    assert is_named(bad, defect), printed(bad.results)
    assert printed(good.results) == ""
