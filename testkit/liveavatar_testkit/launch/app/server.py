"""The app's server: one that a command starts, or one that is running already."""

import asyncio
import sys
import time
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

from liveavatar_contracts.text.terminal import printable
from liveavatar_testkit.exits import BadUsage, CommandError, ExitStatus
from liveavatar_testkit.launch.app.command import running_command
from liveavatar_testkit.launch.app.listener import doubt_about, require_free_port
from liveavatar_testkit.launch.app.plan import AppPlan
from liveavatar_testkit.launch.proxy import REACH_TIMEOUT, accepts_connections, address_of
from liveavatar_testkit.processes.group import POLL_INTERVAL, ProcessGroup, how_it_ended
from liveavatar_testkit.processes.rest import until_at_rest
from liveavatar_testkit.redirect.rules import Rules
from liveavatar_testkit.redirect.run import Redirection

# Real seconds for a command to listen, since it may build the app first; and until we say so.
START_TIMEOUT, NOTICE_AFTER = 120.0, 15.0
# A command may start a backend beside the page's server, and that may take longer to load.
REST_TIMEOUT = 20.0


@dataclass(frozen=True)
class Server:
    plan: AppPlan
    run_folder: Path
    process: ProcessGroup | None = None
    unredirected: Callable[[], list[tuple[str, str]]] = list
    """The names of its processes whose calls may reach the real service, and the causes."""

    def output(self) -> str:
        return self.process.quote_output("app") if self.process else ""

    async def await_ready(self, patience: float, emulator_url: str) -> None:
        """Until it listens. Raises `CommandError`, also if its calls could spend real credits."""
        host, port = address_of(self.plan.app.url)
        is_local = Rules().is_local(host)
        if is_local or self.process:  # A name such as shop.local may lead here too.
            await self._await_port(host, port, patience)
        if self.process:
            await until_at_rest(self.process.id, REST_TIMEOUT * patience)
        if self.plan.is_pointed_here:
            return
        url = self.plan.app.url
        if doubt := await doubt_about(url, emulator_url, self.process, self.run_folder):
            raise _unsafe(doubt, emulator_url)

    async def raise_if_gone(self, when: str) -> None:
        """A command may end well, and leave its server running."""
        status = self.process.exit_status if self.process else None
        if status is not None and not await accepts_connections(*address_of(self.plan.app.url)):
            message = f"the app {how_it_ended(status)} {when}".rstrip()
            raise CommandError(ExitStatus.UNREACHABLE, message, self.output())

    async def _await_port(self, host: str, port: int, patience: float) -> None:
        where, began = f"{host} port {port}", time.monotonic()
        timeout, notice = (START_TIMEOUT if self.process else REACH_TIMEOUT) * patience, True
        ended_at = None
        while not await accepts_connections(host, port):
            now = time.monotonic()
            if self.process and self.process.exit_status is not None:
                ended_at = ended_at or now
                if self.process.exit_status or now > ended_at + REACH_TIMEOUT * patience:
                    await self.process.stop()  # Only then is all of its output in hand.
                    await self.raise_if_gone(f"before it listened on {where}")
            elif now > began + timeout:
                message = f"the app did not listen on {where} within {timeout:g} s"
                if not self.process:
                    message = f"nothing listens on {where}; start the app, or give --app-cmd"
                raise CommandError(ExitStatus.UNREACHABLE, message, self.output())
            elif notice and now > began + NOTICE_AFTER:
                notice, last = False, self.output().splitlines()[-5:]
                lines = [f"Waiting for the app to listen on {where}.", *last]
                print(*map(printable, lines), sep="\n", file=sys.stderr)
            await asyncio.sleep(POLL_INTERVAL * 2)


@asynccontextmanager
async def serving(
    plan: AppPlan, environment: Mapping[str, str], redirection: Redirection
) -> AsyncIterator[Server]:
    """Starts the command, and does not wait for it."""
    run_folder = redirection.folder
    if plan.command is None:
        yield Server(plan, run_folder)
        return
    await require_free_port(plan.app.url)
    # A dev server would open the user's own browser, which is not redirected.
    environment = {**environment, "BROWSER": "none"}
    async with running_command(plan.command, environment, plan.folder, redirection) as running:
        process, watch = running
        yield Server(plan, run_folder, process, watch.unredirected)


def _unsafe(doubt: str, emulator_url: str) -> CommandError:
    port = address_of(emulator_url)[1]
    lines = [
        "A click could start a real session, which costs credits, so no page was opened.",
        "Let --app-cmd start the server itself, outside any container.",
        f"Or have it call {emulator_url} in place of LiveAvatar, and say so with --port {port}.",
        "Give that flag too if the server never calls LiveAvatar, as with a static page.",
    ]
    return BadUsage(doubt, "\n".join(lines))
