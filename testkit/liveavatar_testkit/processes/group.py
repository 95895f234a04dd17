"""A child process that ends together with everything it started."""

import asyncio
import contextlib
import os
import re
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence

from liveavatar_testkit.processes.guard import guard_group

if sys.platform == "win32":
    from liveavatar_testkit.processes.windows_job import Job

GRACE = 5.0
"""Seconds between asking a group to end and killing it."""
MAX_KEPT_LINES = 40
MAX_LINE_BYTES = 2000
POLL_INTERVAL = 0.02
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")


def how_it_ended(status: int) -> str:
    return f"was ended by signal {-status}" if status < 0 else f"exited with status {status}"


class ProcessGroup:
    """Starts at once. A command given as one string is run by the shell."""

    def __init__(
        self,
        command: str | Sequence[str],
        environment: Mapping[str, str],
        *,
        open_input: bool = False,
    ) -> None:
        self.on_line: Callable[[str], None] | None = None
        """Called, on another thread, with each further line of output."""
        self._lines: deque[str] = deque(maxlen=MAX_KEPT_LINES)
        # In a group of its own, Ctrl-C reaches only us, and we decide the order of stopping.
        self._process = subprocess.Popen(
            command,
            shell=isinstance(command, str),
            env=environment,
            stdin=subprocess.PIPE if open_input else subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=sys.platform != "win32",
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        if sys.platform == "win32":
            self._job = Job(self._process.pid)
        self._guard = guard_group(self._process.pid)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    @property
    def id(self) -> int:
        return self._process.pid

    @property
    def exit_status(self) -> int | None:
        """None while it runs; minus the signal's number if one ended it."""
        return self._process.poll()

    @property
    def is_gone(self) -> bool:
        """A shell exits before its children do, but they hold the pipe until they have too."""
        return self.exit_status is not None and not self._reader.is_alive()

    @property
    def last_lines(self) -> list[str]:
        """The end of what it has written, to either stream."""
        return list(self._lines)

    @property
    def plain_lines(self) -> list[str]:
        return [_COLOUR.sub("", line).expandtabs(4) for line in self.last_lines]

    def quote_output(self, name: str) -> str:
        return "\n".join(f"  {name} | {line}".rstrip() for line in self.plain_lines)

    async def wait(self) -> None:
        while self.exit_status is None:
            await asyncio.sleep(POLL_INTERVAL * 10)

    def interrupt(self) -> None:
        """As Ctrl-C does."""
        if sys.platform == "win32":
            self._signal(kill=False)
        elif not self.is_gone:
            with contextlib.suppress(OSError):
                os.killpg(self._process.pid, signal.SIGINT)

    async def stop(self) -> None:
        try:
            self._signal(kill=False)
            deadline = time.monotonic() + GRACE
            while not self.is_gone and time.monotonic() <= deadline:
                await asyncio.sleep(POLL_INTERVAL)
        finally:
            self._signal(kill=True)
            self._process.wait()
            self._guard.dismiss()
            self._reader.join(1)
            if self._process.stdin:
                self._process.stdin.close()

    def _signal(self, *, kill: bool) -> None:
        if sys.platform != "win32":
            with contextlib.suppress(OSError):  # It has gone already.
                os.killpg(self._process.pid, signal.SIGKILL if kill else signal.SIGTERM)
        elif kill:
            self._job.close()
            with contextlib.suppress(OSError):
                self._process.kill()  # In case it could not be put in the job.
        else:
            try:
                self._process.send_signal(signal.CTRL_BREAK_EVENT)
            except OSError:  # Without a console there is no way to ask.
                self._signal(kill=True)

    def _read(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as pipe:
            while chunk := pipe.readline(MAX_LINE_BYTES):
                line = chunk.decode("utf-8", "replace").rstrip()
                self._lines.append(line)
                if self.on_line is not None:
                    # Keep draining if our own output has closed, or the child would block.
                    with contextlib.suppress(OSError):
                        self.on_line(line)
