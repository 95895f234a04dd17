"""Runs scenarios side by side, each in an account of its own, and tells reporters as it goes."""

import asyncio
import hashlib
import json
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import aiohttp

from liveavatar_contracts.diagnostics import Diagnostic
from liveavatar_emulator.client import AsyncControl, ControlError
from liveavatar_scenarios.audit import audit
from liveavatar_scenarios.background import Record, set_apart
from liveavatar_scenarios.clients.doors import choose_door
from liveavatar_scenarios.clients.web import Web
from liveavatar_scenarios.events import (
    Door,
    Event,
    Outcome,
    Reporter,
    RunFinished,
    RunStarted,
    ScenarioFinished,
    ScenarioStarted,
    Summary,
)
from liveavatar_scenarios.evidence import evidence
from liveavatar_scenarios.failures import Excused, StepFailed, Unreachable
from liveavatar_scenarios.given import set_up
from liveavatar_scenarios.journal import Journal
from liveavatar_scenarios.references import resolve
from liveavatar_scenarios.scenario import Scenario
from liveavatar_scenarios.stage import Stage
from liveavatar_scenarios.steps.expect_findings import FindingAudit
from liveavatar_scenarios.steps.registry import verbs
from liveavatar_scenarios.strays import Strays

__all__ = ["RunOptions", "run"]

# A WebRTC client repeats its checks until they are answered. Many at once on a busy machine
# send them faster than the emulator reads them, and then none gets in.
MAX_HANDSHAKES = 2

_CONTROL_ERRORS = (ControlError, aiohttp.ClientError, OSError)


@dataclass(frozen=True)
class RunOptions:
    emulator_url: str
    proxy_url: str | None = None
    seed: int = 0
    dialects: tuple[str, ...] = ("documented",)
    jobs: int = 16
    # A failure in one of these profiles is a warning.
    advisory_profiles: frozenset[str] = frozenset()
    repeat_command: Callable[[Scenario, str], str] = lambda scenario, dialect: ""
    door: Door | None = None  # None: WebRTC wherever it can work.
    service_secret: str | None = None
    proxy_api_key: str | None = None  # The key that the proxy sends to LiveAvatar.
    patience: float = 1.0  # Multiplies the real time that a proxy is given.

    @property
    def secrets(self) -> dict[str, str]:
        known = {
            "LIVEAVATAR_API_KEY": self.proxy_api_key,
            "AVATAR_SERVICE_SECRET": self.service_secret,
        }
        return {name: secret for name, secret in known.items() if secret}


async def run(
    scenarios: Sequence[Scenario], options: RunOptions, reporters: Iterable[Reporter] = ()
) -> Summary:
    """Run each scenario in each of the dialects that it holds in."""
    return await _Run(options, list(reporters)).all(scenarios)


def _account_key(scenario: Scenario, seed: int, dialect: str) -> str:
    """The same wherever the file lies and whatever runs beside it, so that a run repeats."""
    identity = json.dumps([seed, scenario.place.path.name, scenario.name, dialect])
    return "scenario-" + hashlib.sha256(identity.encode()).hexdigest()[:24]


def _runs_alone(scenario: Scenario) -> bool:
    return any(verbs()[step.name].alone for step in scenario.steps)


def _waits_for_a_timeout(scenario: Scenario) -> bool:
    """Such scenarios start first, so that the others run while they wait."""
    faults = (step.value for step in scenario.steps if step.name == "fault.add")
    return any(fault.get("effect") == "hang" for fault in faults)


class _Run:
    def __init__(self, options: RunOptions, reporters: list[Reporter]) -> None:
        self._options = options
        self._reporters = reporters
        self._door, self._door_reason = choose_door(options.door)
        self._slots = asyncio.Semaphore(max(1, options.jobs))
        self._handshakes = asyncio.Semaphore(MAX_HANDSHAKES)
        # Namesakes get the same key, so they take turns.
        self._accounts: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._counts: Counter[str] = Counter()

    async def all(self, scenarios: Sequence[Scenario]) -> Summary:
        options, began = self._options, time.monotonic()
        cases = [
            (scenario, dialect)
            for scenario in scenarios
            for dialect in options.dialects
            if scenario.dialects is None or dialect in scenario.dialects
        ]
        self._emit(
            RunStarted(
                total=len(cases),
                seed=options.seed,
                dialects=tuple(options.dialects),
                emulator_url=options.emulator_url,
                proxy_url=options.proxy_url,
                door=self._door,
                door_reason=self._door_reason,
            )
        )
        for index, (scenario, dialect) in enumerate(cases):
            if _runs_alone(scenario):
                await self._one(index, scenario, dialect)
        try:
            async with asyncio.TaskGroup() as group:
                for index, (scenario, dialect) in sorted(
                    enumerate(cases), key=lambda case: not _waits_for_a_timeout(case[1][0])
                ):
                    if not _runs_alone(scenario):
                        group.create_task(self._one(index, scenario, dialect))
        except ExceptionGroup as errors:
            # Such as a reporter's closed pipe, which the caller must be able to catch as itself.
            raise errors.exceptions[0] from None
        summary = Summary(**self._counts, duration=time.monotonic() - began)
        self._emit(RunFinished(summary=summary))
        return summary

    def _emit(self, event: Event) -> None:
        for reporter in self._reporters:
            reporter(event)

    async def _one(self, index: int, scenario: Scenario, dialect: str) -> None:
        options, name, place = self._options, scenario.name, scenario.place
        key = _account_key(scenario, options.seed, dialect)
        async with self._accounts[key], self._slots:
            began = time.monotonic()
            self._emit(ScenarioStarted(index=index, name=name, place=place, dialect=dialect))
            async with AsyncControl(options.emulator_url, key) as control:
                journal = Journal(control)
                strays = Strays(options.emulator_url, options.proxy_api_key)
                web = Web(options.emulator_url, options.proxy_url, options.secrets)
                async with web:
                    first = scenario.steps[0]
                    stage = Stage(
                        control,
                        journal,
                        web,
                        self._door,
                        first,
                        strays,
                        self._handshakes,
                        options.patience,
                    )
                    stage.variables |= {"api_key": key, "service_secret": options.service_secret}
                    try:
                        failure = await _play(stage, scenario, options, dialect)
                    finally:
                        await stage.close()
                        with suppress(*_CONTROL_ERRORS):
                            await control.delete_account()
        record = Record(tuple(journal.entries), tuple(web.exchanges))
        if scenario.uses_proxy:
            record = set_apart(record.journal, record.exchanges)
        self._emit(
            ScenarioFinished(
                index=index,
                name=name,
                place=place,
                dialect=dialect,
                outcome=self._count(scenario, failure[0] if failure else None),
                duration=time.monotonic() - began,
                repeat_command=options.repeat_command(scenario, dialect),
                diagnostics=(failure[1],) if failure else (),
                profile=scenario.profile,
                clause=scenario.clause,
                door=self._door if stage.joined_room else None,
                journal=record.journal,
                exchanges=record.exchanges,
                background=record.background,
            )
        )

    def _count(self, scenario: Scenario, failure: StepFailed | None) -> Outcome:
        outcome = Outcome.FAILED
        if failure is None:
            outcome = Outcome.PASSED
        elif isinstance(failure, Unreachable):
            self._counts["unreachable"] += 1
        elif scenario.profile in self._options.advisory_profiles:
            outcome = Outcome.WARNED
        self._counts[outcome.value] += 1
        return outcome


async def _play(
    stage: Stage, scenario: Scenario, options: RunOptions, dialect: str
) -> tuple[StepFailed, Diagnostic] | None:
    try:
        # A run that was killed may have left this account behind.
        await stage.control.delete_account()
        stage.variables |= await set_up(
            stage.control,
            scenario.given,
            seed=options.seed,
            dialect=dialect,
            secret=options.service_secret,
        )
        if _runs_alone(scenario):
            await stage.strays.take()
    except _CONTROL_ERRORS as error:
        failure = _as_failure(error)
        place = scenario.document.place(["given" if scenario.given else "name"], key=True)
        return failure, Diagnostic(failure.title, place, failure.label, failure.notes)
    try:
        await _perform_all(stage, scenario)
    except (StepFailed, *_CONTROL_ERRORS) as error:
        failure, step = _as_failure(error), stage.step
        with suppress(StepFailed, *_CONTROL_ERRORS):
            await stage.journal.refresh()
            failure.notes += await evidence(stage, failure)
        notes = [("step", f"{step.index + 1} of {len(scenario.steps)}, {step.name}")]
        place = scenario.place_of(step, failure.at)
        return failure, Diagnostic(failure.title, place, failure.label, notes + failure.notes)
    return None


async def _perform_all(stage: Stage, scenario: Scenario) -> None:
    findings = FindingAudit(scenario)
    for stage.step in scenario.steps:
        excused = await _perform(stage)
        findings.note_step(stage)
        if excused:
            break
    await findings.judge(stage)


async def _perform(stage: Stage) -> bool:
    """Do one step, and say whether it excuses the scenario from the rest."""
    verb, audited = verbs()[stage.step.name], len(stage.journal.entries)
    fields = resolve(verb.fields(stage.step.value), stage.variables)
    stage.malformed = fields.pop("malformed", False)
    excused = False
    try:
        await verb.perform(stage, fields)
    except Excused:
        excused = True
    await stage.settle()
    audit(stage.journal.entries[audited:], malformed=stage.malformed)
    return excused


def _as_failure(error: Exception) -> StepFailed:
    if isinstance(error, StepFailed):
        return error
    if isinstance(error, ControlError) and error.status:
        return StepFailed("the emulator refused this", error.message)
    return Unreachable("the emulator cannot be reached", str(error) or type(error).__name__)
