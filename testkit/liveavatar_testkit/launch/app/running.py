"""Starts what `page` steps need: the services, the user's app, and a browser that is driven."""

import os
import sys
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass

from liveavatar_emulator.findings.refusals import describe_unredirected
from liveavatar_scenarios.app import Browsing
from liveavatar_testkit.launch.app import driver
from liveavatar_testkit.launch.app.command import describe_isolation, warn
from liveavatar_testkit.launch.app.keys import unreplaced_key
from liveavatar_testkit.launch.app.plan import AppPlan, app_settings
from liveavatar_testkit.launch.app.server import Server, serving
from liveavatar_testkit.launch.services import Services, running_services
from liveavatar_testkit.options import URL_VARIABLE
from liveavatar_testkit.redirect.livekit import model_variables, variables_unless_chosen

# Real seconds between two steps, for a person to follow them.
WATCHING_PACE = 1.0


@dataclass(frozen=True)
class RunningApp:
    services: Services
    server: Server
    browsing: Browsing


@asynccontextmanager
async def running_app(plan: AppPlan, patience: float) -> AsyncIterator[RunningApp]:
    """Raises `CommandError`."""
    async with AsyncExitStack() as stack:
        playwright = await stack.enter_async_context(driver.playwright())
        chromium = driver.choose_browser(playwright, plan)
        starting = running_services(plan.services, warn=warn, rules=plan.rules)
        services = await stack.enter_async_context(starting)
        redirection = await stack.enter_async_context(services.redirecting(plan.rules))
        redirection.forwarder.are_all_redirected = lambda: True  # The only browser is ours.
        url, options = services.emulator.url, services.emulator.options
        environment = {**os.environ, **redirection.variables, URL_VARIABLE: url}
        environment |= variables_unless_chosen(url, options, options.livekit_secret)
        environment |= model_variables(plan.rules)
        server = await stack.enter_async_context(serving(plan, environment, redirection))
        browser = await stack.enter_async_context(driver.driving(playwright, chromium, redirection))
        await server.await_ready(patience, url)
        browsing = Browsing(
            app=plan.app,
            browser=browser,
            name=plan.describe() + (describe_isolation(redirection) if plan.command else ""),
            command=plan.command_line(),
            settings=app_settings(plan.settings, plan.ignore) | {"page_timers": True},
            refused_hosts=lambda: {host for host, _ in redirection.refusals(final=False)},
            pace=WATCHING_PACE * plan.headed,
            linger=driver.until_closed if plan.headed and sys.stdin.isatty() else None,
        )
        if warning := plan.command and not redirection.isolation and unreplaced_key(plan.folder):
            warn(warning)
        warned = _warn_of_escapes(server, set())
        try:
            yield RunningApp(services, server, browsing)
        finally:
            _warn_of_escapes(server, warned)


def _warn_of_escapes(server: Server, warned: set[tuple[str, str]]) -> set[tuple[str, str]]:
    for name, cause in (found := server.unredirected()):
        if (name, cause) not in warned:
            warn(describe_unredirected(name, cause))
    return set(found)
