"""Plays the sandbox scenarios on a service, and prints how it differs from the emulator."""

import sys
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import TextIO

from liveavatar_contracts.text.masking import mask_secret
from liveavatar_scenarios.clients.connections import choose_transport
from liveavatar_scenarios.drift.calls import Endpoint
from liveavatar_scenarios.drift.capture import write_capture
from liveavatar_scenarios.drift.player import SCENARIOS, check_first_call, play
from liveavatar_scenarios.drift.traces import Trace
from liveavatar_scenarios.failures import Unreachable
from liveavatar_scenarios.loader import load
from liveavatar_scenarios.reports.wording import count
from liveavatar_testkit.exits import BadUsage, CommandError, ExitStatus
from liveavatar_testkit.launch.comparison import compare, safe


async def check_drift(
    url: str, key: str, dialects: Sequence[str], timeout: float, capture: Path | None
) -> ExitStatus:
    def say(line: str = "", stream: TextIO = sys.stdout) -> None:
        print(safe(line.replace(key, mask_secret(key))), file=stream)

    scenarios, (door, reason) = load([SCENARIOS]), choose_transport(None)
    target = Endpoint(url, key, door, timeout, lambda text: say(f"warning: {text}", sys.stderr))
    say(f"Playing {count(len(scenarios), 'sandbox scenario')} on {url}")
    if reason:
        say(f"Rooms are joined by {door}. {reason}")
    traces: dict[str, Trace] = {}
    for scenario in scenarios:  # One at a time: a plan may allow no more sessions than that.
        traces[scenario.name] = await play(scenario, target)
        try:
            check_first_call(traces[scenarios[0].name])
        except Unreachable as error:
            raise CommandError(ExitStatus.UNREACHABLE, error.title) from None
    lines, status = await compare(traces, dialects)
    for line in lines:
        say(line)
    if capture:
        try:
            capture.write_text(write_capture(traces, key, date.today().isoformat()), "utf-8")
        except OSError as error:
            raise BadUsage(f"--capture: cannot write {capture}: {error.strerror}") from None
        say()
        say(f"Wrote {capture}. It holds no key, token or id; read it before you send it.")
    return status
