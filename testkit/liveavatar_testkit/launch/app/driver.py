"""Playwright, and the Chromium that it drives."""

from __future__ import annotations

import os
import sys
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING
from unittest.mock import patch

import aiohttp

from liveavatar_testkit.exits import BadUsage, CommandError, ExitStatus
from liveavatar_testkit.launch.app.plan import AppPlan
from liveavatar_testkit.launch.browser import Browser, find_browser, has_screen, system_browser
from liveavatar_testkit.options import PROGRAM
from liveavatar_testkit.processes.guard import guarded_folder
from liveavatar_testkit.redirect.chromium import fake_microphone_flags
from liveavatar_testkit.redirect.run import Redirection
from liveavatar_testkit.shell import command_line

if TYPE_CHECKING:
    from playwright import async_api

_FLAGS = (
    "--mute-audio",
    # A container has little shared memory.
    "--disable-dev-shm-usage",
    # A window that lies behind another must go on as a visitor's would.
    "--disable-background-timer-throttling",
    "--disable-backgrounding-occluded-windows",
    "--disable-renderer-backgrounding",
)


@asynccontextmanager
async def playwright() -> AsyncIterator[async_api.Playwright]:
    try:
        from playwright.async_api import async_playwright
    except ImportError:
        install = command_line([sys.executable, "-m", "pip", "install", "playwright>=1.51"])
        details = f"Install the extra, as {PROGRAM}[browser], or run: {install}"
        raise BadUsage("a page needs Playwright, from the extra `browser`", details) from None
    async with AsyncExitStack() as stack:
        # Its driver takes our environment, and leaves temporary folders if we are killed.
        folder = str(stack.enter_context(guarded_folder()))
        with patch.dict(os.environ, TMPDIR=folder, TEMP=folder):
            driver = await stack.enter_async_context(async_playwright())
        yield driver


def choose_browser(driver: async_api.Playwright, plan: AppPlan) -> Browser:
    """The user's, the system's, or Playwright's own."""
    program = plan.browser or system_browser() or driver.chromium.executable_path
    if not (plan.browser or Path(program).is_file()):
        install = command_line([sys.executable, "-m", "playwright", "install", "chromium"])
        details = f"Install Chrome or Edge, give a path with --browser, or run: {install}"
        raise BadUsage("Chromium was not found", details)
    if plan.headed and not has_screen():
        raise BadUsage("there is no screen for a browser: leave out --headed")
    return find_browser(program, not plan.headed, (*_FLAGS, *plan.browser_args))


@asynccontextmanager
async def driving(
    driver: async_api.Playwright, chromium: Browser, redirection: Redirection
) -> AsyncIterator[async_api.Browser]:
    if not chromium.headless:  # A replay must not hear the room that its watcher is in.
        silent = fake_microphone_flags(redirection.folder)
        chromium = replace(chromium, flags=(*silent, *chromium.flags))
    async with chromium.running("about:blank", redirection) as running:
        if not running.devtools_url:
            await running.wait()
            raise CommandError(ExitStatus.UNREACHABLE, f"{chromium.program} exited at once")
        # Playwright would make this call through the user's HTTP_PROXY.
        async with aiohttp.request("GET", f"{running.devtools_url}/json/version") as reply:
            socket_url = (await reply.json())["webSocketDebuggerUrl"]
        yield await driver.chromium.connect_over_cdp(socket_url, timeout=0)
        if running.process.exit_status:
            await running.wait()  # It raises, with what the browser said.


async def until_closed(page: async_api.Page) -> None:
    from playwright.async_api import Error

    print("\r\x1b[KClose the window to go on.", file=sys.stderr)
    with suppress(Error):
        if not page.is_closed():
            await page.wait_for_event("close", timeout=0)
