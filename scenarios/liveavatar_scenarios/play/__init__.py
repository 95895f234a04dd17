"""Plays one scenario in an account of its own. It finds what went wrong, not what is to blame."""

import asyncio
import time
from contextlib import suppress
from dataclasses import dataclass, field

import aiohttp

from liveavatar_contracts.files.diagnostics import Diagnostic, Place
from liveavatar_contracts.patterns.references import Missing, resolve
from liveavatar_emulator.client import AsyncControl, ControlError
from liveavatar_scenarios.context import Context
from liveavatar_scenarios.context.claims import Claims, Wiring
from liveavatar_scenarios.context.evidence import evidence
from liveavatar_scenarios.context.faults import unfired
from liveavatar_scenarios.context.given import set_up
from liveavatar_scenarios.context.journal import Journal
from liveavatar_scenarios.context.web import Web
from liveavatar_scenarios.events import Door, Screenshot
from liveavatar_scenarios.failures import Excused, StepFailed, Unreachable, unresolved
from liveavatar_scenarios.options import RunOptions
from liveavatar_scenarios.play.audit import violations
from liveavatar_scenarios.play.background import Record, set_apart
from liveavatar_scenarios.scenario import Scenario, Step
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
    screenshots: tuple[Screenshot, ...] = ()


@dataclass(frozen=True, slots=True)
class Shared:
    """What the scenarios of a run have in common."""

    options: RunOptions
    door: Door
    handshakes: asyncio.Semaphore
    wiring: Wiring


def runs_alone(scenario: Scenario) -> bool:
    return any(verbs()[step.name].runs_alone(step.value) for step in scenario.steps)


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
        claims = Claims(control, shared.wiring)
        web = Web(options.emulator_url, options.proxy_url, options.secrets, claims, self._tolerate)
        self._context = Context(
            control,
            Journal(control),
            web,
            shared.door,
            scenario.steps[0],
            shared.handshakes,
            options.patience,
            browsing=options.browsing,
            agent=options.agent,
            server=options.server,
        )
        self._context.variables |= {
            "api_key": control.api_key,
            "service_secret": options.service_secret,
        }

    async def play(self, dialect: str) -> Played:
        context, played = self._context, self._played
        async with context.web:
            try:
                played.problem = await self._set_up(dialect) or await self._perform_all()
                for client in context.clients:
                    await client.conclude()
            finally:
                await context.close()
                with suppress(*_CONTROL_ERRORS):
                    await context.control.delete_account()
        played.record = Record(tuple(context.journal.as_json), tuple(context.web.exchanges))
        if self._scenario.uses_proxy and not self._scenario.uses_own_routes:
            played.record = set_apart(played.record.journal, played.record.exchanges)
        played.joined_room, played.screenshots = context.joined_room, tuple(context.screenshots)
        return played

    async def _set_up(self, dialect: str) -> Problem | None:
        context, scenario, options = self._context, self._scenario, self._options
        app = options.app if scenario.uses_app else None
        try:
            # A run that was killed may have left this account behind.
            await context.control.delete_account()
            context.variables |= await set_up(
                context.control,
                {**app.settings, **scenario.given} if app else scenario.given,
                seed=options.seed,
                dialect=dialect,
                secret=options.service_secret,
            )
            if runs_alone(scenario):
                await context.web.claims.claim_every_call(exclusive=scenario.uses_app)
        except _CONTROL_ERRORS as error:
            place = scenario.document.place(["given" if scenario.given else "name"], key=True)
            return _problem(_as_failure(error), place, None)
        return None

    async def _perform_all(self) -> Problem | None:
        context, findings, problem = self._context, FindingAudit(self._scenario), None
        try:
            for context.step in self._scenario.steps:
                excused = await self._perform()
                findings.note_step(context)
                if excused:
                    break
            await context.await_triggers()
            await context.unfinished.finish()
            async for unexpected in findings.judge(context):
                self._tolerate(unexpected)
        except (StepFailed, Missing, *_CONTROL_ERRORS) as error:
            problem = self._at_step(await self._explained(_as_failure(error)), context.step)
            if self._scenario.profile == "agent":  # One mistake of an agent often causes another.
                findings.note_step(context)
                with suppress(*_CONTROL_ERRORS):
                    async for unexpected in findings.judge(context, with_warnings=False):
                        self._tolerate(unexpected)
        try:
            found = await unfired(context.faults, context.control)
        except _CONTROL_ERRORS as error:
            return problem or self._at_step(_as_failure(error), context.step)
        if found:
            step, failure = found
            failure.notes[:0] = evidence(context, failure)
            self._played.unfired = self._at_step(failure, step)
        return problem

    async def _perform(self) -> bool:
        """Do one step, and say whether it excuses the scenario from the rest."""
        context = self._context
        verb, audited = verbs()[context.step.name], len(context.journal.entries)
        fields = resolve(verb.fields(context.step.value), context.variables)
        context.malformed = fields.pop("malformed", False)
        excused = False
        try:
            if fields.pop("go_on_if_held", False):
                await context.unfinished.begin(verb.perform(context, fields), context.journal)
            else:
                await verb.perform(context, fields)
        except Excused:
            excused = True
        await context.drain()
        # What an app sends is for the rules to judge, since the service forgives some of it.
        malformed = context.malformed or self._scenario.uses_app
        for failure in violations(context.journal.entries[audited:], malformed=malformed):
            self._tolerate(failure)
        return excused

    def _tolerate(self, failure: StepFailed) -> None:
        """A suite plays on, so that one mistake of a proxy or an app hides no other."""
        if self._scenario.requirement is None and not self._scenario.is_of_app_suite:
            raise failure
        if all(each.failure.symptoms != failure.symptoms for each in self._played.tolerated):
            failure.notes += evidence(self._context, failure)
            self._played.tolerated.append(self._at_step(failure, self._context.step))

    async def _explained(self, failure: StepFailed) -> StepFailed:
        context = self._context
        called = any(call.target == "proxy" for call in context.web.exchanges)
        if (
            called
            and not isinstance(failure, Unreachable)
            and not await context.web.proxy_listens()
        ):
            label = "it has stopped listening since this scenario began"
            failure = Unreachable("the proxy cannot be reached", label)
        with suppress(StepFailed, *_CONTROL_ERRORS):
            await context.journal.refresh()
        failure.notes += evidence(context, failure)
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
    if isinstance(error, Missing):
        return unresolved(error)
    if isinstance(error, ControlError) and error.status:
        return StepFailed("the emulator refused this", error.message)
    return Unreachable("the emulator cannot be reached", str(error) or type(error).__name__)
