"""Plays one scenario in an account of its own. It finds what went wrong, not what is to blame."""

import asyncio
import time
from contextlib import suppress
from dataclasses import dataclass, field

import aiohttp

from liveavatar_contracts.diagnostics import Diagnostic, Place
from liveavatar_emulator.client import AsyncControl, ControlError
from liveavatar_scenarios.audit import violations
from liveavatar_scenarios.background import Record, set_apart
from liveavatar_scenarios.clients.web import Web
from liveavatar_scenarios.conformance.claims import Claims
from liveavatar_scenarios.events import Door
from liveavatar_scenarios.evidence import evidence
from liveavatar_scenarios.failures import Excused, StepFailed, Unreachable
from liveavatar_scenarios.faults import await_triggers, unfired
from liveavatar_scenarios.given import set_up
from liveavatar_scenarios.journal import Journal
from liveavatar_scenarios.options import RunOptions
from liveavatar_scenarios.references import resolve
from liveavatar_scenarios.scenario import Scenario, Step
from liveavatar_scenarios.stage import Stage
from liveavatar_scenarios.steps.expect_findings import FindingAudit
from liveavatar_scenarios.steps.registry import verbs

_CONTROL_ERRORS = (ControlError, aiohttp.ClientError, OSError)


@dataclass(frozen=True, slots=True)
class Problem:
    failure: StepFailed
    diagnostic: Diagnostic
    step: Step | None  # None: in `given`.
    at: float  # Real Unix time.


@dataclass(slots=True)
class Played:
    scenario: Scenario
    # What ended it early, or was wrong at its end.
    problem: Problem | None = None
    # Mistakes beside its own check, which it was played on after.
    tolerated: list[Problem] = field(default_factory=list)
    # A fault that had to fire, and did not.
    unfired: Problem | None = None
    record: Record = field(default_factory=lambda: Record((), ()))
    joined_room: bool = False
    duration: float = 0.0


@dataclass(frozen=True, slots=True)
class Shared:
    """What the scenarios of a run have in common."""

    options: RunOptions
    door: Door
    handshakes: asyncio.Semaphore
    # Held for each token call, against a proxy whose token requests do not show whose they are.
    token_turns: asyncio.Lock | None


def runs_alone(scenario: Scenario) -> bool:
    return any(verbs()[step.name].alone for step in scenario.steps)


async def play(scenario: Scenario, dialect: str, key: str, shared: Shared) -> Played:
    began = time.monotonic()
    async with AsyncControl(shared.options.emulator_url, key) as control:
        played = await _Player(scenario, control, shared).play(dialect)
    played.duration = time.monotonic() - began
    return played


class _Player:
    def __init__(self, scenario: Scenario, control: AsyncControl, shared: Shared) -> None:
        options = self._options = shared.options
        self._scenario, self._played = scenario, Played(scenario)
        claims = Claims(control, shared.token_turns)
        web = Web(options.emulator_url, options.proxy_url, options.secrets, claims, self._tolerate)
        self._stage = Stage(
            control,
            Journal(control),
            web,
            shared.door,
            scenario.steps[0],
            shared.handshakes,
            options.patience,
        )
        self._stage.variables |= {
            "api_key": control.api_key,
            "service_secret": options.service_secret,
        }

    async def play(self, dialect: str) -> Played:
        stage, played = self._stage, self._played
        async with stage.web:
            try:
                played.problem = await self._set_up(dialect) or await self._perform_all()
            finally:
                await stage.close()
                with suppress(*_CONTROL_ERRORS):
                    await stage.control.delete_account()
        played.record = Record(tuple(stage.journal.entries), tuple(stage.web.exchanges))
        if self._scenario.uses_proxy:
            played.record = set_apart(played.record.journal, played.record.exchanges)
        played.joined_room = stage.joined_room
        return played

    async def _set_up(self, dialect: str) -> Problem | None:
        stage, scenario, options = self._stage, self._scenario, self._options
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
            if runs_alone(scenario):
                await stage.web.claims.claim_every_token()
        except _CONTROL_ERRORS as error:
            place = scenario.document.place(["given" if scenario.given else "name"], key=True)
            return _problem(_as_failure(error), place, None)
        return None

    async def _perform_all(self) -> Problem | None:
        stage, findings, problem = self._stage, FindingAudit(self._scenario), None
        try:
            for stage.step in self._scenario.steps:
                excused = await self._perform()
                findings.note_step(stage)
                if excused:
                    break
            await await_triggers(stage)
            if unexpected := await findings.judge(stage):
                self._tolerate(unexpected)
        except (StepFailed, *_CONTROL_ERRORS) as error:
            problem = self._at_step(await self._explained(_as_failure(error)), stage.step)
        if fault := unfired(stage):
            failure = fault.failure()
            failure.notes[:0] = evidence(stage, failure)
            self._played.unfired = self._at_step(failure, fault.step)
        return problem

    async def _perform(self) -> bool:
        """Do one step, and say whether it excuses the scenario from the rest."""
        stage = self._stage
        verb, audited = verbs()[stage.step.name], len(stage.journal.entries)
        fields = resolve(verb.fields(stage.step.value), stage.variables)
        stage.malformed = fields.pop("malformed", False)
        excused = False
        try:
            await verb.perform(stage, fields)
        except Excused:
            excused = True
        await stage.settle()
        for failure in violations(stage.journal.entries[audited:], malformed=stage.malformed):
            self._tolerate(failure)
        return excused

    def _tolerate(self, failure: StepFailed) -> None:
        """The conformance suite plays on, so that one mistake of a proxy hides no other."""
        if self._scenario.requirement is None:
            raise failure
        if all(each.failure.symptoms != failure.symptoms for each in self._played.tolerated):
            failure.notes += evidence(self._stage, failure)
            self._played.tolerated.append(self._at_step(failure, self._stage.step))

    async def _explained(self, failure: StepFailed) -> StepFailed:
        stage = self._stage
        called = any(call.target == "proxy" for call in stage.web.exchanges)
        if called and not isinstance(failure, Unreachable) and not await stage.web.proxy_listens():
            label = "it has stopped listening since this scenario began"
            failure = Unreachable("the proxy cannot be reached", label)
        with suppress(StepFailed, *_CONTROL_ERRORS):
            await stage.journal.refresh()
        failure.notes += evidence(stage, failure)
        return failure

    def _at_step(self, failure: StepFailed, step: Step) -> Problem:
        failure.notes.insert(
            0, ("step", f"{step.index + 1} of {len(self._scenario.steps)}, {step.name}")
        )
        return _problem(failure, self._scenario.place_of(step, failure.at), step)


def _problem(failure: StepFailed, place: Place, step: Step | None) -> Problem:
    diagnostic = Diagnostic(failure.title, place, failure.label, failure.notes)
    return Problem(failure, diagnostic, step, time.time())


def _as_failure(error: Exception) -> StepFailed:
    if isinstance(error, StepFailed):
        return error
    if isinstance(error, ControlError) and error.status:
        return StepFailed("the emulator refused this", error.message)
    return Unreachable("the emulator cannot be reached", str(error) or type(error).__name__)
