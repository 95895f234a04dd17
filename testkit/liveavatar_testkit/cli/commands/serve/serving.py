"""Runs the emulator, and perhaps a proxy, for `serve`."""

from __future__ import annotations

import asyncio
import os
import sys
from contextlib import AsyncExitStack, closing
from dataclasses import dataclass
from typing import TYPE_CHECKING

from liveavatar_contracts.text.terminal import printable
from liveavatar_emulator.server import Emulator
from liveavatar_testkit.cli.commands.serve.banner import banner, ready_line
from liveavatar_testkit.cli.commands.serve.event_lines import EventLines
from liveavatar_testkit.cli.commands.serve.finding_lines import FindingLines
from liveavatar_testkit.cli.output import Output, shows_colour
from liveavatar_testkit.launch.emulator import running_emulator

if TYPE_CHECKING:
    from liveavatar_testkit.cli.commands.serve.plan import ServePlan
    from liveavatar_testkit.launch.proxy import RunningProxy
    from liveavatar_testkit.redirect.rules import Rules

# Checked as often as in a test run, a session would bury its own conversation in the output.
_PROXY_DEFAULTS = {"CORS_ORIGIN": "*", "SESSION_CHECK_INTERVAL": "15"}
_LOOK_SECONDS = 0.2


@dataclass(frozen=True)
class Served:
    emulator: Emulator
    proxy: RunningProxy | None
    proxy_url: str | None
    made_token: bool
    finding_lines: FindingLines


async def serve(plan: ServePlan, *, quiet: bool, as_json: bool, parent: int | None) -> None:
    """Until it is cancelled, its proxy dies, or the process `parent` has gone."""
    async with AsyncExitStack() as stack:
        events = stack.enter_context(closing(Output(sys.stdout, "events")))
        findings = stack.enter_context(closing(Output(sys.stderr, "findings")))
        served = await start(plan, stack, findings, relays_log=not quiet)
        emulator, proxy = served.emulator, served.proxy
        made, proxy_url = served.made_token, served.proxy_url
        events.write(
            ready_line(emulator, made_token=made, proxy_url=proxy_url)
            if as_json
            else banner(
                emulator, made_token=made, proxy_url=proxy_url, certificate=plan.certificate
            )
        )
        if not quiet:
            EventLines(emulator.accounts, events, colour=shows_colour(sys.stdout))
        if proxy is None and parent is None:
            await asyncio.Event().wait()
        while (proxy is None or proxy.process.exit_status is None) and not _has_gone(parent):
            await asyncio.sleep(_LOOK_SECONDS)
    if proxy:
        proxy.raise_if_exited()


def _has_gone(parent: int | None) -> bool:
    if parent is None:
        return False
    import psutil

    # Windows gives an orphan no new parent.
    return os.getppid() != parent or (sys.platform == "win32" and not psutil.pid_exists(parent))


async def start(
    plan: ServePlan,
    stack: AsyncExitStack,
    findings: Output,
    *,
    relays_log: bool,
    rules: Rules | None = None,
    ignore: tuple[str, ...] = (),
) -> Served:
    """The parts run until `stack` closes. `rules` are for the calls of the user's own proxy."""
    emulator = Emulator(plan.options)
    if plan.seeding:
        plan.seeding.apply(emulator.accounts)
    if plan.state:
        from liveavatar_testkit.files.state import keeping_state

        def warn(message: str) -> None:
            findings.write(f"warning: {printable(message)}")

        await stack.enter_async_context(keeping_state(plan.state, emulator.accounts, warn))
    await stack.enter_async_context(running_emulator(emulator))
    lines = stack.enter_context(closing(FindingLines(emulator.accounts, findings, ignore)))
    proxy, proxy_url = None, None
    if plan.proxy_port is not None:
        command, port = plan.proxy_command, plan.proxy_port
        proxy, proxy_url = await _start_proxy(emulator, command, port, rules, stack)
        if relays_log:
            _relay_log(proxy, stack)
    made_token = bool(emulator.options.admin_token and not plan.options.admin_token)
    return Served(emulator, proxy, proxy_url, made_token, lines)


async def _start_proxy(
    emulator: Emulator, command: str | None, port: int, rules: Rules | None, stack: AsyncExitStack
) -> tuple[RunningProxy, str]:
    """The proxy gets a port of its own on loopback, and the relay takes its place on `port`."""
    from liveavatar_emulator.relay import relay
    from liveavatar_testkit.launch.proxy import cannot_listen, proxy_variables, running_proxy

    options = emulator.options
    variables = proxy_variables(await emulator.open_plain_port(), options.service_secret)
    variables |= {name: os.environ.get(name) or usual for name, usual in _PROXY_DEFAULTS.items()}
    proxy = await stack.enter_async_context(running_proxy(variables, command, rules=rules))
    try:
        port = await stack.enter_async_context(relay(emulator.accounts, proxy.url, options, port))
    except OSError as error:
        raise cannot_listen(options.host, port, error) from None
    return proxy, f"{emulator.url.rpartition(':')[0]}:{port}"


def _relay_log(proxy: RunningProxy, stack: AsyncExitStack) -> None:
    output = stack.enter_context(closing(Output(sys.stderr, "lines of the proxy's log")))

    def relay(line: str) -> None:
        if output.admits():
            output.write(f"proxy | {printable(line)}")

    proxy.process.on_line = relay
    stack.callback(setattr, proxy.process, "on_line", None)
