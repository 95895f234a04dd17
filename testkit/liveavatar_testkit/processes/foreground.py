"""A command that has our standard streams, terminal and signals, as if we were not there."""

import asyncio
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress

from liveavatar_testkit.exits import CommandError
from liveavatar_testkit.processes.guard import guard_group
from liveavatar_testkit.processes.open_files import users_limit
from liveavatar_testkit.shell import command_line

if sys.platform == "win32":
    from liveavatar_testkit.processes.windows_job import Job

# As shells report them.
NOT_EXECUTABLE, NOT_FOUND, SIGNALLED = 126, 127, 128
# Real seconds by which we may learn of a Ctrl-C later than the command's clients leave for it.
_NOTICE_SECONDS = 0.25


class Foreground:
    """Starts at once, in a process group of its own. Raises `CommandError`.

    `wrapper` is a program, with its arguments, that becomes the command.
    """

    def __init__(
        self, command: Sequence[str], environment: Mapping[str, str], wrapper: Sequence[str] = ()
    ) -> None:
        try:
            if wrapper and not shutil.which(command[0], os.F_OK, environment.get("PATH")):
                raise FileNotFoundError
            with users_limit():
                self._process = _start([*wrapper, *command], environment)
        except FileNotFoundError:
            hint = "Give the command and its arguments as separate words, or use `sh -c`."
            message = f"command not found: {command[0]}"
            raise CommandError(NOT_FOUND, message, hint if " " in command[0] else "") from None
        except OSError as error:
            message = f"cannot run {command[0]}: {error.strerror}"
            raise CommandError(NOT_EXECUTABLE, message) from None
        self.group = self._process.pid
        if sys.platform == "win32":
            self._job = Job(self.group)
        self.guard = guard_group(self.group)
        self.status = 0
        # When it was first asked to stop, on the monotonic clock.
        self.interrupted_at: float | None = None

    async def wait(self) -> None:
        if sys.platform != "win32":
            self.status = await self._attend()
        else:  # The console sends these to both of us.
            for number in (signal.SIGINT, signal.SIGBREAK):
                signal.signal(number, lambda *_: self._note_interrupt(_NOTICE_SECONDS))
            self.status = await asyncio.to_thread(self._process.wait)

    def _note_interrupt(self, seconds_ago: float = 0) -> None:
        self.interrupted_at = self.interrupted_at or time.monotonic() - seconds_ago

    if sys.platform != "win32":

        async def _attend(self) -> int:
            changed, loop = asyncio.Event(), asyncio.get_running_loop()
            loop.add_signal_handler(signal.SIGCHLD, changed.set)
            for name in ("INT", "TERM", "HUP", "QUIT", "TSTP", "WINCH", "USR1", "USR2"):
                if signal.getsignal(number := signal.Signals[f"SIG{name}"]) != signal.SIG_IGN:
                    # The last two mean something only to the program that was named.
                    loop.add_signal_handler(number, self._signal, number, "USR" not in name)
            # Or writing a finding, or taking the terminal back, would stop us.
            signal.signal(signal.SIGTTOU, signal.SIG_IGN)
            sentinel = _start_sentinel(self.group)
            try:
                if os.isatty(0):
                    self._resume()
                while (status := self._poll()) is None:
                    await changed.wait()
                    changed.clear()
                    if sentinel and sentinel.poll() == -signal.SIGINT:
                        self._note_interrupt(_NOTICE_SECONDS)
            finally:
                if sentinel:
                    sentinel.kill()
                    sentinel.communicate()
                    if sentinel.returncode == -signal.SIGINT:
                        self._note_interrupt(_NOTICE_SECONDS)
                _move_terminal(self.group, os.getpgrp())
            return SIGNALLED - status if status < 0 else status

        def _signal(self, number: int, whole_group: bool = True) -> None:
            if number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                self._note_interrupt()
            if self._process.returncode is None:
                with suppress(OSError):
                    (os.killpg if whole_group else os.kill)(self.group, number)

        def _poll(self) -> int | None:
            pid, status = os.waitpid(self.group, os.WNOHANG | os.WUNTRACED)
            if pid and not os.WIFSTOPPED(status):
                self._process.returncode = os.waitstatus_to_exitcode(status)
            elif pid and os.WSTOPSIG(status) != signal.SIGSTOP:
                self._follow_stop(os.WSTOPSIG(status))
            return self._process.returncode

        def _follow_stop(self, number: int) -> None:
            """After Ctrl-Z we stop too, since it is we that the user's shell is waiting for."""
            wants_terminal = number != signal.SIGTSTP
            if not (wants_terminal and _terminal_holder() in (os.getpgrp(), self.group)):
                _move_terminal(self.group, os.getpgrp())
                handler = signal.signal(signal.SIGTSTP, signal.SIG_DFL)
                os.killpg(0, signal.SIGTSTP)
                signal.signal(signal.SIGTSTP, handler)
            self._resume()

        def _resume(self) -> None:
            _move_terminal(os.getpgrp(), self.group)
            self._signal(signal.SIGCONT)


def _start(command: Sequence[str], environment: Mapping[str, str]) -> subprocess.Popen[bytes]:
    if sys.platform == "win32":  # It would not find npm.cmd by the name npm.
        program = shutil.which(command[0], path=environment.get("PATH")) or command[0]
        words = [program, *command[1:]]
        is_read_by_cmd = program.lower().endswith((".bat", ".cmd"))
        return subprocess.Popen(command_line(words) if is_read_by_cmd else words, env=environment)
    return subprocess.Popen(command, env=environment, process_group=0, close_fds=False)


if sys.platform != "win32":

    def _start_sentinel(group: int) -> subprocess.Popen[bytes] | None:
        """A terminal sends Ctrl-C to the command's group alone. This process in it dies of that."""
        if _terminal_holder() is not None:
            with suppress(OSError):
                return subprocess.Popen(
                    ["cat"], stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, process_group=group
                )
        return None

    def _terminal_holder() -> int | None:
        with suppress(OSError), open(os.ctermid(), "rb", buffering=0) as terminal:  # noqa: PTH123
            return os.tcgetpgrp(terminal.fileno())
        return None

    def _move_terminal(source: int, target: int) -> None:
        with suppress(OSError), open(os.ctermid(), "rb", buffering=0) as terminal:  # noqa: PTH123
            if os.tcgetpgrp(terminal.fileno()) == source:
                os.tcsetpgrp(terminal.fileno(), target)
