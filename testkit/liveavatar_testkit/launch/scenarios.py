"""The main job: start the emulator and a proxy, run scenarios against them, and stop both."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from contextlib import AsyncExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from liveavatar_contracts.files.diagnostics import InvalidFile
from liveavatar_contracts.text.terminal import printable
from liveavatar_emulator.options import SERVICE_SECRET, ServerOptions
from liveavatar_scenarios.events import (
    Event,
    Outcome,
    Reporter,
    RunAborted,
    ScenarioFinished,
    Summary,
)
from liveavatar_scenarios.loader import Scenario
from liveavatar_scenarios.runner import RunOptions, run
from liveavatar_testkit.exits import CommandError, ExitStatus, Interrupted
from liveavatar_testkit.files.selection import target_of
from liveavatar_testkit.launch.emulator import running_emulator
from liveavatar_testkit.launch.proxy import PROXY_API_KEY, ProxyExited, proxy_under_test
from liveavatar_testkit.launch.proxy_exit import explain_exit
from liveavatar_testkit.options import DIALECTS, PROGRAM, Profile, ProxyChoice
from liveavatar_testkit.shell import command_line

if TYPE_CHECKING:
    from liveavatar_testkit.launch.agent import AgentPlan
    from liveavatar_testkit.launch.app.plan import AppPlan
    from liveavatar_testkit.launch.own_routes import RoutePlan
    from liveavatar_testkit.redirect.rules import Rules


@dataclass(frozen=True)
class RunPlan:
    """The options of `run` that decide a scenario's result."""

    proxy: ProxyChoice
    profile: Profile | None = None
    dialects: tuple[str, ...] = DIALECTS[:1]
    seed: int = 0
    patience: float = 1
    app: AppPlan | None = None
    agent: AgentPlan | None = None
    server: RoutePlan | None = None
    rules: Rules | None = None
    """For the calls of the user's proxy, in a run with no app."""
    rule_options: tuple[str, ...] = ()

    def options(self, emulator_url: str, proxy_url: str | None) -> RunOptions:
        advisory = self.proxy.is_users and self.profile is not Profile.HARDENING
        return RunOptions(
            emulator_url=emulator_url,
            proxy_url=proxy_url,
            service_secret=SERVICE_SECRET,
            proxy_api_key=PROXY_API_KEY,
            patience=self.patience,
            seed=self.seed,
            dialects=self.dialects,
            advisory_profiles=frozenset({Profile.HARDENING.value} if advisory else ()),
            repeat_command=self.repeat_command,
            spare_proxy=self.proxy.is_users,
            proxy_name=self.proxy.describe(),
        )

    def repeat_command(self, scenario: Scenario, dialect: str) -> str:
        if app := self.app or self.agent or self.server:
            chosen = ["-k", scenario.name] if scenario.is_of_app_suite else [target_of(scenario)]
            chosen += [] if dialect == app.dialect else ["--dialect", dialect]
            return app.command_line(*chosen, *["--headed"] * scenario.uses_page)
        options = {
            "--proxy-cmd": self.proxy.shown_command,
            "--proxy-url": self.proxy.url,
            "--port": self.proxy.port,
            "--profile": self.profile,
            "--dialect": None if dialect == DIALECTS[0] else dialect,
            "--seed": self.seed,
            "--patience": None if self.patience == 1 else f"{self.patience:g}",
        }
        words = [PROGRAM, "run", target_of(scenario)]
        for name, value in options.items():
            words += [] if value is None else [name, str(value)]
        return command_line([*words, *self.rule_options])


@contextmanager
def reporting_aborts(reporters: Sequence[Reporter]) -> Iterator[None]:
    """Let the reports say why a run did not begin, or did not end as it should."""
    try:
        yield
    except (CommandError, InvalidFile, Interrupted) as error:
        if isinstance(error, CommandError):
            aborted = RunAborted(
                message=str(error), details=error.details, exit_status=error.status
            )
        elif isinstance(error, Interrupted):
            aborted = RunAborted(message="the run was interrupted", exit_status=error.status)
        else:
            status = ExitStatus.BAD_USAGE
            aborted = RunAborted(
                message="a file is invalid", details=str(error), exit_status=status
            )
        for reporter in reporters:
            reporter(aborted)
        raise


async def run_scenarios(
    scenarios: Sequence[Scenario], plan: RunPlan, reports: Sequence[Reporter]
) -> Summary:
    results: list[ScenarioFinished] = []

    def keep(event: Event) -> None:
        if isinstance(event, ScenarioFinished):
            results.append(event)

    if plan.app:
        return await _run_with_app(scenarios, plan, plan.app, [keep, *reports], results)
    if plan.agent:
        return await _run_with_agent(scenarios, plan, plan.agent, reports)
    if plan.server:
        return await _run_with_server(scenarios, plan, plan.server, [keep, *reports], results)
    try:
        return await _run_all(scenarios, plan, [keep, *reports], results)
    except ProxyExited as error:
        lines = await explain_exit(scenarios, results, plan.proxy, plan.options, plan.rules)
        error.details = "\n".join(filter(None, [error.details, *map(printable, lines)]))
        raise


async def _run_all(
    scenarios: Sequence[Scenario],
    plan: RunPlan,
    reporters: Sequence[Reporter],
    results: Sequence[ScenarioFinished],
) -> Summary:
    through_proxy = {scenario.place for scenario in scenarios if scenario.uses_proxy}
    async with AsyncExitStack() as stack:
        server = ServerOptions(port=plan.proxy.emulator_port)
        emulator = await stack.enter_async_context(running_emulator(server))
        url, proxy = plan.proxy.url, None
        if through_proxy:
            url, proxy = await stack.enter_async_context(
                proxy_under_test(plan.proxy, emulator.url, plan.rules)
            )
        elif plan.proxy.is_users:
            print("warning: none of these scenarios uses the proxy", file=sys.stderr)
        summary = await run(scenarios, plan.options(emulator.url, url), reporters)
        # The output of one that has died comes with that error.
        lives = proxy is not None and proxy.process.exit_status is None
        failed = any(r.outcome is Outcome.FAILED and r.place in through_proxy for r in results)
        if proxy and lives and failed:
            _show_output("proxy", proxy.output())
    return summary


async def _run_with_app(
    scenarios: Sequence[Scenario],
    plan: RunPlan,
    wanted: AppPlan,
    reporters: Sequence[Reporter],
    results: Sequence[ScenarioFinished],
) -> Summary:
    from liveavatar_testkit.launch.app.running import running_app

    async with AsyncExitStack() as stack:
        app = await stack.enter_async_context(running_app(wanted, plan.patience))
        url, proxy = app.services.emulator.url, app.services.proxy
        if not proxy and any(scenario.uses_proxy for scenario in scenarios):
            _, proxy = await stack.enter_async_context(proxy_under_test(plan.proxy, url))
        options = replace(plan.options(url, proxy.url if proxy else None), browsing=app.browsing)
        summary = await run(scenarios, options, reporters)
        if proxy:
            proxy.raise_if_exited()
        reached = [each for each in results if each.was_played and not each.unreachable]
        await app.server.raise_if_gone(f"in this scenario: {reached[-1].name}" if reached else "")
        if any(each.unreachable or not each.was_played for each in results if not each.is_waived):
            _show_output("app", app.server.output())
    return summary


async def _run_with_agent(
    scenarios: Sequence[Scenario], plan: RunPlan, wanted: AgentPlan, reporters: Sequence[Reporter]
) -> Summary:
    from liveavatar_testkit.launch.agent import running_agents

    async with AsyncExitStack() as stack:
        services, agent = await stack.enter_async_context(running_agents(wanted))
        url, proxy_url = services.emulator.url, None
        if any(scenario.uses_proxy for scenario in scenarios):
            proxy_url, _ = await stack.enter_async_context(proxy_under_test(plan.proxy, url))
        return await run(scenarios, replace(plan.options(url, proxy_url), agent=agent), reporters)


async def _run_with_server(
    scenarios: Sequence[Scenario],
    plan: RunPlan,
    wanted: RoutePlan,
    reporters: Sequence[Reporter],
    results: Sequence[ScenarioFinished],
) -> Summary:
    from liveavatar_scenarios.app import TokenServer
    from liveavatar_testkit.launch.app.command import warn
    from liveavatar_testkit.launch.app.keys import FAKE_KEY
    from liveavatar_testkit.launch.app.plan import app_settings
    from liveavatar_testkit.launch.own_routes import running_server
    from liveavatar_testkit.launch.services import running_services

    async with (
        running_services(wanted.services, warn=warn) as services,
        running_server(wanted.server, services.emulator.url, plan.patience) as running,
    ):
        server = TokenServer(
            name=f"{running.name}, through {wanted.routes.token}",
            settings=app_settings(wanted.settings, wanted.ignore),
            routes=wanted.routes,
            is_strict=plan.profile is Profile.HARDENING,
        )
        options = plan.options(services.emulator.url, running.url)
        options = replace(options, server=server, proxy_api_key=FAKE_KEY)
        summary = await run(scenarios, options, reporters)
        if running.started:
            cut_off = next((each for each in results if each.unreachable), results[-1])
            running.started.raise_if_exited(f" in this scenario: {cut_off.name}")
            if any(not each.was_played for each in results):
                _show_output("server", running.started.output())
    return summary


def _show_output(name: str, output: str) -> None:
    if lines := [*map(printable, output.splitlines())]:
        print(f"\nThe end of the {name}'s output:", *lines, sep="\n", file=sys.stderr)
