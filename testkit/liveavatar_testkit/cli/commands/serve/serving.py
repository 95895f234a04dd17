"""What `serve` does while it runs."""

import asyncio
import os
import sys
from contextlib import AsyncExitStack, closing

from liveavatar_testkit.cli.commands.serve.banner import banner, ready_line
from liveavatar_testkit.cli.event_lines import EventLines
from liveavatar_testkit.cli.finding_lines import FindingLines
from liveavatar_testkit.cli.output import Output, showing_proxy_log, shows_colour
from liveavatar_testkit.launch.services import ServePlan, running_services

_LOOK_SECONDS = 0.2


async def serve(
    plan: ServePlan, notice: str, *, quiet: bool, as_json: bool, parent: int | None
) -> None:
    """Until it is cancelled, its proxy dies, or the process `parent` has gone."""
    async with AsyncExitStack() as stack:
        events = stack.enter_context(closing(Output(sys.stdout, "events")))
        findings = stack.enter_context(closing(Output(sys.stderr, "findings")))
        lines = FindingLines(findings)
        running = running_services(plan, warn=findings.warn, watch=lines.watch)
        services = await stack.enter_async_context(running)
        stack.callback(lines.close)
        for key in services.stored_keys:  # So that the inspector lists them before they are called.
            services.emulator.accounts.open(key)
        proxy = services.proxy
        if proxy and not quiet:
            stack.enter_context(showing_proxy_log(proxy.process))
        events.write(ready_line(services) if as_json else banner(services, plan.certificate))
        # After the URLs, which a script may read from the first line.
        (findings if as_json else events).write(notice)
        if not quiet:
            EventLines(services.emulator.accounts, events, colour=shows_colour(sys.stdout))
        if proxy is None and parent is None:
            await asyncio.Event().wait()
        while (proxy is None or proxy.process.exit_status is None) and not _has_gone(parent):
            await asyncio.sleep(_LOOK_SECONDS)
        if proxy and proxy.process.exit_status is not None:
            await proxy.process.stop()  # Only then is all of its output in hand.
            proxy.raise_if_exited()


def _has_gone(parent: int | None) -> bool:
    if parent is None:
        return False
    if sys.platform != "win32":
        return os.getppid() != parent
    import psutil

    return not psutil.pid_exists(parent)  # Windows gives an orphan no new parent.
