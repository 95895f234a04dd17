"""Runs a command under redirection, from the emulator's start to the summary."""

import asyncio
import json
import os
import sys
from collections.abc import Awaitable, Iterable
from contextlib import AsyncExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from liveavatar_contracts.hosts import PROOF_HEADER
from liveavatar_emulator.client import ADMIN_TOKEN_VARIABLE
from liveavatar_emulator.core.accounts import ANONYMOUS
from liveavatar_emulator.options import ServerOptions
from liveavatar_testkit.cli.commands.exec.tally import Tally
from liveavatar_testkit.cli.commands.exec.watching import OwnEmulator, SharedEmulator
from liveavatar_testkit.cli.event_lines import EventLines
from liveavatar_testkit.cli.finding_lines import FindingLines
from liveavatar_testkit.cli.output import Output, showing_proxy_log, shows_colour
from liveavatar_testkit.exits import CommandError, ExitStatus
from liveavatar_testkit.launch.app.keys import fake_keys, unreplaced_key
from liveavatar_testkit.launch.attached import Attached
from liveavatar_testkit.launch.browser import Browser, system_browser
from liveavatar_testkit.launch.proxy import RunningProxy, accepts_connections, address_of
from liveavatar_testkit.launch.services import ServePlan, running_services
from liveavatar_testkit.options import ACCOUNT_VARIABLE, REDIRECT_VARIABLE, URL_VARIABLE
from liveavatar_testkit.processes.foreground import Foreground
from liveavatar_testkit.processes.strays import end_strays
from liveavatar_testkit.redirect.chromium import fake_microphone_flags
from liveavatar_testkit.redirect.coverage.watch import ProcessWatch
from liveavatar_testkit.redirect.environment import NODE_HOOK
from liveavatar_testkit.redirect.forwarder import Upstream
from liveavatar_testkit.redirect.livekit import model_variables, variables_unless_chosen
from liveavatar_testkit.redirect.rules import Rules
from liveavatar_testkit.redirect.run import Redirection, redirecting
from liveavatar_testkit.redirect.wording import say, trouble

POLL_SECONDS = 0.5
PAGE_PATIENCE = 15.0
"""Seconds after which the user is told that the page's server is still awaited."""

_NOTHING_CAME = """\
  - The command may not have called LiveAvatar yet, or may take another URL from its settings.
  - A page's own calls are redirected only in the browser that --open starts."""
_NOT_COVERED = """\
  - Node, Python, Deno, curl and PHP's curl are covered. Another runtime may not be, and then
    its calls went to the real service. On Linux, --isolate covers them all."""


@dataclass(frozen=True, kw_only=True)
class ExecPlan:
    command: tuple[str, ...]
    emulator: ServePlan | str
    """One to start, or the URL of one that runs."""
    admin_token: str | None
    livekit_secret: str
    """That of an emulator which runs already."""
    rules: Rules
    fake_key: bool
    page: tuple[str, Browser] | None
    fail_on: str | None
    ignore: tuple[str, ...]
    quiet: bool
    verbose: bool


@dataclass(frozen=True)
class _Connected:
    """An emulator, ours or another's, with the vendors' hosts leading to it."""

    url: str
    redirection: Redirection
    watch: OwnEmulator | SharedEmulator
    admin_token: str | None
    inspector: str
    options: ServerOptions
    proxy_url: str | None = None
    proxy: RunningProxy | None = None
    dialect: str | None = None
    """Unknown of an emulator that another process runs, which has said it there."""


async def run_command(plan: ExecPlan) -> int:
    """The exit status. Raises `CommandError`."""
    async with AsyncExitStack() as stack:
        output = stack.enter_context(closing(Output(sys.stderr, "findings")))
        tally, last_lines = Tally(plan.ignore), list[str]()
        stack.callback(lambda: output.write("\n".join(last_lines)))
        if isinstance(plan.emulator, str):
            services = await _attach(plan, plan.emulator, tally, output, stack)
        else:
            services = await _start(plan, plan.emulator, tally, output, stack)
        redirection = services.redirection
        environment = {**os.environ, **redirection.variables, **_told(plan, services)}
        environment.pop(ACCOUNT_VARIABLE, None)
        environment |= fake_keys(environment, Path()) if plan.fake_key else {}
        redirection.has_own_browser = plan.page is not None
        processes = stack.enter_context(ProcessWatch(redirection.folder))
        if not redirection.isolation:
            processes.expect(plan.command, environment)
            if warning := plan.fake_key and unreplaced_key(Path()):
                output.warn(warning)
        if redirection.not_isolated:
            output.warn(
                f"the command gets no isolation of its own: {redirection.not_isolated.obstacle}"
            )
        if not plan.quiet:
            proxy = f", the proxy is at {services.proxy_url}" if services.proxy_url else ""
            dialect = f"the dialect is {services.dialect}; " if services.dialect else ""
            output.write(say(f"{dialect}the inspector is at {services.inspector}{proxy}"))
        follower = _Follower(services.watch, redirection, processes)
        helpers = [follower.follow()]
        helpers += [_open(*plan.page, redirection, output)] if plan.page else []
        helpers += [_watch_proxy(services.proxy)] if services.proxy else []
        command, broke = await _run(
            plan.command, environment, redirection, processes, helpers, output
        )
        broke |= await _shows_error(follower.conclude(command.interrupted_at), output)
        last_lines += [*map(say, trouble(redirection)), _summary(tally, redirection)]
    if command.status or broke:
        return command.status or ExitStatus.UNREACHABLE
    return ExitStatus[tally.verdict(plan.fail_on).outcome.upper()] if plan.fail_on else 0


class _Follower:
    """Keeps the tally up to date, and journals what was refused and what may escape."""

    def __init__(
        self, watch: OwnEmulator | SharedEmulator, redirection: Redirection, processes: ProcessWatch
    ) -> None:
        self._watch, self._redirection, self._processes = watch, redirection, processes
        self._noted: set[tuple[str, str]] = set()

    async def follow(self) -> None:
        while True:
            await self._note_trouble(final=False)
            await asyncio.sleep(POLL_SECONDS)
            await self._watch.catch_up()

    async def conclude(self, interrupted_at: float | None) -> None:
        await self._note_trouble(final=True)
        await self._watch.conclude(interrupted_at)

    async def _note_trouble(self, *, final: bool) -> None:
        for refusal in self._redirection.refusals(final=final):
            if refusal not in self._noted:
                await self._watch.note_refused(*refusal)
                self._noted.add(refusal)
        for process in self._processes.unredirected():
            if process not in self._noted:
                await self._watch.note_unredirected(*process)
                self._noted.add(process)


async def _attach(
    plan: ExecPlan, url: str, tally: Tally, output: Output, stack: AsyncExitStack
) -> _Connected:
    emulator, claim = await stack.enter_async_context(Attached(url, plan.admin_token)), None
    key = os.environ.get(ACCOUNT_VARIABLE)
    watch = SharedEmulator(emulator, key or ANONYMOUS, tally, output)
    await watch.begin()
    if key:
        proof = (await emulator.post("calls/claim", key))["headers"][PROOF_HEADER]
        claim = quote(f"{proof} {key}")
    redirection = await stack.enter_async_context(
        redirecting(plan.rules, Upstream(url, claim=claim))
    )
    options = ServerOptions(livekit_secret=plan.livekit_secret)
    return _Connected(url, redirection, watch, plan.admin_token, f"{url}/_emulator/", options)


async def _start(
    plan: ExecPlan, wanted: ServePlan, tally: Tally, output: Output, stack: AsyncExitStack
) -> _Connected:
    lines = FindingLines(output, plan.ignore)
    running = running_services(wanted, warn=output.warn, watch=lines.watch, rules=plan.rules)
    services = await stack.enter_async_context(running)
    stack.callback(lines.close)
    emulator, token = services.emulator, services.emulator.options.admin_token
    if plan.verbose:
        EventLines(emulator.accounts, output, colour=shows_colour(sys.stderr))
        if services.proxy:
            stack.enter_context(showing_proxy_log(services.proxy.process))
    watch = OwnEmulator(emulator.accounts, lines, tally, output)
    redirection = await stack.enter_async_context(services.redirecting(plan.rules))
    inspector = f"{emulator.url}/_emulator/" + (f"#token={token}" if services.made_token else "")
    own = emulator.options, services.proxy_url, services.proxy, services.dialect_text
    return _Connected(emulator.url, redirection, watch, token, inspector, *own)


def _told(plan: ExecPlan, services: _Connected) -> dict[str, str]:
    """The variables in which a test runner learns of the run."""
    redirection = services.redirection
    token = {ADMIN_TOKEN_VARIABLE: services.admin_token} if services.admin_token else {}
    options = services.options
    for_livekit = variables_unless_chosen(services.url, options, options.livekit_secret)
    told = {URL_VARIABLE: services.url} | for_livekit | model_variables(plan.rules)
    about = {
        "url": services.url,
        "admin_token": services.admin_token,
        "hosts": list(redirection.rules.services),
        "chromium": system_browser(),
        "chromium_flags": [*redirection.chromium_flags, *fake_microphone_flags(redirection.folder)],
        "node_hook": str(redirection.folder / NODE_HOOK),
        "isolation": redirection.isolation,
        "variables": redirection.variables | told,
    }
    return told | token | {REDIRECT_VARIABLE: json.dumps(about)}


async def _run(
    words: tuple[str, ...],
    environment: dict[str, str],
    redirection: Redirection,
    processes: ProcessWatch,
    helpers: Iterable[Awaitable[None]],
    output: Output,
) -> tuple[Foreground, bool]:
    """The command once it has ended, and whether one of the `helpers` beside it failed."""
    tasks = [asyncio.ensure_future(_shows_error(each, output)) for each in helpers]
    await asyncio.sleep(0)  # A task that is cancelled before it begins leaves a warning.
    command = None
    try:
        command = Foreground(words, environment, redirection.isolation)
        processes.commands.append(command.group)
        await command.wait()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
        if command:
            await end_strays(redirection.folder, command.group)
            command.guard.dismiss()
    return command, any(not task.cancelled() and task.result() for task in tasks)


async def _shows_error(work: Awaitable[None], output: Output) -> bool:
    """A part that fails says so at once, and leaves the user's command running."""
    try:
        await work
    except CommandError as error:
        output.write("\n".join(map(say, [f"error: {error}", *error.details.splitlines()])))
        return True
    return False


async def _open(page: str, browser: Browser, redirection: Redirection, output: Output) -> None:
    host, port = address_of(page)
    waiting = say(f"the browser will open once something listens on {host} port {port}")
    notice = asyncio.get_running_loop().call_later(PAGE_PATIENCE, output.write, waiting)
    try:
        while Rules().is_local(host) and not await accepts_connections(host, port):
            await asyncio.sleep(0.1)
    finally:
        notice.cancel()
    await browser.show(page, redirection, lambda text: output.write(say(text)))


async def _watch_proxy(proxy: RunningProxy) -> None:
    await proxy.process.wait()
    proxy.raise_if_exited()


def _summary(tally: Tally, redirection: Redirection) -> str:
    if tally.reached or tally.states["worker.registered"]:
        return say(tally.summary())
    lines = [say("nothing reached the emulator."), _NOTHING_CAME]
    lines += [] if redirection.isolation else [_NOT_COVERED]
    if tally.severities or tally.unfired:
        lines.append(say(tally.summary()))
    return "\n".join(lines)
