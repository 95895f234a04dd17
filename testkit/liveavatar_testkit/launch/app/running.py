"""Starts what `page` steps need: the services, the user's app, and a browser that is driven."""

import os
import sys
from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from textwrap import indent
from typing import Any

from liveavatar_contracts.text.terminal import printable
from liveavatar_emulator.findings.refusals import describe_unredirected
from liveavatar_scenarios.app import Browsing
from liveavatar_testkit.launch.app import driver
from liveavatar_testkit.launch.app.keys import unreplaced_key
from liveavatar_testkit.launch.app.plan import AppPlan
from liveavatar_testkit.launch.app.server import Server, serving
from liveavatar_testkit.launch.services import Services, running_services
from liveavatar_testkit.options import URL_VARIABLE
from liveavatar_testkit.redirect.livekit import model_variables, variables_unless_chosen
from liveavatar_testkit.redirect.run import Redirection

# Real seconds between two steps, for a person to follow them.
WATCHING_PACE = 1.0
_USUAL_SETTINGS = {
    # An app has its production ids in it.
    "strict": False,
    # The microphone is silent. Words that were heard in its recordings would change the page.
    "default_user_line": "",
}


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
        starting = running_services(plan.services, warn=_warn, rules=plan.rules)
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
            name=plan.describe() + _isolation(plan, redirection),
            command=plan.command_line(),
            settings=_settings(plan),
            refused_hosts=lambda: {host for host, _ in redirection.refusals(final=False)},
            pace=WATCHING_PACE * plan.headed,
            linger=driver.until_closed if plan.headed and sys.stdin.isatty() else None,
        )
        if warning := plan.command and not redirection.isolation and unreplaced_key(plan.folder):
            _warn(warning)
        warned = _warn_of_escapes(server, set())
        try:
            yield RunningApp(services, server, browsing)
        finally:
            _warn_of_escapes(server, warned)


def _isolation(plan: AppPlan, redirection: Redirection) -> str:
    """For the reports, after the app's name."""
    if not plan.command:
        return ""
    if redirection.isolation:
        return " (isolated)"
    if error := redirection.not_isolated:
        if error.remedy:
            _warn(f"the app is not isolated, since {error.obstacle}")
            print(indent(error.remedy, "  "), file=sys.stderr)
        return f" (not isolated: {error.obstacle})"
    return " (not isolated)"


def _warn_of_escapes(server: Server, warned: set[tuple[str, str]]) -> set[tuple[str, str]]:
    for name, cause in (found := server.unredirected()):
        if (name, cause) not in warned:
            _warn(describe_unredirected(name, cause))
    return set(found)


def _settings(plan: AppPlan) -> Mapping[str, Any]:
    ignored = [*plan.settings.get("ignore_rules", ()), *plan.ignore]
    usual = {name: plan.settings.get(name, value) for name, value in _USUAL_SETTINGS.items()}
    return usual | {"page_timers": True, "ignore_rules": [*dict.fromkeys(ignored)]}


def _warn(message: str) -> None:
    print(f"warning: {printable(message)}", file=sys.stderr)
