"""`drift`: play the sandbox scenarios on a service and on an emulator of our own, and compare."""

import asyncio
import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import TextIO

from liveavatar_contracts.text.masking import mask, mask_secret
from liveavatar_contracts.text.terminal import printable
from liveavatar_emulator.client import AsyncControl
from liveavatar_emulator.server import ServerOptions
from liveavatar_scenarios.clients.doors import choose_door
from liveavatar_scenarios.drift.calls import Target
from liveavatar_scenarios.drift.player import SCENARIOS, check_first_call, play
from liveavatar_scenarios.drift.traces import Trace, differences
from liveavatar_scenarios.events import Door
from liveavatar_scenarios.failures import Unreachable
from liveavatar_scenarios.loader import Scenario, load
from liveavatar_scenarios.reports.wording import count
from liveavatar_testkit.exits import CommandError, ExitStatus
from liveavatar_testkit.launch.emulator import running_emulator

MAX_LINE = 400
OWN_TIMEOUT = 30.0


async def check_drift(url: str, key: str, dialects: Sequence[str], timeout: float) -> ExitStatus:
    def say(line: str = "", stream: TextIO = sys.stdout) -> None:
        # The service chooses the names of fields and events, and could echo anything in them.
        print(printable(mask(line.replace(key, mask_secret(key))))[:MAX_LINE], file=stream)

    scenarios, (door, reason) = load([SCENARIOS]), choose_door(None)
    target = Target(url, key, door, timeout, lambda text: say(f"warning: {text}", sys.stderr))
    say(f"Playing {count(len(scenarios), 'sandbox scenario')} on {url}")
    if reason:
        say(f"Rooms are joined by {door}. {reason}")
    traces: list[Trace] = []
    for scenario in scenarios:  # One at a time: a plan may allow no more sessions than that.
        traces.append(await play(scenario, target))
        try:
            check_first_call(traces[0])
        except Unreachable as error:
            raise CommandError(ExitStatus.UNREACHABLE, error.title) from None

    async with running_emulator(ServerOptions()) as emulator:
        own = replace(target, url=emulator.url, door=Door.WEBSOCKET, timeout=OWN_TIMEOUT)
        expected = await asyncio.gather(*(_in_dialect(scenarios, own, name) for name in dialects))
    status = ExitStatus.FAILED
    for dialect, wanted in zip(dialects, expected, strict=True):
        found = list(map(differences, wanted, traces))
        total = sum(map(len, found))
        say()
        say(f"{dialect}: {count(total, 'difference') if total else 'no differences'}")
        for scenario, lines in zip(scenarios, found, strict=True):
            for line in [scenario.name] * bool(lines) + [f"  {line}" for line in lines]:
                say(f"  {line}")
        if not total:
            status = ExitStatus.PASSED
    return status


async def _in_dialect(scenarios: Sequence[Scenario], own: Target, dialect: str) -> list[Trace]:
    own = replace(own, api_key=f"drift-{dialect}")
    async with AsyncControl(own.url, own.api_key) as control:
        await control.configure(dialect=dialect)
    return await asyncio.gather(*(play(scenario, own) for scenario in scenarios))
