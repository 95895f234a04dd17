"""Ends what a command has left running."""

import asyncio
import os
import shutil
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

from liveavatar_testkit.options import REDIRECT_VARIABLE
from liveavatar_testkit.processes.group import GRACE, POLL_INTERVAL

ISOLATION_FOLDER = "isolation"
# On macOS, psutil may raise the last for a process that is ending.
UNREADABLE = (psutil.Error, OSError, SystemError)


async def end_strays(folder: Path, group: int | None = None) -> None:
    """Those in the process group, and those that left it but were started in the run.

    A process that left the group is known by the run's `folder` in its environment or its mounts.
    """
    deadline, asked = time.monotonic() + GRACE, set[psutil.Process]()
    while strays := [each for each in psutil.process_iter() if is_of_run(each, folder, group)]:
        overdue = time.monotonic() - deadline
        if overdue > 1:  # Not ours to kill, like what runs under sudo.
            return
        for process in strays:
            with suppress(psutil.Error):
                if overdue > 0:
                    process.kill()
                elif process not in asked:
                    asked.add(process)
                    process.terminate()
        await asyncio.sleep(POLL_INTERVAL)


def is_of_run(process: psutil.Process, folder: Path, group: int | None) -> bool:
    with suppress(*UNREADABLE):
        if process.status() == psutil.STATUS_ZOMBIE:
            return False
        if sys.platform != "win32" and os.getpgid(process.pid) == group:
            return True
        if is_isolated(process.pid, folder):
            return True
        # REDIRECT_VARIABLE names the folder too, but a test runner passes it on to every process,
        # even one that belongs to another run.
        values = (value for name, value in process.environ().items() if name != REDIRECT_VARIABLE)
        return any(f"{folder}{os.sep}" in value for value in values)
    return False


def is_isolated(pid: int, folder: Path) -> bool:
    """Its mounts tell, whatever it has done to its environment. Raises `OSError`."""
    if (folder / ISOLATION_FOLDER).is_dir():
        mark = os.fsencode(f"/{folder.name}/{ISOLATION_FOLDER}/")
        return mark in Path(f"/proc/{pid}/mountinfo").read_bytes()
    return False


if __name__ == "__main__":  # As a folder's guard runs it.
    try:
        asyncio.run(end_strays(Path(sys.argv[1])))
    finally:
        shutil.rmtree(sys.argv[1], ignore_errors=True)
