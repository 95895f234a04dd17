"""Cleaning up after this process, even if it is killed."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_WAIT_THEN_RUN = "import subprocess, sys; sys.stdin.read(); subprocess.call(sys.argv[1:])"


class Guard:
    """A process that runs `command` when its input closes, which it does however we end."""

    def __init__(self, *command: str) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        if sys.platform == "win32":
            waiter = [sys.executable, "-ISc", _WAIT_THEN_RUN]
        else:
            waiter = ["/bin/sh", "-c", 'read -r line; "$@"', "guard"]
        if command and os.access(waiter[0], os.X_OK):
            self._process = subprocess.Popen(
                [*waiter, *command],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=sys.platform != "win32",
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )

    def dismiss(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.communicate()


def guard_group(group: int) -> Guard:
    """On Windows, a job does this."""
    return Guard() if sys.platform == "win32" else Guard("kill", "-s", "KILL", "--", f"-{group}")


@contextmanager
def guarded_folder() -> Iterator[Path]:
    """A temporary folder of this user's. If we are killed, it goes, and its run's processes too."""
    # Its path goes into lists such as PATH, which cannot quote their separator.
    parent = "/tmp" if os.name == "posix" and os.pathsep in tempfile.gettempdir() else None
    folder = tempfile.TemporaryDirectory(
        prefix="liveavatar-", dir=parent, ignore_cleanup_errors=True
    )
    guard = Guard(sys.executable, "-Pm", "liveavatar_testkit.processes.strays", folder.name)
    try:
        yield Path(folder.name)
    finally:
        folder.cleanup()
        guard.dismiss()
