"""The main job: start the emulator and a proxy, run scenarios against them, and stop both."""

import re
import shlex
import subprocess
import sys
from collections.abc import Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass

from liveavatar_contracts.terminal import printable
from liveavatar_emulator.server import ServerOptions
from liveavatar_scenarios.events import Event, Outcome, Reporter, ScenarioFinished, Summary
from liveavatar_scenarios.loader import Scenario
from liveavatar_scenarios.reports.console import ConsoleReport
from liveavatar_scenarios.runner import RunOptions, run
from liveavatar_testkit.emulator_start import running_emulator
from liveavatar_testkit.options import DEFAULT_PORT, PROGRAM, Dialect, Profile
from liveavatar_testkit.proxy_process import await_users_proxy, proxy_variables, running_proxy
from liveavatar_testkit.selection import target_of

# The repeat command lands in CI logs and reports, and --proxy-cmd may set secrets inline.
_INLINE_SECRET = re.compile(
    r"""((?:key|secret|token|password)\w*=)(?:"[^"]*"|'[^']*'|\S+)|(://[^\s:/@]*:)[^\s@]+(?=@)""",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class RunPlan:
    """The options of `run` that decide a scenario's result."""

    proxy_cmd: str | None
    proxy_url: str | None
    port: int | None
    profile: Profile | None
    dialects: tuple[str, ...]
    seed: int
    patience: float = 1

    @property
    def emulator_port(self) -> int:
        # A proxy that is already running has to know where the emulator will be.
        return self.port if self.port is not None else DEFAULT_PORT if self.proxy_url else 0

    @property
    def tests_users_proxy(self) -> bool:
        return bool(self.proxy_cmd or self.proxy_url)

    @property
    def advisory_profiles(self) -> frozenset[str]:
        advisory = self.tests_users_proxy and self.profile is not Profile.HARDENING
        return frozenset({Profile.HARDENING.value} if advisory else ())

    def repeat_command(self, scenario: Scenario, dialect: str) -> str:
        options = {
            "--proxy-cmd": self.proxy_cmd and _INLINE_SECRET.sub(r"\1\2***", self.proxy_cmd),
            "--proxy-url": self.proxy_url,
            "--port": self.port,
            "--profile": self.profile,
            "--dialect": None if dialect == Dialect.DOCUMENTED else dialect,
            "--seed": self.seed,
            "--patience": None if self.patience == 1 else f"{self.patience:g}",
        }
        words = [PROGRAM, "run", target_of(scenario)]
        for name, value in options.items():
            words += [] if value is None else [name, str(value)]
        return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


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
        server = ServerOptions(port=plan.emulator_port)
        emulator = await stack.enter_async_context(running_emulator(server))
        variables = proxy_variables(emulator.url, emulator.options.service_secret)
        proxy = None
        if not through_proxy:
            if plan.tests_users_proxy:
                print("warning: none of these scenarios uses the proxy", file=sys.stderr)
        elif plan.proxy_url:
            await await_users_proxy(plan.proxy_url, variables)
        else:
            proxy = await stack.enter_async_context(running_proxy(variables, plan.proxy_cmd))
        options = RunOptions(
            emulator_url=emulator.url,
            proxy_url=proxy.url if proxy else plan.proxy_url,
            service_secret=emulator.options.service_secret,
            proxy_api_key=variables["LIVEAVATAR_API_KEY"],
            patience=plan.patience,
            seed=plan.seed,
            dialects=plan.dialects,
            advisory_profiles=plan.advisory_profiles,
            repeat_command=plan.repeat_command,
        )
        summary = await run(scenarios, options, [ConsoleReport(sys.stdout), note_failure, *reports])
        if proxy is not None:
            proxy.raise_if_exited()
            if failed_through_proxy and (output := proxy.output()):
                lines = map(printable, output.splitlines())
                print("\nThe end of the proxy's output:", *lines, sep="\n", file=sys.stderr)
    return summary
