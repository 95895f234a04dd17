"""Measures a process and its descendants together."""

import sys
import time
from contextlib import suppress

import psutil

# On macOS, psutil may raise the last for a process that is ending.
_UNREADABLE = (psutil.Error, OSError, SystemError)


class ProcessTree:
    def __init__(self, pid: int) -> None:
        """Raises `psutil.Error`."""
        # One whose parent has exited is no descendant any more, yet is still the server's.
        self._members = {psutil.Process(pid)}
        self._cpu_seconds, self._then = 0.0, time.monotonic()
        self.sample()

    def sample(self) -> dict[str, float]:
        """Fields of the timeline: % of a core since the last sample, MiB, and open files."""
        self._members = {each for each in self._members if each.is_running()}
        for root in self._roots():
            with suppress(*_UNREADABLE):
                self._members.update(root.children(recursive=True))
        cpu, memory, files = 0.0, 0, 0
        for process in self._members:
            with suppress(*_UNREADABLE), process.oneshot():
                cpu += sum(process.cpu_times()[:4])  # With that of children which have ended.
                memory += process.memory_info().rss
                files += _open_files(process)
        now = time.monotonic()
        share = max(0, cpu - self._cpu_seconds) / max(now - self._then, 0.001)
        self._cpu_seconds, self._then = cpu, now
        figures = {"cpu": round(share * 100), "memory": round(memory / 2**20, 1), "files": files}
        return {f"server_{name}": value for name, value in figures.items()} if memory else {}

    def _roots(self) -> list[psutil.Process]:
        ids, roots = {each.pid for each in self._members}, []
        for process in self._members:
            with suppress(*_UNREADABLE):
                roots += [process] * (process.ppid() not in ids)
        return roots


def _open_files(process: psutil.Process) -> int:
    if sys.platform == "win32":
        return process.num_handles()
    return process.num_fds()
