"""Starts the user's agent afresh for each scenario, offline and with that scenario's keys."""

import os
import re
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

from liveavatar_contracts.text.terminal import printable
from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.findings.refusals import describe_unredirected, record_refused_host
from liveavatar_emulator.livekit.tokens import secret_of
from liveavatar_scenarios.app import AgentProcess, AgentProgram
from liveavatar_testkit.launch.app.command import describe_isolation, running_command, warn
from liveavatar_testkit.launch.app.plan import SuitePlan, app_settings
from liveavatar_testkit.launch.services import Services, running_services
from liveavatar_testkit.options import URL_VARIABLE, without_secrets
from liveavatar_testkit.processes.group import ProcessGroup, how_it_ended
from liveavatar_testkit.processes.rest import is_busy
from liveavatar_testkit.redirect.livekit import livekit_variables, model_variables
from liveavatar_testkit.redirect.rules import Rules
from liveavatar_testkit.redirect.run import Redirection

# What LiveKit's own library says of each connection.
_NOISE = re.compile(r"(libwebrtc|livekit_ffi)\b")


@dataclass(frozen=True, kw_only=True)
class AgentPlan(SuitePlan):
    command: str
    job_metadata: str | None
    rules: Rules


@dataclass
class _Process:
    group: ProcessGroup
    redirection: Redirection
    account: Account

    def ending(self) -> str | None:
        return how_it_ended(self.group.exit_status or 0) if self.group.is_gone else None

    def output(self) -> str:
        return "\n".join(line[:300] for line in self.group.plain_lines if not _NOISE.match(line))

    async def is_busy(self) -> bool:
        return await is_busy(self.group.id)

    def interrupt(self) -> None:
        self.group.interrupt()

    def journal_refusals(self) -> None:
        for host, cause in self.redirection.refusals(final=False):
            record_refused_host(self.account, host, cause)


@asynccontextmanager
async def running_agents(plan: AgentPlan) -> AsyncIterator[tuple[Services, AgentProgram]]:
    """Raises `CommandError`."""
    async with (
        running_services(plan.services, warn=warn) as services,
        services.redirecting(plan.rules) as redirection,
    ):
        emulator, escaped = services.emulator, set[tuple[str, str]]()
        redirection.forwarder.are_all_redirected = lambda: True  # The only user is ours.

        @asynccontextmanager
        async def start(key: str) -> AsyncIterator[AgentProcess]:
            secret = secret_of(key, emulator.options.livekit_key, emulator.options.livekit_secret)
            environment = {**os.environ, **redirection.variables, URL_VARIABLE: emulator.url}
            environment |= livekit_variables(emulator.url, key, secret)
            # A demo would open the user's own browser, which would take the user's place.
            environment |= model_variables(plan.rules) | {"BROWSER": "true"}
            async with running_command(plan.command, environment, Path(), redirection) as running:
                try:
                    yield _Process(running[0], redirection, emulator.accounts.open(key))
                finally:
                    escaped.update(running[1].unredirected())

        name = f"the agent that `{without_secrets(plan.command)}` starts"
        program = AgentProgram(
            name=name + describe_isolation(redirection),
            settings=app_settings(plan.settings, plan.ignore),
            start=start,
            job_metadata=plan.job_metadata,
        )
        yield services, program
        for process, cause in sorted(escaped):
            warn(describe_unredirected(process, cause))
        if hosts := [host for host, _ in redirection.refusals(final=False)]:
            print(printable(f"Refused, being offline: {', '.join(hosts)}"), file=sys.stderr)
