"""Runs the emulator, and perhaps a proxy, for `serve`."""

from __future__ import annotations

import asyncio
import os
import sys
from contextlib import AsyncExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

from liveavatar_contracts.text.terminal import printable
from liveavatar_emulator.server import Emulator, ServerOptions
from liveavatar_testkit.cli.commands.serve.banner import banner
from liveavatar_testkit.cli.commands.serve.event_lines import EventLines, print_findings
from liveavatar_testkit.cli.output import Output, shows_colour
from liveavatar_testkit.launch.emulator import running_emulator

if TYPE_CHECKING:
    from liveavatar_emulator.seeding import Seeding
    from liveavatar_testkit.launch.proxy import RunningProxy

# Checked as often as in a test run, a session would bury its own conversation in the output.
_PROXY_DEFAULTS = {"CORS_ORIGIN": "*", "SESSION_CHECK_INTERVAL": "15"}


async def serve(
    options: ServerOptions,
    *,
    seeding: Seeding | None,
    proxy_port: int | None,
    proxy_command: str | None,
    certificate: Path | None,
    quiet: bool,
) -> None:
    """Until it is cancelled, or its proxy dies."""
    async with AsyncExitStack() as stack:
        events = stack.enter_context(closing(Output(sys.stdout, "events")))
        findings = stack.enter_context(closing(Output(sys.stderr, "findings")))
        emulator = await stack.enter_async_context(running_emulator(options))
        if seeding:
            seeding.apply(emulator.accounts)
        print_findings(emulator.accounts, findings)
        proxy, proxy_url = None, None
        if proxy_port is not None:
            proxy, proxy_url = await _start_proxy(emulator, proxy_command, proxy_port, stack)
            if not quiet:
                _relay_log(proxy, stack)
        made = bool(emulator.options.admin_token and not options.admin_token)
        events.write(
            banner(emulator, made_token=made, proxy_url=proxy_url, certificate=certificate)
        )
        if not quiet:
            EventLines(emulator.accounts, events, colour=shows_colour(sys.stdout))
        await (proxy.process.wait() if proxy else asyncio.Event().wait())
    if proxy:
        proxy.raise_if_exited()


async def _start_proxy(
    emulator: Emulator, command: str | None, port: int, stack: AsyncExitStack
) -> tuple[RunningProxy, str]:
    """The proxy gets a port of its own on loopback, and the relay takes its place on `port`."""
    from liveavatar_emulator.relay import relay
    from liveavatar_testkit.launch.proxy import cannot_listen, proxy_variables, running_proxy

    options = emulator.options
    variables = proxy_variables(await emulator.open_plain_port(), options.service_secret)
    variables |= {name: os.environ.get(name) or usual for name, usual in _PROXY_DEFAULTS.items()}
    proxy = await stack.enter_async_context(running_proxy(variables, command))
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
