"""Starts the emulator, a proxy and Locust's processes for a load test, and stops them all."""

import asyncio
import json
import os
import re
import sys
import tempfile
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import liveavatar_loadtests
from liveavatar_contracts.text.terminal import printable
from liveavatar_emulator.client import AsyncControl, ControlError
from liveavatar_emulator.http.listener import allow_open_files
from liveavatar_emulator.options import ServerOptions
from liveavatar_loadtests.plan import Plan
from liveavatar_loadtests.reports.text import PROGRESS_MARK, render_progress
from liveavatar_scenarios.context.claims import probe
from liveavatar_testkit.exits import CommandError, ExitStatus
from liveavatar_testkit.launch.emulator import running_emulator
from liveavatar_testkit.launch.proxy import RunningProxy, proxy_under_test
from liveavatar_testkit.options import ProxyChoice
from liveavatar_testkit.processes.group import ProcessGroup, how_it_ended
from liveavatar_testkit.processes.ports import free_port

if TYPE_CHECKING:
    from liveavatar_testkit.launch.own_routes import ServerChoice

WORKER_START_TIMEOUT = 60
EXIT_TIMEOUT = 0.5
"""Seconds for a server that a limit has ended to be seen to exit."""
MAX_OVERTIME = 600
"""Seconds past the plan's duration and the audit's own waits, after which Locust is stopped."""
MAX_OPEN_FILES = 2**20
LOGGED_EVERY = 5
"""Seconds between lines of progress, when they go to a file or a pipe."""

_AT_A_LIMIT = "when LiveAvatar refused a call, as it does at its rate or concurrency limit"
_LOCUSTFILE = Path(liveavatar_loadtests.__file__).with_name("locustfile.py")
# In an empty folder, so that Locust takes no settings or modules from the user's project.
_LOCUST = "import os, sys; os.chdir(sys.argv.pop(1)); from locust.main import main; main()"


@dataclass(frozen=True)
class Targets:
    proxy: ProxyChoice
    emulator_url: str | None
    allow_remote: bool
    server: "ServerChoice | None"
    """If the plan has routes of its own. `proxy` then only chooses the emulator's port."""


async def run_load(plan: Plan, targets: Targets, workers: int) -> dict[str, Any]:
    """The report. Raises `CommandError` if there is none."""
    allow_open_files(MAX_OPEN_FILES)  # The processes that we start inherit the limit.
    async with AsyncExitStack() as stack:
        emulator_url = await _emulator(stack, targets)
        if targets.server:
            from liveavatar_testkit.launch.own_routes import running_server

            server = await stack.enter_async_context(running_server(targets.server, emulator_url))
            url, name, started = server.url, server.name, server.started
        else:
            under_test = proxy_under_test(targets.proxy, emulator_url)
            url, started = await stack.enter_async_context(under_test)
            await probe(emulator_url, url)
            name = targets.proxy.describe()
        options = ["--host", url, "--emulator-url", emulator_url]
        options += ["--allow-remote"] if targets.allow_remote else []
        options += ["--proxy-pid", str(started.process.id)] if started else []
        progress = _Progress()
        locust = asyncio.ensure_future(_run_locust(plan, options, workers, progress))
        report = await _outcome(locust, started, progress)
        return report | {"proxy": name, "is_reference_proxy": not targets.proxy.is_users}


async def _outcome(
    locust: "asyncio.Future[dict[str, Any]]", proxy: RunningProxy | None, progress: "_Progress"
) -> dict[str, Any]:
    watched: list[asyncio.Future[Any]] = [locust]
    watched += [asyncio.ensure_future(proxy.process.wait())] if proxy else []
    try:
        await asyncio.wait(watched, return_when=asyncio.FIRST_COMPLETED)
        if progress.tries_limits:  # The load is over, so its figures are worth having.
            await asyncio.wait([locust])
            await asyncio.wait(watched, timeout=EXIT_TIMEOUT)
    finally:
        for task in watched:
            task.cancel()
        await asyncio.wait(watched)
    if proxy and progress.tries_limits and (status := proxy.process.exit_status) is not None:
        print(*map(printable, proxy.output().splitlines()), sep="\n", file=sys.stderr)
        report, problem = locust.result(), f"the server {how_it_ended(status)} {_AT_A_LIMIT}"
        return report | {"passed": False, "problems": [*report["problems"], problem]}
    if proxy:
        proxy.raise_if_exited()
        if isinstance(error := locust.exception(), CommandError) and progress.refusal:
            error.details += proxy.output()
    return locust.result()


async def _emulator(stack: AsyncExitStack, targets: Targets) -> str:
    if targets.emulator_url is None:
        options = ServerOptions(port=targets.proxy.emulator_port)
        return (await stack.enter_async_context(running_emulator(options))).url
    try:
        async with AsyncControl(targets.emulator_url, "load") as control:
            await control.call("GET", "usage")
    except ControlError as error:
        raise CommandError(ExitStatus.UNREACHABLE, str(error)) from None
    return targets.emulator_url


async def _run_locust(
    plan: Plan, options: list[str], workers: int, progress: "_Progress"
) -> dict[str, Any]:
    with tempfile.TemporaryDirectory(prefix="liveavatar-", ignore_cleanup_errors=True) as folder:
        Path(folder, "plan.json").write_text(_as_yaml(plan), "utf-8")
        report = Path(folder, "report.json")
        options = [*options, "--plan", "plan.json", "--load-report", report.name]
        options += ["--headless", "--only-summary", "--progress-lines"]
        port = str(free_port())
        if workers:
            options += ["--master", "--master-bind-host", "127.0.0.1", "--master-bind-port", port]
            options += ["--expect-workers", str(workers)]
            options += ["--expect-workers-max-wait", str(WORKER_START_TIMEOUT)]
        to_master = ["--worker", "--master-host", "127.0.0.1", "--master-port", port]
        processes = [_locust(folder, each) for each in [options, *[to_master] * workers]]
        processes[0].on_line = progress.read
        try:
            with suppress(TimeoutError):
                limit = plan.duration + 20 * plan.settle + MAX_OVERTIME
                async with asyncio.timeout(limit):
                    await processes[0].wait()
        finally:
            await asyncio.gather(*(process.stop() for process in processes))
            if sys.stderr.isatty():
                print(f"\r{'':79}\r", end="", file=sys.stderr)
        # Locust's exit status is 1 for a failed threshold and for most of its own troubles alike.
        if progress.refusal:
            raise progress.refusal
        if not report.exists():
            output = "\n".join(f"  locust | {line}" for line in processes[0].last_lines)
            refused = processes[0].exit_status == ExitStatus.BAD_USAGE
            status = ExitStatus.BAD_USAGE if refused else ExitStatus.UNREACHABLE
            raise CommandError(status, "Locust ended without a report", output)
        return dict(json.loads(report.read_text("utf-8")))


def _locust(folder: str, options: list[str]) -> ProcessGroup:
    environment = {k: v for k, v in os.environ.items() if not k.startswith("LOCUST_")}
    command = [sys.executable, "-P", "-c", _LOCUST, folder, "--locustfile", str(_LOCUSTFILE)]
    environment["PYTHONIOENCODING"] = "utf-8"
    return ProcessGroup([*command, "--loglevel", "WARNING", *options], environment)


class _Progress:
    """Shows what Locust's master says of the run, and remembers what the command must know."""

    tries_limits = False
    refusal: CommandError | None = None

    def read(self, line: str) -> None:
        if not line.startswith(PROGRESS_MARK):
            return
        progress = json.loads(line.removeprefix(PROGRESS_MARK))
        self.tries_limits |= "limits" in progress
        if "error" in progress and self.refusal:
            self.refusal.details += progress["error"] + "\n"
        elif "error" in progress:
            self.refusal = CommandError(progress["status"], progress["error"])
        elif sys.stderr.isatty():
            print(f"\r{render_progress(progress):79.79}", end="", file=sys.stderr, flush=True)
        elif "users" not in progress or int(progress["t"]) % LOGGED_EVERY == 0:
            print(render_progress(progress), file=sys.stderr)


def _as_yaml(plan: Plan) -> str:
    """JSON is YAML, but for surrogate pairs, and some characters that must be escaped."""
    text = json.dumps(plan.data, ensure_ascii=False)
    return re.sub("[\x7f-\uffff]", lambda found: f"\\u{ord(found[0]):04x}", text)
