"""Whether the program that listens on a port could call the real service, and spend credits."""

import asyncio
from contextlib import suppress
from pathlib import Path

import psutil

from liveavatar_testkit.exits import CommandError, ExitStatus
from liveavatar_testkit.launch.app.keys import unredirected_key
from liveavatar_testkit.launch.proxy import accepts_connections, address_of
from liveavatar_testkit.processes.group import ProcessGroup
from liveavatar_testkit.processes.strays import is_of_run
from liveavatar_testkit.redirect.rules import Rules

# These only pass connections on, to a server that we cannot see.
_FORWARDERS = ("docker", "podman", "rootless", "gvproxy", "vpnkit", "orbstack", "ssh", "kubectl")


async def require_free_port(url: str) -> None:
    """Before a command is started that should listen there. Raises `CommandError`."""
    host, port = address_of(url)
    if Rules().is_local(host) and await accepts_connections(host, port):
        details = (
            "Its calls would not be redirected. Stop it, so that the command can start the app."
        )
        message = f"{host} port {port} is in use by another program"
        raise CommandError(ExitStatus.UNREACHABLE, message, details)


async def doubt_about(
    url: str, emulator_url: str, process: ProcessGroup | None, run_folder: Path
) -> str | None:
    """Why the server at `url` may call the real service. `process` is the run's command.

    Raises `CommandError` if that has listened only briefly, as `next start` does with no build.
    """
    host, port = address_of(url)
    listener = await asyncio.to_thread(_listener, port)
    if listener and process and is_of_run(listener, run_folder, process.id):
        return None
    if process and not listener and not await accepts_connections(host, port):
        await process.stop()  # Only then is all of its output in hand.
        message = f"the server stopped listening on port {port} just after it had begun"
        raise CommandError(ExitStatus.UNREACHABLE, message, process.quote_output("server"))
    return _doubt(listener if Rules().is_local(host) else None, emulator_url)


def _listener(port: int) -> psutil.Process | None:
    """Each process is asked, since macOS lists the whole system's sockets only to root."""
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            for each in process.net_connections("tcp"):
                if each.status == psutil.CONN_LISTEN and each.laddr[1:] == (port,):
                    return process
    return None


def _doubt(listener: psutil.Process | None, emulator_url: str) -> str | None:
    """Why a server that is not redirected may call the real service."""
    with suppress(psutil.Error):
        if listener and not any(name in listener.name().lower() for name in _FORWARDERS):
            port = address_of(emulator_url)[1]
            name = unredirected_key(listener.environ(), Path(listener.cwd()), port)
            return name and f"the app's server has a key in {name}, and is not redirected"
    return "the app's server is not one that this run started, or can look into"
