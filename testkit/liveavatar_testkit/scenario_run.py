"""The main job: start the emulator and a proxy, run scenarios against them, and stop both."""

import re
import sys
from collections.abc import Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass

from liveavatar_contracts.terminal import printable
from liveavatar_emulator.options import SERVICE_SECRET, ServerOptions
from liveavatar_scenarios.events import Event, Outcome, Reporter, ScenarioFinished, Summary
from liveavatar_scenarios.loader import Scenario
from liveavatar_scenarios.reports.console import ConsoleReport
from liveavatar_scenarios.runner import RunOptions, run
from liveavatar_testkit.emulator_start import running_emulator
from liveavatar_testkit.options import DIALECTS, PROGRAM, Profile, ProxyChoice
from liveavatar_testkit.proxy_process import PROXY_API_KEY, proxy_under_test
from liveavatar_testkit.selection import target_of
from liveavatar_testkit.shell import command_line

# The repeat command lands in CI logs and reports, and --proxy-cmd may set secrets inline.
_INLINE_SECRET = re.compile(
    r"""((?:key|secret|token|password)\w*=)(?:"[^"]*"|'[^']*'|\S+)|(://[^\s:/@]*:)[^\s@]+(?=@)""",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class RunPlan:
    """The options of `run` that decide a scenario's result."""

    proxy: ProxyChoice
    profile: Profile | None = None
    dialects: tuple[str, ...] = DIALECTS[:1]
    seed: int = 0
    patience: float = 1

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
        )

    def repeat_command(self, scenario: Scenario, dialect: str) -> str:
        options = {
            "--proxy-cmd": self.proxy.command
            and _INLINE_SECRET.sub(r"\1\2***", self.proxy.command),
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
        return command_line(words)


async def run_scenarios(
    scenarios: Sequence[Scenario], plan: RunPlan, reports: Sequence[Reporter]
) -> Summary:
    through_proxy = {scenario.place for scenario in scenarios if scenario.uses_proxy}
    failed_through_proxy = False

    def note_failure(event: Event) -> None:
        nonlocal failed_through_proxy
        if isinstance(event, ScenarioFinished) and event.outcome is Outcome.FAILED:
            failed_through_proxy |= event.place in through_proxy

    async with AsyncExitStack() as stack:
        server = ServerOptions(port=plan.proxy.emulator_port)
        emulator = await stack.enter_async_context(running_emulator(server))
        url, proxy = plan.proxy.url, None
        if through_proxy:
            url, proxy = await stack.enter_async_context(proxy_under_test(plan.proxy, emulator.url))
        elif plan.proxy.is_users:
            print("warning: none of these scenarios uses the proxy", file=sys.stderr)
        reporters: list[Reporter] = [ConsoleReport(sys.stdout), note_failure, *reports]
        summary = await run(scenarios, plan.options(emulator.url, url), reporters)
        # The output of one that has died comes with that error.
        lives = proxy is not None and proxy.process.exit_status is None
        if proxy and lives and failed_through_proxy and (output := proxy.output()):
            lines = map(printable, output.splitlines())
            print("\nThe end of the proxy's output:", *lines, sep="\n", file=sys.stderr)
    return summary
