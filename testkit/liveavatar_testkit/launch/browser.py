"""Starts Chromium, with a profile of its own, under a redirection."""

import asyncio
import os
import shutil
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from liveavatar_testkit.exits import BadUsage, CommandError, ExitStatus
from liveavatar_testkit.processes.group import POLL_INTERVAL, ProcessGroup
from liveavatar_testkit.processes.strays import end_strays
from liveavatar_testkit.redirect.chromium import fake_microphone_flags
from liveavatar_testkit.redirect.run import Redirection

_PROGRAMS = (
    "chromium",
    "google-chrome",
    "google-chrome-stable",
    "chromium-browser",
    "microsoft-edge",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    "/Applications/Chromium.app/Contents/MacOS/Chromium",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
    r"C:\Program Files (x86)\Microsoft\Edge\Application\msedge.exe",
)
_FLAGS = (
    "--no-first-run",
    "--no-default-browser-check",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--password-store=basic",
    "--use-mock-keychain",
    # To Chromium the vendors' hosts are now on loopback, where a public page may not call.
    "--disable-features=LocalNetworkAccessChecks",
)
# Chromium puts a socket some way below its TMPDIR, and the path of a socket must be short.
_LONGEST_TMPDIR = 55
_numbers = count(1)


@dataclass(frozen=True)
class RunningBrowser:
    process: ProcessGroup
    devtools_url: str | None
    """Where a driver such as Playwright connects. None unless it was asked for and is up."""

    async def wait(self) -> None:
        """Until its last window is closed. Raises `CommandError` if it fails."""
        await self.process.wait()
        if status := self.process.exit_status:
            await self.process.stop()  # Only then is all of its output in hand.
            output = "\n".join(self.process.quote_output("browser").splitlines()[-10:])
            message = f"the browser failed with status {status}"
            raise CommandError(ExitStatus.UNREACHABLE, message, output)


@dataclass(frozen=True)
class Browser:
    program: str
    headless: bool
    flags: tuple[str, ...]

    @asynccontextmanager
    async def running(
        self, page: str, redirection: Redirection, *, devtools: bool = True
    ) -> AsyncIterator[RunningBrowser]:
        """Raises `CommandError` if it cannot be run."""
        folder = redirection.folder / f"browser{next(_numbers)}"
        folder.mkdir(0o700)
        flags = [f"--user-data-dir={folder / 'profile'}", *_FLAGS, *redirection.chromium_flags]
        if self.headless:
            flags += ["--headless", *fake_microphone_flags(folder)]
        if devtools:
            flags.append("--remote-debugging-port=0")
        if sys.platform != "win32" and os.geteuid() == 0:  # It does not start as root otherwise.
            flags.append("--no-sandbox")
        # CHROME_CONFIG_HOME keeps crash reports out of the user's own profile.
        environment = {**os.environ, "CHROME_CONFIG_HOME": str(folder / "config")}
        environment["TMPDIR"] = str(folder) if len(str(folder)) <= _LONGEST_TMPDIR else "/tmp"
        try:
            process = ProcessGroup([self.program, *flags, *self.flags, page], environment)
        except OSError as error:
            raise BadUsage(f"cannot run {self.program}: {error.strerror}") from None
        try:
            url = await _devtools_url(process, folder / "profile") if devtools else None
            yield RunningBrowser(process, url)
        finally:
            await process.stop()
            await end_strays(folder)

    async def show(self, page: str, redirection: Redirection, say: Callable[[str], None]) -> None:
        """Leave it to the user until it is closed. With no window, they need its DevTools."""
        async with self.running(page, redirection, devtools=self.headless) as browser:
            if browser.devtools_url:
                say(f"DevTools at {browser.devtools_url}")
            await browser.wait()


def system_browser() -> str | None:
    return next(filter(None, map(shutil.which, _PROGRAMS)), None)


def has_screen() -> bool:
    return sys.platform != "linux" or bool({"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys())


def find_browser(program: str | None, headless: bool, flags: tuple[str, ...]) -> Browser:
    """Raises `CommandError`."""
    if not (found := shutil.which(program) if program else system_browser()):
        missing = f"--browser {program} is no program" if program else "Chromium was not found"
        raise BadUsage(
            missing, "Install Chromium, Chrome or Edge, or give its path with --browser."
        )
    if "firefox" in Path(found).name.lower():  # It would ignore the flags, and call the vendor.
        raise BadUsage("only a browser that is built on Chromium can be redirected")
    if not (headless or has_screen()):
        raise BadUsage("there is no screen for a browser: give --headless")
    return Browser(found, headless, flags)


async def _devtools_url(process: ProcessGroup, profile: Path) -> str | None:
    while process.exit_status is None:
        with suppress(OSError):
            port, written, _ = (profile / "DevToolsActivePort").read_text().partition("\n")
            if written:
                return f"http://127.0.0.1:{port}"
        await asyncio.sleep(POLL_INTERVAL)
    return None
