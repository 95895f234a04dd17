"""Starts a server that has a token route of its own, as an app's server is started."""

import asyncio
import os
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

from liveavatar_contracts.own_routes.routes import OwnRoutes
from liveavatar_emulator.findings.refusals import describe_unredirected
from liveavatar_testkit.exits import BadUsage, CommandError, ExitStatus
from liveavatar_testkit.launch.app.command import describe_isolation, running_command, warn
from liveavatar_testkit.launch.app.keys import unreplaced_key
from liveavatar_testkit.launch.app.listener import doubt_about, require_free_port
from liveavatar_testkit.launch.app.plan import SuitePlan
from liveavatar_testkit.launch.app.server import REST_TIMEOUT, START_TIMEOUT
from liveavatar_testkit.launch.proxy import (
    RunningProxy,
    accepts_connections,
    address_of,
    await_users_proxy,
    loopback_url,
    proxy_variables,
)
from liveavatar_testkit.options import without_secrets
from liveavatar_testkit.processes.group import POLL_INTERVAL, ProcessGroup, how_it_ended
from liveavatar_testkit.processes.ports import free_port
from liveavatar_testkit.processes.rest import is_busy, listening_ports, until_at_rest
from liveavatar_testkit.redirect.forwarder import Upstream
from liveavatar_testkit.redirect.rules import Rules
from liveavatar_testkit.redirect.run import redirecting

OTHER_PORT_AFTER = 2.0
"""Seconds for which a command rests, listening elsewhere, before it is taken to ignore PORT."""


@dataclass(frozen=True, kw_only=True)
class ServerChoice:
    """With both a command and a URL, the URL is where the command's server listens."""

    command: str | None
    url: str | None
    rules: Rules
    is_pointed_here: bool
    """Whether the user has chosen the emulator's address, and so has pointed the server at it."""


@dataclass(frozen=True, kw_only=True)
class RoutePlan(SuitePlan):
    server: ServerChoice
    routes: OwnRoutes


@dataclass(frozen=True)
class RunningServer:
    url: str
    name: str
    """For the reports."""
    started: RunningProxy | None = None


@asynccontextmanager
async def running_server(
    choice: ServerChoice, emulator_url: str, patience: float = 1
) -> AsyncIterator[RunningServer]:
    """Raises `CommandError`, also if its calls could spend real credits."""
    if choice.command is None:
        assert choice.url
        await await_users_proxy(choice.url, {"LIVEAVATAR_BASE_URL": emulator_url})
        await _require_safety(choice, choice.url, emulator_url, None, Path())
        yield RunningServer(choice.url, f"the server at {choice.url}")
        return
    if choice.url:
        await require_free_port(choice.url)
    async with AsyncExitStack() as stack:
        redirection = await stack.enter_async_context(
            redirecting(choice.rules, Upstream(emulator_url))
        )
        port = address_of(choice.url)[1] if choice.url else free_port()
        environment = {**os.environ, **redirection.variables, **proxy_variables(emulator_url)}
        environment |= {"PORT": str(port), "BROWSER": "none"}
        starting = running_command(choice.command, environment, Path(), redirection)
        process, watch = await stack.enter_async_context(starting)
        url = await _await_url(process, choice.url, port, START_TIMEOUT * patience)
        await until_at_rest(process.id, REST_TIMEOUT * patience)
        await _require_safety(choice, url, emulator_url, process, redirection.folder)
        if warning := not redirection.isolation and unreplaced_key(Path()):
            warn(warning)
        name = f"the server that `{without_secrets(choice.command)}` starts"
        try:
            yield RunningServer(
                url, name + describe_isolation(redirection), RunningProxy(url, process, "server")
            )
        finally:
            for program, cause in watch.unredirected():
                warn(describe_unredirected(program, cause))
            if hosts := [host for host, _ in redirection.refusals(final=False)]:
                warn(
                    f"the server was kept from {', '.join(hosts)}; `--route HOST` lets one through"
                )


async def _await_url(process: ProcessGroup, url: str | None, port: int, timeout: float) -> str:
    deadline, ports, since = time.monotonic() + timeout, list[int](), 0.0
    while not process.is_gone and (now := time.monotonic()) < deadline:
        if url and await accepts_connections(*address_of(url)):
            return url
        if not url and (found := await loopback_url(port)):
            return found
        latest = [] if url else await asyncio.to_thread(listening_ports, process.id)
        if latest != ports or await is_busy(process.id):
            ports, since = latest, now
        elif ports and now > since + OTHER_PORT_AFTER:
            return await _only_url(ports)
        await asyncio.sleep(POLL_INTERVAL * 5)
    status = process.exit_status
    await process.stop()  # Only then is all of its output in hand.
    if status is None:
        message = f"the server did not listen on port {port} (its PORT) within {timeout:g} s"
    else:
        message = f"the server {how_it_ended(status)} before it listened"
    raise CommandError(ExitStatus.UNREACHABLE, message, process.quote_output("server"))


async def _only_url(ports: list[int]) -> str:
    if len(ports) == 1 and (url := await loopback_url(ports[0])):
        return url
    message = f"the server ignores PORT, and listens on {' and '.join(map(str, ports))}"
    raise BadUsage(
        message, f"Say where the route is, as in --proxy-url http://localhost:{ports[0]}"
    )


async def _require_safety(
    choice: ServerChoice, url: str, emulator_url: str, process: ProcessGroup | None, folder: Path
) -> None:
    if choice.is_pointed_here or not (
        doubt := await doubt_about(url, emulator_url, process, folder)
    ):
        return
    lines = [
        "Its route could start a real session, which costs credits, so it was not called.",
        "Let --proxy-cmd start the server itself, outside any container.",
        f"Or have it call {emulator_url} in place of LiveAvatar, and say so with "
        f"--port {address_of(emulator_url)[1]}.",
    ]
    raise BadUsage(doubt, "\n".join(lines))
