"""Whether time and memory grow in step with the input: a large one, and one ten times as large."""

import json
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import psutil

from benchmarks import calls
from benchmarks.results import CannotMeasure, Result, Row, Run
from benchmarks.servers import TESTKIT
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


class InputKind(NamedTuple):
    command: str
    what: str
    file: str
    size: int
    write: Callable[[int], str]


_KINDS = [
    InputKind("check", "scenarios in one file", "input.yaml", 3_000, _scenarios),
    InputKind("check", "requests in a HAR file", "input.har", 10_000, _har),
    InputKind("run", "scenarios", "input.yaml", 100, _scenarios),
    InputKind("run", "turns in one scenario", "input.yaml", 100, _turns),
]


def scaling(run: Run) -> Result:
    lines, growths = [], []
    for kind in _KINDS:
        size = run.count(kind.size)
        costs = {count: _cost(run, kind, count) for count in sorted({1, size, 10 * size})}
        least, once, tenfold = costs[1], costs[size], costs[10 * size]
        cells = []
        for index, floor in enumerate((_LEAST_SECONDS, _LEAST_MEBIBYTES)):
            small, large = (max(each[index] - least[index], floor) for each in (once, tenfold))
            growths.append(large / small)
            cells.append(f"{small:.1f} to {large:.1f}")
        lines.append((f"`{kind.command}`, {size:,} to {10 * size:,} {kind.what}", *cells))
    row = Row(
        "`check` and `run` on ten times the input",
        f"at most {MOST_GROWTH} times the time and memory",
        f"{max(growths[::2]):.0f} and {max(growths[1::2]):.0f}",
        max(growths) <= MOST_GROWTH,
    )
    return Result([row], [("Beyond the smallest input", "CPU seconds", "Peak MiB"), *lines])


def har(run: Run) -> Result:
    kind, count = _KINDS[1], run.count(100_000)
    more = _cost(run, kind, count)[1] - _cost(run, kind, 1)[1]
    row = Row(
        "Extra memory to `check` 100,000 recorded requests",
        f"under {LEVEL_MEBIBYTES} MiB",
        f"{more:.0f} MiB",
        more < LEVEL_MEBIBYTES,
    )
    return Result([row])


def _cost(run: Run, kind: InputKind, count: int) -> tuple[float, float]:
    """CPU seconds, and the most mebibytes."""
    (run.folder / kind.file).write_text(kind.write(count), "utf-8")
    seconds = peak = 0.0
    with (run.folder / "output").open("w+", encoding="utf-8") as output:
        command = [*TESTKIT, kind.command, kind.file]
        process = psutil.Popen(command, cwd=run.folder, stdout=output, stderr=output)
        # The peak that the system reports afterwards includes that of the parent.
        while process.poll() is None:
            with suppress(psutil.Error):
                seconds, peak = sum(process.cpu_times()[:2]), max(peak, process.memory_info().rss)
            time.sleep(_POLL_SECONDS)
        if process.returncode:
            output.seek(0)
            raise CannotMeasure(f"{kind.command} failed\n{output.read()[-2000:]}")
    return seconds, peak / 2**20
