"""Waits for a command to finish starting, when nothing but its work can tell."""

import asyncio
import time
from contextlib import suppress

import psutil

from liveavatar_testkit.processes.strays import UNREADABLE

_LOOK_SECONDS = 0.1
# CPU seconds between two looks. A file watcher at rest uses a little.
_IDLE = 0.025


async def until_at_rest(pid: int, timeout: float) -> None:
    """Until it and its descendants use no CPU and wait for none, or for `timeout` seconds."""
    deadline, before = time.monotonic() + timeout, None
    while time.monotonic() < deadline:
        used, is_waiting = await asyncio.to_thread(_work, pid)
        if before is not None and abs(used - before) < _IDLE and not is_waiting:
            return
        before = used
        await asyncio.sleep(_LOOK_SECONDS)


async def is_busy(pid: int) -> bool:
    """Whether it or a descendant is using a CPU, or waits for one. Only Linux tells."""
    return (await asyncio.to_thread(_work, pid))[1]


def listening_ports(pid: int) -> list[int]:
    """Its own TCP ports, and its descendants'."""
    ports = set[int]()
    for process in _tree(pid):
        with suppress(*UNREADABLE):
            sockets = process.net_connections("tcp")
            ports.update(each.laddr[1] for each in sockets if each.status == psutil.CONN_LISTEN)
    return sorted(ports)


def _tree(pid: int) -> list[psutil.Process]:
    with suppress(*UNREADABLE):
        root = psutil.Process(pid)
        return [root, *root.children(recursive=True)]
    return []


def _work(pid: int) -> tuple[float, bool]:
    used, is_waiting = 0.0, False
    for process in _tree(pid):
        with suppress(*UNREADABLE):
            used += sum(process.cpu_times()[:2])
            # Elsewhere, a process that sleeps is said to be running too.
            is_waiting |= psutil.LINUX and process.status() in ("running", "disk-sleep")
    return used, is_waiting
