"""Sets isolation up for one run, and tries it before any command relies on it."""

import asyncio
import subprocess
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

assert sys.platform == "linux"

from liveavatar_testkit.processes.strays import ISOLATION_FOLDER
from liveavatar_testkit.redirect.forwarder import Forwarder
from liveavatar_testkit.redirect.isolation import NotIsolated, enter
from liveavatar_testkit.redirect.isolation.supervisor import Supervisor
from liveavatar_testkit.redirect.isolation.system_files import write_system_files
from liveavatar_testkit.redirect.rules import Rules

_OBSTACLES = {
    enter.NO_NAMESPACES: (
        "this system forbids user namespaces",
        "On Ubuntu: sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0\n"
        "Elsewhere, set kernel.unprivileged_userns_clone and user.max_user_namespaces above 0.\n"
        "For Docker: --security-opt seccomp=unconfined --security-opt apparmor=unconfined",
    ),
    enter.NO_FILTER: (
        "this system does not let us supervise a command's connections",
        "That takes Linux 5.8 or later, and kernel.yama.ptrace_scope below 3.\n"
        "For Docker: --cap-add SYS_PTRACE",
    ),
    enter.FILTER_TAKEN: (
        "another program supervises this process's calls already",
        "LXD may do so, and so may WSL with mirrored networking. Run outside it.",
    ),
    enter.OTHER_MACHINE: ("that takes a 64-bit Python on x86-64 or Arm", ""),
}


@asynccontextmanager
async def isolating(
    run_folder: Path, rules: Rules, forwarder: Forwarder, authority: str
) -> AsyncIterator[tuple[list[str], Supervisor]]:
    """Yields the words that go before a command. Raises `NotIsolated` or `OSError`."""
    (folder := run_folder / ISOLATION_FOLDER).mkdir(0o700)
    words = [sys.executable, "-IS", enter.__file__, str(folder)]
    async with Supervisor(folder, rules, forwarder) as supervisor:
        write_system_files(folder, supervisor.destinations, authority)
        trial = [*words, "--try", next(iter(supervisor.destinations.hosts))]
        # On a thread, since it waits for this loop's answer.
        done = await asyncio.to_thread(
            subprocess.run, trial, stdin=subprocess.DEVNULL, capture_output=True, timeout=60
        )
        if done.returncode:
            cause, remedy = _OBSTACLES.get(done.returncode, ("a trial failed", ""))
            said = done.stderr.decode(errors="replace").strip().rpartition("cannot isolate: ")[2]
            raise NotIsolated(
                f"{cause} ({said.splitlines()[-1] if said else done.returncode})", remedy
            )
        yield words, supervisor
