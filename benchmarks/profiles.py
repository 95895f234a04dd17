"""Whose code has the CPU. The libraries' share is what would be left if ours cost nothing."""

import asyncio
import os
from collections import Counter
from pathlib import Path

from benchmarks import wrk
from benchmarks.calls import token_request
from benchmarks.results import CannotMeasure, Result, Run
from benchmarks.servers import Server, emulator_command, serving
from benchmarks.viewer import on_loopback
from benchmarks.visits import KINDS, load_test, visit

_COLUMNS = {
    "loop": "Event loop and sockets",
    "http": "HTTP and websocket libraries",
    "webrtc": "aiortc and OpenSSL",
    "checks": "Validation, journal, findings",
    "ours": "Our other code",
}
Line = tuple[str, ...]


def profiles(run: Run) -> Result:
    variables = {"PYTHONPATH": str(Path(__file__).with_name("sampler")), "SAMPLES": str(run.folder)}
    emulator, generator = run.folder / "emulator", run.folder / "generator"
    load_test(run, variables)
    lines = [_line("Load test: the emulator", emulator), _line("Its generator", generator)]
    with serving(run, emulator_command, variables) as server:
        os.truncate(emulator, 0)
        wrk.saturate(server, [token_request()], run.count(10))
        lines.append(_line("Tokens", emulator))
    with on_loopback, serving(run, emulator_command, variables) as server:
        lines += asyncio.run(_visits(run, server, emulator))
    return Result([], [("Share of CPU", *_COLUMNS.values()), *lines])


async def _visits(run: Run, server: Server, samples: Path) -> list[Line]:
    lines = []
    for kind, (stay, count) in KINDS.items():
        await visit(server, stay, run.count(20))
        os.truncate(samples, 0)
        # Enough for a sample or two, at any scale.
        await visit(server, stay, 3 + run.count(6 * count))
        lines.append(_line(f"WebRTC visit, {kind}", samples))
    return lines


def _line(name: str, samples: Path) -> Line:
    if not (counts := Counter(samples.read_text().split())):
        raise CannotMeasure(f"{name}: no sample was taken")
    return name, *(f"{counts[owner] / counts.total():.0%}" for owner in _COLUMNS)
