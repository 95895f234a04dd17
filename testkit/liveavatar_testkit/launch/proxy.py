"""Starts a proxy, ours or the user's, pointed at an emulator, and stops it again."""

import asyncio
import os
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from liveavatar_emulator.options import SERVICE_SECRET
from liveavatar_scenarios.failures import Miswired
from liveavatar_testkit.exits import CommandError, ExitStatus
from liveavatar_testkit.options import ProxyChoice
from liveavatar_testkit.processes.group import POLL_INTERVAL, ProcessGroup, how_it_ended
from liveavatar_testkit.processes.ports import free_port
from liveavatar_testkit.redirect.rules import Rules
from liveavatar_testkit.shell import command_line

PROXY_API_KEY = "testkit-proxy"
START_TIMEOUT = 60.0
"""Seconds for a proxy that we start to listen; a command may build it first."""
REACH_TIMEOUT = 5.0
"""Seconds for a proxy that the user starts, perhaps just before us."""

# Our proxy's defaults spare the real service. An emulator can be asked more often, and is
# quick enough to be given up on sooner.
_QUICK_CHECKS = {
    "SESSION_CHECK_INTERVAL": "0.5",
    "SESSION_CHECKS_PER_SECOND": "40",
    "UPSTREAM_TIMEOUT": "3",
}
_HOST = "127.0.0.1"
_CONNECT_TIMEOUT = 2.0


class ProxyExited(CommandError):
    """It had been listening."""


@dataclass(frozen=True)
class RunningProxy:
    url: str
    process: ProcessGroup
    noun: str = "proxy"

    def output(self) -> str:
        return self.process.quote_output(self.noun)

    def raise_if_exited(self, when: str = "") -> None:
        if self.process.exit_status is not None:
            message = f"the {self.noun} {how_it_ended(self.process.exit_status)}{when}"
            raise ProxyExited(ExitStatus.UNREACHABLE, message, self.output())


def proxy_variables(emulator_url: str, service_secret: str = SERVICE_SECRET) -> dict[str, str]:
    """What points a proxy at an emulator, in the variables that the real proxy reads."""
    return {
        "LIVEAVATAR_BASE_URL": emulator_url,
        "LIVEAVATAR_API_KEY": PROXY_API_KEY,
        "PETYA_BASE_URL": emulator_url,
        "AVATAR_SERVICE_SECRET": service_secret,
        "CORS_ORIGIN": "*",
    }


@asynccontextmanager
async def running_proxy(
    variables: Mapping[str, str],
    command: str | None = None,
    *,
    timeout: float = START_TIMEOUT,
    rules: Rules | None = None,
) -> AsyncIterator[RunningProxy]:
    """A proxy that accepts connections: `command` in a shell, or else the reference proxy.

    Ours gets a database that is thrown away, unless `variables` names one. The user's may have the
    vendors' hosts written into it, so those are redirected to the emulator in `variables`.
    Raises `CommandError`, with the proxy's output, if it does not start.
    """
    port = free_port()
    # A proxy that honours HTTP_PROXY would otherwise send its calls to the emulator elsewhere.
    direct = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    direct = ",".join(filter(None, [direct, "127.0.0.1", "localhost"]))
    environment = {**os.environ, "NO_PROXY": direct, "no_proxy": direct, "PYTHONUNBUFFERED": "1"}
    # -P keeps the user's own modules, in the working directory, from shadowing ours.
    words = command or [sys.executable, "-P", "-m", "liveavatar_proxy"]
    async with AsyncExitStack() as stack:
        if command is None:
            folder = tempfile.TemporaryDirectory(prefix="liveavatar-", ignore_cleanup_errors=True)
            database = Path(stack.enter_context(folder), "proxy.db")
            environment |= {"HOST": _HOST, "DATABASE_URL": f"sqlite:///{database.as_posix()}"}
            environment = _QUICK_CHECKS | environment
        elif emulator_url := variables.get("LIVEAVATAR_BASE_URL"):
            from liveavatar_testkit.redirect.forwarder import Upstream
            from liveavatar_testkit.redirect.run import redirecting

            redirection = redirecting(rules or Rules(), Upstream(emulator_url))
            run = await stack.enter_async_context(redirection)
            environment |= run.variables
            words = run.shell_command(command)
        process = ProcessGroup(words, {**environment, **variables, "PORT": str(port)})
        stack.push_async_callback(process.stop)
        if url := await _wait_for_port(process, port, timeout):
            yield RunningProxy(url, process)
            return
        status = process.exit_status
    # Only now that it has stopped is all of its output in hand.
    if status is None:
        message = f"the proxy did not listen on port {port} (its PORT) within {timeout:g} s"
    else:
        message = f"the proxy {how_it_ended(status)} before it listened on port {port} (its PORT)"
    raise CommandError(ExitStatus.UNREACHABLE, message, process.quote_output("proxy"))


@asynccontextmanager
async def proxy_under_test(
    choice: ProxyChoice, emulator_url: str, rules: Rules | None = None
) -> AsyncIterator[tuple[str, RunningProxy | None]]:
    """Its URL, and the proxy if it is started here. One that has died by the end is an error."""
    variables, proxy = proxy_variables(emulator_url), None
    async with AsyncExitStack() as stack:
        if url := choice.url:
            await await_users_proxy(url, variables)
        else:
            proxy = await stack.enter_async_context(
                running_proxy(variables, choice.command, rules=rules)
            )
            url = proxy.url
        try:
            yield url, proxy
        except Miswired as failure:
            raise miswired(failure, emulator_url) from None
        except CommandError:
            if proxy:
                proxy.raise_if_exited()  # The likelier cause.
            raise
        if proxy:
            proxy.raise_if_exited()


def miswired(failure: Miswired, emulator_url: str) -> CommandError:
    lines = [
        "It may be using the real service, where sessions cost credits, so none was started.",
        "Have it take the services' addresses from these variables, and restart it:",
        *_settings(proxy_variables(emulator_url)),
        "If it has the real hosts written in, start it with --proxy-cmd, which redirects them in",
        "Node, Python and PHP's curl. It must hand on the `session_id` that it is given.",
    ]
    return CommandError(ExitStatus.UNREACHABLE, failure.title, "\n".join(lines))


def _settings(variables: Mapping[str, str]) -> list[str]:
    return [f"  {name}={command_line([value])}" for name, value in variables.items()]


async def await_users_proxy(url: str, variables: Mapping[str, str]) -> None:
    """Say how to point a proxy that we do not start at the emulator, and wait until it is up."""
    print(f"The proxy at {url} must run with:", *_settings(variables), "", sep="\n")
    deadline = time.monotonic() + REACH_TIMEOUT
    while not await accepts_connections(*address_of(url)):
        if time.monotonic() > deadline:
            message = f"nothing accepts connections at {url}; start the proxy first"
            raise CommandError(ExitStatus.UNREACHABLE, message)
        await asyncio.sleep(POLL_INTERVAL * 5)


async def loopback_url(port: int) -> str | None:
    """Where something accepts connections on this port. Node's "localhost" is often ::1."""
    for address, host in ((_HOST, _HOST), ("::1", "[::1]")):
        if await accepts_connections(address, port):
            return f"http://{host}:{port}"
    return None


def address_of(url: str) -> tuple[str, int]:
    parts = urlsplit(url)
    return parts.hostname or "", parts.port or (443 if parts.scheme == "https" else 80)


async def accepts_connections(host: str, port: int) -> bool:
    # Browsers keep such a name on the machine, though the system may not know it.
    host = "localhost" if host.endswith(".localhost") else host
    try:
        async with asyncio.timeout(_CONNECT_TIMEOUT):
            _, writer = await asyncio.open_connection(host, port)
    except (OSError, UnicodeError):
        return False
    # A probe that happens to be given the very port that it asks for connects to itself.
    is_itself = writer.get_extra_info("sockname") == writer.get_extra_info("peername")
    if is_itself:
        from liveavatar_emulator.http.faults import reset

        # An ordinary close would keep the port from the server for a minute.
        reset(writer.transport)
    writer.close()
    with suppress(OSError):
        await writer.wait_closed()
    return not is_itself


async def _wait_for_port(process: ProcessGroup, port: int, timeout: float) -> str | None:
    deadline = time.monotonic() + timeout
    while process.exit_status is None and time.monotonic() < deadline:
        if url := await loopback_url(port):
            return url
        await asyncio.sleep(POLL_INTERVAL)
    return None


def cannot_listen(host: str, port: int, error: OSError) -> CommandError:
    cause = os.strerror(error.errno) if error.errno else error
    message = f"the proxy cannot listen on {host} port {port}: {cause}"
    return CommandError(ExitStatus.UNREACHABLE, message)
