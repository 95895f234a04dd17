"""Runs the benchmarks, and prints their tables in Markdown.

Exit status: 0 every target holds, 1 one does not, 2 bad usage, 3 one could not be measured.
"""

import argparse
import asyncio
import inspect
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path

import aiohttp

from benchmarks.comparisons import start, tokens
from benchmarks.live_sessions import audio, live
from benchmarks.machine import Steal, describe_machine
from benchmarks.memory import memory
from benchmarks.mouth import mouth
from benchmarks.reports import proxy
from benchmarks.results import CannotMeasure, Result, Run, table
from benchmarks.rooms import rooms
from benchmarks.scaling import har, scaling
from benchmarks.speech import speech
from benchmarks.suites import app, fixture, isolation, library
from benchmarks.visits import load, visits
from liveavatar_emulator.client import ControlError

Benchmark = Callable[[Run], Result | Awaitable[Result]]

_ALL: list[Benchmark] = [
    tokens,
    start,
    visits,
    load,
    memory,
    fixture,
    live,
    rooms,
    mouth,
    speech,
    audio,
    proxy,
    library,
    app,
    isolation,
    har,
    scaling,
]
BENCHMARKS = {benchmark.__name__: benchmark for benchmark in _ALL}
TIMEOUT_SECONDS = 420
# A socket for each live session, and some to spare.
OPEN_FILES = 12_000
_FAILURES = (CannotMeasure, ControlError, OSError, aiohttp.ClientError, subprocess.TimeoutExpired)


def main() -> int:
    options = _options()
    _allow_open_files()
    # An installed package comes compiled. With this set, a checkout would compile at each start.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    machine, folder = describe_machine(), options.folder.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    peers = None if options.no_peers else folder / "peers"
    results: dict[str, Result] = {}
    # Not the system's temporary folder, which may be memory: the proxy's disk must be real.
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        for name in options.names:
            began, steal = time.monotonic(), Steal()
            run = Run(Path(scratch, name), peers, options.scale)
            run.folder.mkdir()
            try:
                results[name] = _measure(BENCHMARKS[name], run)
            except _FAILURES as error:
                print(f"error: {name}: {str(error) or 'it took too long'}", file=sys.stderr)
            took = f"{name} took {time.monotonic() - began:.0f} s"
            print(f"{took}, with {steal.share:.0%} steal time", file=sys.stderr)
    judged = options.scale == 1
    print(_page(machine, results, judged))
    if len(results) < len(options.names):
        return 3
    missed = any(row.holds is False for each in results.values() for row in each.rows)
    return int(judged and missed)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(f"python -m {__package__}", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(BENCHMARKS)}")
    parser.add_argument("--no-peers", action="store_true", help="compare with bare aiohttp only")
    parser.add_argument(
        "--scale", type=float, default=1, help="do this share of the work, and judge nothing"
    )
    parser.add_argument(
        "--folder", type=Path, default="build/benchmarks", help="for the peers and scratch files"
    )
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in BENCHMARKS]:
        parser.error(f"no benchmark is named {unknown[0]!r}; there are {', '.join(BENCHMARKS)}")
    if not 0 < options.scale <= 1:
        parser.error("--scale must be over 0, and at most 1")
    options.names = list(dict.fromkeys(options.names or BENCHMARKS))
    return options


def _allow_open_files() -> None:
    """The servers inherit the limit."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, OPEN_FILES), hard))


def _measure(benchmark: Benchmark, run: Run) -> Result:
    result = benchmark(run)
    if inspect.isawaitable(result):
        return asyncio.run(_in_time(result))
    return result


async def _in_time(result: Awaitable[Result]) -> Result:
    async with asyncio.timeout(TIMEOUT_SECONDS):
        return await result


def _page(machine: str, results: dict[str, Result], judged: bool) -> str:
    words: dict[bool | None, str] = {True: "yes", False: "**no**"} if judged else {}
    rows = [
        (f"`{name}`", row.what, row.target, row.measured, words.get(row.holds, "not judged"))
        for name, result in results.items()
        for row in result.rows
    ]
    summary = table([("Name", "What", "Target", "Measured", "Holds"), *rows])
    details = [table(result.details) for result in results.values() if result.details]
    return "\n\n".join([machine, summary, *details])


if __name__ == "__main__":
    try:
        status = main()
    except KeyboardInterrupt:
        status = 130
    # A thread of LiveKit's SDK sometimes aborts the process while Python shuts down.
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)
