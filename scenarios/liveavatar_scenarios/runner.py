"""Runs scenarios side by side, each in an account of its own, and tells reporters as it goes."""

import asyncio
import hashlib
import json
import secrets
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

from liveavatar_contracts.files.diagnostics import Diagnostic
from liveavatar_scenarios.clients.connections import choose_transport
from liveavatar_scenarios.context.claims import Wiring, probe
from liveavatar_scenarios.events import (
    Event,
    Outcome,
    Reporter,
    RunFinished,
    RunStarted,
    ScenarioFinished,
    ScenarioStarted,
    Summary,
)
from liveavatar_scenarios.failures import Unreachable
from liveavatar_scenarios.loader import bundled, load
from liveavatar_scenarios.options import RunOptions
from liveavatar_scenarios.pages.requirements import BASIC
from liveavatar_scenarios.play import Played, Shared, app_verdicts, play, runs_alone
from liveavatar_scenarios.play.verdicts import Judgement, judge, needs_basics
from liveavatar_scenarios.requirements import BASICS
from liveavatar_scenarios.scenario import Scenario

__all__ = ["RunOptions", "run"]

# A WebRTC client repeats its checks until they are answered. Many at once on a busy machine
# send them faster than the emulator reads them, and then none gets in.
MAX_HANDSHAKES = 2
_VACUOUS = "its check held, but could not have failed"
_CUTTING_EFFECTS = ("hang", "reset", "lose_reply")


async def run(
    scenarios: Sequence[Scenario], options: RunOptions, reporters: Iterable[Reporter] = ()
) -> Summary:
    """Run each scenario in each of the dialects that it holds in.

    Raises `Miswired`, before any is played, if the proxy's sessions are not the emulator's.
    """
    return await _Run(options, list(reporters)).all(scenarios)


@dataclass(slots=True, eq=False)
class _Case:
    scenario: Scenario
    dialect: str
    key: str
    index: int | None  # None for a basic scenario that was not asked for, until it is reported.
    playing: "asyncio.Task[Played] | None" = None


@cache
def _basic_scenarios() -> list[Scenario]:
    suite = load([bundled() / "contract"])
    return [next(each for each in suite if each.requirement == name) for name in BASICS]


def _has_fault(scenario: Scenario, *effects: str) -> bool:
    faults = (step.value for step in scenario.steps if step.name == "fault.add")
    return any(fault.get("effect") in effects for fault in faults)


class _Run:
    def __init__(self, options: RunOptions, reporters: list[Reporter]) -> None:
        self._options = options
        self._reporters = reporters
        self._slots = asyncio.Semaphore(max(1, options.jobs))
        self._group = asyncio.TaskGroup()
        self._cases: list[_Case] = []
        self._basics: dict[str, list[_Case]] = {}
        self._keys: Counter[str] = Counter()
        self._counts: Counter[str] = Counter()

    async def all(self, scenarios: Sequence[Scenario]) -> Summary:
        options, began = self._options, time.monotonic()
        for scenario in scenarios:
            for dialect in options.dialects:
                if scenario.dialects is None or dialect in scenario.dialects:
                    key = self._account_key(scenario, dialect, options.salt)
                    self._cases.append(_Case(scenario, dialect, key, len(self._cases)))
        door, door_reason = choose_transport(options.door)
        self._emit(
            RunStarted(
                total=len(self._cases),
                seed=options.seed,
                dialects=tuple(options.dialects),
                emulator_url=options.emulator_url,
                proxy_url=options.proxy_url,
                proxy=options.proxy_name if self._uses_proxy() else None,
                door=door,
                door_reason=door_reason,
                app=options.app.name if options.app else None,
            )
        )
        handshakes = asyncio.Semaphore(MAX_HANDSHAKES)
        self._shared = Shared(options, door, handshakes, await self._probe())
        try:
            async with self._group:
                await self._play_all()
        except ExceptionGroup as errors:
            # Such as a reporter's closed pipe, which the caller must be able to catch as itself.
            raise errors.exceptions[0] from None
        summary = Summary(**self._counts, duration=time.monotonic() - began)
        self._emit(RunFinished(summary=summary))
        return summary

    async def _play_all(self) -> None:
        cases = []
        for case in list(self._cases):
            if case.scenario.is_of_app_suite:
                await self._finish_of_app(case)
            elif case.scenario.uses_app:
                await self._finish(case)
            else:
                cases.append(case)
                if runs_alone(case.scenario):
                    await self._played(case)
        # Those that wait for a timeout start first, so that the others run meanwhile.
        cases.sort(key=lambda case: not _has_fault(case.scenario, "hang"))
        risky = _CUTTING_EFFECTS if self._options.spare_proxy else ()
        for last in (False, True):
            turn = [case for case in cases if _has_fault(case.scenario, *risky) is last]
            await asyncio.gather(*(self._group.create_task(self._finish(case)) for case in turn))

    def _account_key(self, scenario: Scenario, dialect: str, salt: str) -> str:
        """The same wherever the file lies and whatever runs beside it, so that a run repeats."""
        identity = json.dumps(
            [self._options.seed, scenario.place.path.name, scenario.name, dialect]
        )
        # A proxy would take a namesake's ids for those of the first.
        namesakes = self._keys[identity + salt]
        self._keys[identity + salt] += 1
        identity += salt + (f" {namesakes}" if namesakes else "")
        return "scenario-" + hashlib.sha256(identity.encode()).hexdigest()[:24]

    async def _probe(self) -> Wiring:
        options = self._options
        if options.proxy_url is None or not self._uses_proxy():
            return Wiring()
        follows = await probe(options.emulator_url, options.proxy_url, options.patience)
        return Wiring(None if follows else asyncio.Lock())

    def _uses_proxy(self) -> bool:
        uses = any(each.scenario.uses_proxy for each in self._cases)
        return uses and not self._options.server

    def _emit(self, event: Event) -> None:
        for reporter in self._reporters:
            reporter(event)

    def _played(self, case: _Case) -> "asyncio.Task[Played]":
        """Each case is played once, however many ask."""
        case.playing = case.playing or self._group.create_task(self._play(case))
        return case.playing

    async def _play(self, case: _Case) -> Played:
        async with self._slots:
            if case.index is not None:
                self._announce(case)
            return await play(case.scenario, case.dialect, case.key, self._shared)

    def _announce(self, case: _Case) -> None:
        assert case.index is not None
        name, place = case.scenario.name, case.scenario.place
        self._emit(ScenarioStarted(index=case.index, name=name, place=place, dialect=case.dialect))

    def _basic_cases(self, dialect: str) -> list[_Case]:
        if dialect not in self._basics:
            asked = {(c.scenario.requirement, c.scenario.name, c.dialect): c for c in self._cases}
            self._basics[dialect] = [
                asked.get((basic.requirement, basic.name, dialect))
                # With a key of its own each time, since many runs may play it against one proxy.
                or _Case(basic, dialect, f"basic-{secrets.token_hex(12)}", None)
                for basic in _basic_scenarios()
            ]
        return self._basics[dialect]

    async def _finish(self, case: _Case) -> None:
        played = await self._played(case)
        diagnoses = self._options.diagnose and needs_basics(played)
        cases = self._basic_cases(case.dialect) if diagnoses else []
        basics = await asyncio.gather(*map(self._played, cases))
        verdict = judge(played, basics)
        self._report(case, played, verdict)
        for basic, result in zip(cases, basics, strict=True):
            if result is verdict.blocker and basic.index is None:
                basic.index = len(self._cases)
                self._cases.append(basic)
                self._announce(basic)
                self._report(basic, result, judge(result, basics))

    async def _finish_of_app(self, case: _Case) -> None:
        """A call that does not start is tried in the basic scenario only. It may be a real one."""
        of_dialect = (each for each in self._cases if each.dialect == case.dialect)
        first = next((each for each in of_dialect if each.scenario.requirement == BASIC), None)
        basic = await self._played(first) if first else None
        if first is case and basic and app_verdicts.deserves_another_try(basic):
            again = play(case.scenario, case.dialect, f"{case.key}-again", self._shared)
            case.playing = self._group.create_task(again)
            basic = await case.playing
        if basic and first is not case and (verdict := app_verdicts.unplayed(case.scenario, basic)):
            self._announce(case)
            self._report(case, Played(case.scenario), verdict)
        else:
            played = await self._played(case)
            is_strict = bool(self._options.server and self._options.server.is_strict)
            self._report(case, played, app_verdicts.judge(played, basic, is_strict=is_strict))

    def _report(self, case: _Case, played: Played, verdict: Judgement) -> None:
        assert case.index is not None
        options, scenario, outcome = self._options, case.scenario, verdict.outcome
        problems = [problem for problem, _ in verdict.problems if problem]
        unreachable = any(isinstance(each.failure, Unreachable) for each in problems)
        advisory = scenario.profile in options.advisory_profiles and not unreachable
        outcome = Outcome.WARNED if advisory and outcome is Outcome.FAILED else outcome
        self._counts[outcome.value] += 1
        self._counts["unreachable"] += unreachable
        is_waived = verdict.is_waived and outcome is Outcome.NOT_JUDGED and not unreachable
        self._counts["waived"] += is_waived
        why = "it was not played" if scenario.is_of_app_suite else _VACUOUS
        vacuous = Diagnostic(why, scenario.place)
        self._emit(
            ScenarioFinished(
                index=case.index,
                name=scenario.name,
                place=scenario.place,
                dialect=case.dialect,
                outcome=outcome,
                duration=played.duration,
                repeat_command=options.repeat_command(scenario, case.dialect),
                diagnostics=tuple(p.diagnostic if p else vacuous for p, _ in verdict.problems),
                causes=tuple(cause for _, cause in verdict.problems),
                unreachable=unreachable,
                stopped_at=problems[0].at if problems else None,
                profile=scenario.profile,
                clause=scenario.clause,
                door=self._shared.door if played.joined_room else None,
                journal=played.record.journal,
                exchanges=played.record.exchanges,
                background=played.record.background,
                screenshots=played.screenshots,
                is_waived=is_waived,
                was_played=case.playing is not None,
            )
        )
