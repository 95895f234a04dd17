"""HTTP load from wrk, which costs the machine far less than the server that answers it."""

import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.calls import Post
from benchmarks.results import CannotMeasure
from benchmarks.servers import Server

CONNECTIONS = 32
_LONGEST_BATCH_SECONDS = 120


class Sample(NamedTuple):
    answered: int
    seconds: float
    cpu_seconds: float

    @property
    def rate(self) -> float:
        return self.answered / self.seconds

    @property
    def cpu_microseconds(self) -> float:
        """The server's, for each request."""
        return self.cpu_seconds / self.answered * 1e6


def saturate(
    server: Server, posts: Sequence[Post], seconds: int, connections: int = CONNECTIONS
) -> Sample:
    before = server.cpu_seconds
    answered, microseconds = _wrk(server, posts, seconds, connections, "repeat")
    return Sample(answered, microseconds / 1e6, server.cpu_seconds - before)


def send_all(server: Server, posts: Sequence[Post]) -> None:
    answered, _ = _wrk(server, posts, _LONGEST_BATCH_SECONDS, CONNECTIONS, "once")
    if answered < len(posts):
        raise CannotMeasure(f"{len(posts):,} requests took over {_LONGEST_BATCH_SECONDS} s")


def _wrk(
    server: Server, posts: Sequence[Post], seconds: int, connections: int, mode: str
) -> tuple[int, int]:
    if not shutil.which("wrk"):
        raise CannotMeasure("wrk is not installed")
    host = server.url.removeprefix("http://")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "requests")
        file.write_bytes(b"\f".join(post.raw(host) for post in posts))
        command = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}s", "--timeout", "30s"]
        command += ["-s", str(Path(__file__).with_name("requests.lua"))]
        done = subprocess.run(
            [*command, server.url, "--", str(file), mode], capture_output=True, text=True
        )
    if done.returncode:
        raise CannotMeasure(f"wrk failed: {done.stderr.strip()}")
    answered, failed, microseconds = map(int, done.stdout.splitlines()[-1].split())
    if failed or not answered:
        raise CannotMeasure(f"{posts[0].path}: {failed:,} requests failed, of {answered:,}")
    return answered, microseconds
