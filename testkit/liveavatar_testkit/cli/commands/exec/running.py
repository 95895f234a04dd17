"""Runs a command under redirection, from the emulator's start to the summary."""

import asyncio
import json
import os
import sys
from collections.abc import Awaitable, Iterable
from contextlib import AsyncExitStack, closing
from dataclasses import dataclass, replace
from urllib.parse import urlsplit

from liveavatar_emulator.client import ADMIN_TOKEN_VARIABLE
from liveavatar_emulator.options import ServerOptions, reachable_address
from liveavatar_testkit.cli.commands.exec.tally import OwnEmulator, SharedEmulator, Tally
from liveavatar_testkit.cli.commands.serve import serving
from liveavatar_testkit.cli.commands.serve.event_lines import EventLines
from liveavatar_testkit.cli.commands.serve.plan import ServePlan
from liveavatar_testkit.cli.output import Output, shows_colour
from liveavatar_testkit.exits import CommandError, ExitStatus
from liveavatar_testkit.launch.attached import Attached
from liveavatar_testkit.launch.proxy import RunningProxy, accepts_connections
from liveavatar_testkit.options import REDIRECT_VARIABLE, URL_VARIABLE
from liveavatar_testkit.processes.foreground import Foreground
from liveavatar_testkit.processes.strays import end_strays
from liveavatar_testkit.redirect.browser import Browser, system_browser
from liveavatar_testkit.redirect.chromium import fake_microphone_flags
from liveavatar_testkit.redirect.environment import NODE_HOOK
from liveavatar_testkit.redirect.forwarder import Target
from liveavatar_testkit.redirect.livekit import has_own_server, livekit_variables
from liveavatar_testkit.redirect.rules import Rules
from liveavatar_testkit.redirect.run import Redirection, redirecting
from liveavatar_testkit.redirect.wording import say, trouble

PAGE_PATIENCE = 15.0
"""Seconds after which the user is told that the page's server is still awaited."""

_NOTHING_CAME = """\
  - The command may not have called LiveAvatar yet, or may take another URL from its settings.
  - A page's own calls are redirected only in the browser that --open starts.
  - Node, Python, curl and PHP's curl are covered. Another runtime, or a container, is not,
    and its calls went to the real service."""


@dataclass(frozen=True, kw_only=True)
class ExecPlan:
    command: tuple[str, ...]
    emulator: ServePlan | str
    """One to start, or the URL of one that runs."""
    any_port: bool
    """Whether another port will do, if the usual one is taken."""
    admin_token: str | None
    rules: Rules
    page: tuple[str, Browser] | None
    fail_on_findings: bool
    quiet: bool
    verbose: bool


@dataclass(frozen=True)
class _Services:
    emulator: Target
    watch: OwnEmulator | SharedEmulator
    admin_token: str | None
    inspector: str
    relay: Target | None = None
    proxy: RunningProxy | None = None


async def run_command(plan: ExecPlan) -> int:
    """The exit status. Raises `CommandError`."""
    async with AsyncExitStack() as stack:
        output = stack.enter_context(closing(Output(sys.stderr, "findings")))
        tally, last_lines = Tally(output), list[str]()
        stack.callback(lambda: output.write("\n".join(last_lines)))
        if isinstance(plan.emulator, str):
            services = await _attach(plan.emulator, plan.admin_token, tally, stack)
        else:
            services = await _start(plan, plan.emulator, tally, stack)
        run = redirecting(plan.rules, services.emulator, services.relay)
        redirection = await stack.enter_async_context(run)
        environment = {**os.environ, **redirection.variables, **_told(plan, services, redirection)}
        if not plan.quiet:
            proxy = f", the proxy is at {services.relay.url}" if services.relay else ""
            output.write(say(f"the inspector is at {services.inspector}{proxy}"))
        helpers = [services.watch.follow()]
        helpers += [_open(*plan.page, redirection, output)] if plan.page else []
        helpers += [_watch_proxy(services.proxy)] if services.proxy else []
        status, broke = await _run(plan.command, environment, redirection, helpers, output)
        broke |= await _shows_error(services.watch.conclude(), output)
        last_lines += [*map(say, trouble(redirection)), _summary(tally)]
    if status or broke:
        return status or ExitStatus.UNREACHABLE
    if plan.fail_on_findings and tally.findings["error"]:
        return ExitStatus.FAILED
    return ExitStatus.NOT_JUDGED if plan.fail_on_findings and not tally.reached else status


async def _attach(url: str, token: str | None, tally: Tally, stack: AsyncExitStack) -> _Services:
    watch = SharedEmulator(await stack.enter_async_context(Attached(url, token)), tally)
    await watch.begin()
    return _Services(Target(url), watch, token, f"{url}/_emulator/")


async def _start(
    plan: ExecPlan, wanted: ServePlan, tally: Tally, stack: AsyncExitStack
) -> _Services:
    async def start(wanted: ServePlan) -> serving.Served:
        async with AsyncExitStack() as parts:
            served = await serving.start(
                wanted, parts, tally.output, relays_log=plan.verbose, rules=plan.rules
            )
            stack.push_async_exit(parts.pop_all())
            return served

    try:
        served = await start(wanted)
    except CommandError as error:
        if not (plan.any_port and f"TCP port {wanted.options.port} " in str(error)):
            raise
        served = await start(replace(wanted, options=replace(wanted.options, port=0)))
    emulator, address = served.emulator, reachable_address(wanted.options.host)
    if plan.verbose:
        EventLines(emulator.accounts, tally.output, colour=shows_colour(sys.stderr))
    token = emulator.options.admin_token
    return _Services(
        Target(emulator.url, address),
        OwnEmulator(emulator.accounts, tally),
        token,
        f"{emulator.url}/_emulator/" + f"#token={token}" * served.made_token,
        Target(served.proxy_url, address) if served.proxy_url else None,
        served.proxy,
    )


def _told(plan: ExecPlan, services: _Services, redirection: Redirection) -> dict[str, str]:
    """The variables in which a test runner learns of the run."""
    token = {ADMIN_TOKEN_VARIABLE: services.admin_token} if services.admin_token else {}
    told = {URL_VARIABLE: services.emulator.url} | _for_livekit(plan, services.emulator.url)
    about = {
        "url": services.emulator.url,
        "admin_token": services.admin_token,
        "hosts": list(redirection.rules.services),
        "chromium": system_browser(),
        "chromium_flags": [*redirection.chromium_flags, *fake_microphone_flags(redirection.folder)],
        "node_hook": str(redirection.folder / NODE_HOOK),
        "variables": redirection.variables | told,
    }
    return told | token | {REDIRECT_VARIABLE: json.dumps(about)}


def _for_livekit(plan: ExecPlan, url: str) -> dict[str, str]:
    # Offline, a worker would otherwise wait on the hub before it uses the models that it has.
    hub = {"HF_HUB_OFFLINE": "1"} if plan.rules.offline else {}
    options = ServerOptions() if isinstance(plan.emulator, str) else plan.emulator.options
    if has_own_server(os.environ, [*options.dial_hosts, urlsplit(url).hostname or ""]):
        return hub
    return hub | livekit_variables(url, options.livekit_key, options.livekit_secret)


async def _run(
    words: tuple[str, ...],
    environment: dict[str, str],
    redirection: Redirection,
    helpers: Iterable[Awaitable[None]],
    output: Output,
) -> tuple[int, bool]:
    """The command's status, and whether one of the `helpers`, which run beside it, failed."""
    tasks = [asyncio.ensure_future(_shows_error(each, output)) for each in helpers]
    await asyncio.sleep(0)  # A task that is cancelled before it begins leaves a warning.
    command = None
    try:
        command = Foreground(words, environment)
        status = await command.wait()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
        if command:
            await end_strays(redirection.folder, command.group)
            command.guard.dismiss()
    return status, any(not task.cancelled() and task.result() for task in tasks)


async def _shows_error(work: Awaitable[None], output: Output) -> bool:
    """A part that fails says so at once, and leaves the user's command running."""
    try:
        await work
    except CommandError as error:
        output.write("\n".join(map(say, [f"error: {error}", *error.details.splitlines()])))
        return True
    return False


async def _open(page: str, browser: Browser, redirection: Redirection, output: Output) -> None:
    url = urlsplit(page)
    host, port = url.hostname or "", url.port or (443 if url.scheme == "https" else 80)
    waiting = say(f"the browser will open once something listens on {host} port {port}")
    notice = asyncio.get_running_loop().call_later(PAGE_PATIENCE, output.write, waiting)
    try:
        # Browsers keep such a name on the machine, though the system may not know it.
        address = "localhost" if host.endswith(".localhost") else host
        while Rules().is_local(host) and not await accepts_connections(address, port):
            await asyncio.sleep(0.1)
    finally:
        notice.cancel()
    await browser.show(page, redirection, lambda text: output.write(say(text)))


async def _watch_proxy(proxy: RunningProxy) -> None:
    await proxy.process.wait()
    proxy.raise_if_exited()


def _summary(tally: Tally) -> str:
    if tally.reached or tally.workers:
        return say(tally.summary())
    return f"{say('nothing reached the emulator.')}\n{_NOTHING_CAME}"
