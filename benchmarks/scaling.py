"""Whether time and memory grow in step with the input: a large one, and one ten times as large."""

import json
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import psutil

from benchmarks import calls
from benchmarks.release import NOW, RELEASE, Variables, versions
from benchmarks.results import CannotMeasure, Result, Row, Run
from benchmarks.servers import TESTKIT
from benchmarks.suites import environment
from liveavatar_contracts import schema

# In step would be 10, and a cost that is squared 100.
MOST_GROWTH = 20
LEVEL_MEBIBYTES = 20
# Less than this is lost in the difference between two runs.
_LEAST_SECONDS, _LEAST_MEBIBYTES = 0.5, 10
_POLL_SECONDS = 0.01
_TURN = f"""\
  - session.speak_response: {calls.SENTENCE}
  - expect.event: {{event_type: avatar.speak_ended}}
"""


def _scenarios(count: int) -> str:
    steps = "steps:\n  - agent.open:\n  - agent.speak: 1s\n  - agent.stop:\n"
    return "---\n".join(f"name: Number {number}\n{steps}" for number in range(count))


def _turns(count: int) -> str:
    given = "given: {max_session_duration: 24h}"
    return f"name: A long talk\n{given}\nsteps:\n  - session.open:\n{_TURN * count}"


def _har(count: int) -> str:
    request = {
        "method": "POST",
        "url": f"http://127.0.0.1{calls.TOKEN_PATH}",
        "postData": {"text": json.dumps(calls.FULL)},
    }
    reply = json.dumps(schema("liveavatar.token_response")["examples"][0])
    response = {"status": 200, "content": {"text": reply}}
    entry = {"startedDateTime": "2026-01-01", "request": request, "response": response}
    return json.dumps({"log": {"entries": [entry] * count}})


class Work(NamedTuple):
    command: str
    what: str
    file: str
    size: int
    write: Callable[[int], str]


_WORKS = [
    Work("check", "scenarios in one file", "input.yaml", 3_000, _scenarios),
    Work("check", "requests in a HAR file", "input.har", 10_000, _har),
    Work("run", "scenarios", "input.yaml", 100, _scenarios),
    Work("run", "turns in one scenario", "input.yaml", 100, _turns),
]


def scaling(run: Run) -> Result:
    lines, growths = [], []
    for work in _WORKS:
        size = run.count(work.size)
        least, once, tenfold = (_cost(run, work, count) for count in (1, size, 10 * size))
        cells = []
        for index, floor in enumerate((_LEAST_SECONDS, _LEAST_MEBIBYTES)):
            small, large = (max(each[index] - least[index], floor) for each in (once, tenfold))
            growths.append(large / small)
            cells.append(f"{small:.1f} to {large:.1f}")
        lines.append((f"`{work.command}`, {size:,} to {10 * size:,} {work.what}", *cells))
    row = Row(
        "Ten times the input",
        f"at most {MOST_GROWTH} times the time and memory",
        f"at most {max(growths[::2]):.0f} times the time, {max(growths[1::2]):.0f} the memory",
        max(growths) <= MOST_GROWTH,
    )
    return Result([row], [("Beyond the smallest input", "CPU seconds", "Peak MiB"), *lines])


def har(run: Run) -> Result:
    work, count = _WORKS[1], run.count(100_000)
    more = {
        version: _cost(run, work, count, variables)[1] - _cost(run, work, 1, variables)[1]
        for version, variables in versions(run).items()
    }
    row = Row(
        "Peak memory of `check` on a HAR file of 100,000 requests",
        f"level: under {LEVEL_MEBIBYTES} MiB more than for one request",
        f"{more[NOW]:.0f} MiB more; {RELEASE} takes {more[RELEASE]:.0f}",
        more[NOW] < LEVEL_MEBIBYTES,
    )
    return Result([row])


def _cost(
    run: Run, work: Work, count: int, variables: Variables | None = None
) -> tuple[float, float]:
    """CPU seconds, and the most mebibytes."""
    (run.folder / work.file).write_text(work.write(count), "utf-8")
    seconds = peak = 0.0
    with (run.folder / "output").open("w+", encoding="utf-8") as output:
        command = [*TESTKIT, work.command, work.file]
        process = psutil.Popen(
            command, cwd=run.folder, env=environment(variables or {}), stdout=output, stderr=output
        )
        # The peak that the system reports afterwards includes that of the parent.
        while process.poll() is None:
            with suppress(psutil.Error):
                seconds, peak = sum(process.cpu_times()[:2]), max(peak, process.memory_info().rss)
            time.sleep(_POLL_SECONDS)
        if process.returncode:
            output.seek(0)
            raise CannotMeasure(f"{work.command} failed\n{output.read()[-2000:]}")
    return seconds, peak / 2**20
