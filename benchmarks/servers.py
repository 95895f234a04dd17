"""Servers as real processes on loopback, and what they cost."""

import http.client
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks.calls import Post, token_request
from benchmarks.results import CannotMeasure, Run
from liveavatar_contracts.liveavatar import SANDBOX_AVATAR
from liveavatar_testkit.processes.ports import free_port

HOST = "127.0.0.1"
TESTKIT = [sys.executable, "-m", "liveavatar_testkit"]
START_TIMEOUT = 60
_POLL_SECONDS = 0.004

# What the servers that emulate nothing answer: as long as the emulator's own reply.
CANNED_REPLY = {
    "code": 1000,
    "data": {"session_id": SANDBOX_AVATAR, "session_token": "x" * 470},
    "message": "Session token created successfully",
}

Command = Callable[[int], list[object]]
"""From a port, the command that serves on it."""


def emulator_command(port: int) -> list[object]:
    return [*TESTKIT, "serve", "--quiet", "--port", port]


def bare_command(port: int) -> list[object]:
    script = Path(__file__).with_name("bare.py")
    return [sys.executable, "-P", script, port, json.dumps(CANNED_REPLY)]


class Server(NamedTuple):
    url: str
    process: psutil.Process
    start_seconds: float

    @property
    def cpu_seconds(self) -> float:
        times = self.process.cpu_times()
        return float(times.user + times.system)

    @property
    def mebibytes(self) -> float:
        return float(self.process.memory_info().rss / 2**20)

    def keep_to_one_core(self) -> None:
        """Only on Linux. Elsewhere, the share of a core that is reported has to do."""
        if sys.platform == "linux":
            core = {max(os.sched_getaffinity(0))}
            for thread in self.process.threads():
                os.sched_setaffinity(thread.id, core)


class CoreShare:
    """How much of one core a server has used since this was made."""

    def __init__(self, server: Server) -> None:
        self._server, self._cpu, self._began = server, server.cpu_seconds, time.monotonic()

    def read(self) -> float:
        return (self._server.cpu_seconds - self._cpu) / (time.monotonic() - self._began)


def emulator(run: Run) -> AbstractContextManager[Server]:
    return serving(run, emulator_command)


@contextmanager
def serving(
    run: Run,
    command: Command,
    variables: Mapping[str, str] | None = None,
    probe: Post | None = None,
) -> Iterator[Server]:
    """Start a server, and time it until it answers `probe`, by default a token request."""
    port = free_port()
    arguments, log = list(map(str, command(port))), run.folder / f"{port}.log"
    # So that no server reads the user's own settings, or writes beside them.
    environment = {**os.environ, "HOME": str(run.folder), "PORT": str(port), **(variables or {})}
    began = time.perf_counter()
    with log.open("wb") as errors:
        process = subprocess.Popen(
            arguments, stdout=subprocess.DEVNULL, stderr=errors, cwd=run.folder, env=environment
        )
    try:
        while not _answers(port, probe or token_request()):
            if process.poll() is not None or time.perf_counter() - began > START_TIMEOUT:
                said = log.read_text(errors="replace")[-2000:]
                raise CannotMeasure(f"`{' '.join(arguments[:4])}` did not start\n{said}")
            time.sleep(_POLL_SECONDS)
        seconds = time.perf_counter() - began
        yield Server(f"http://{HOST}:{port}", psutil.Process(process.pid), seconds)
    finally:
        process.kill()
        process.wait()


def _answers(port: int, probe: Post) -> bool:
    headers = {"Content-Type": "application/json"} | probe.headers
    with closing(http.client.HTTPConnection(HOST, port, timeout=START_TIMEOUT)) as connection:
        try:
            connection.request("POST", probe.path, json.dumps(probe.body).encode(), headers)
            reply = connection.getresponse()
            return reply.status == 200 and b"session_token" in reply.read()
        except (OSError, http.client.HTTPException):
            return False
