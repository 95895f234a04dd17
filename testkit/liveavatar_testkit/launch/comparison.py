"""Compares what a service did with what an emulator of our own does, for `drift` and `check`."""

import asyncio
from collections.abc import Mapping, Sequence
from dataclasses import replace

from liveavatar_contracts.text.masking import mask
from liveavatar_contracts.text.terminal import printable
from liveavatar_emulator.client import AsyncControl
from liveavatar_emulator.server import ServerOptions
from liveavatar_scenarios.drift.calls import Endpoint
from liveavatar_scenarios.drift.player import SCENARIOS, play
from liveavatar_scenarios.drift.traces import Trace, differences, playback_delay
from liveavatar_scenarios.events import Door
from liveavatar_scenarios.loader import Scenario, load
from liveavatar_scenarios.reports.wording import count
from liveavatar_testkit.exits import ExitStatus
from liveavatar_testkit.launch.emulator import running_emulator

MAX_LINE = 400
OWN_TIMEOUT = 30.0

# By the name of a scenario, or of a part of a HAR file.
Traces = Mapping[str, Trace]


async def compare(traces: Traces, dialects: Sequence[str]) -> tuple[list[str], ExitStatus]:
    """The lines of a report on traces of the sandbox scenarios. It passes if one dialect fits."""
    scenarios = [scenario for scenario in load([SCENARIOS]) if scenario.name in traces]
    async with running_emulator(ServerOptions()) as emulator:
        own = Endpoint(emulator.url, "", Door.WEBSOCKET, OWN_TIMEOUT, print)
        expected = await asyncio.gather(*(_in_dialect(scenarios, own, name) for name in dialects))
    lines, fits = report(dict(zip(dialects, expected, strict=True)), traces)
    if delays := [
        f"{delay * 1000:.0f}" for delay in map(playback_delay, traces.values()) if delay is not None
    ]:
        lines += [
            "",
            f"agent.speak_started came {', '.join(delays)} ms after the first acknowledgement.",
        ]
    return lines, ExitStatus.PASSED if fits else ExitStatus.FAILED


def report(expected: Mapping[str, Traces], got: Traces) -> tuple[list[str], bool]:
    """`expected` is by dialect. Also returns whether one of them has no difference."""
    lines, totals = [], []
    for dialect, wanted in expected.items():
        found = {name: differences(trace, got[name]) for name, trace in wanted.items()}
        totals.append(total := sum(map(len, found.values())))
        lines += ["", f"{dialect}: {count(total, 'difference') if total else 'no differences'}"]
        for name, each in found.items():
            if each:
                lines += [f"  {name}", *(f"    {line}" for line in each)]
    return lines, 0 in totals


def safe(line: str) -> str:
    """The service chooses the names of fields and events, and could echo anything in them."""
    return printable(mask(line))[:MAX_LINE]


async def _in_dialect(scenarios: Sequence[Scenario], own: Endpoint, dialect: str) -> Traces:
    own = replace(own, api_key=f"drift-{dialect}")
    async with AsyncControl(own.url, own.api_key) as control:
        await control.configure(dialect=dialect)
    traces = await asyncio.gather(*(play(scenario, own) for scenario in scenarios))
    return {scenario.name: trace for scenario, trace in zip(scenarios, traces, strict=True)}
