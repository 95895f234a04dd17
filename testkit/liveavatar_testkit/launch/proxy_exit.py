"""Finds the scenario that makes a proxy exit, among those that ran side by side when it did."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from liveavatar_emulator.options import ServerOptions
from liveavatar_scenarios.events import Event, ScenarioFinished
from liveavatar_scenarios.failures import show
from liveavatar_scenarios.loader import Scenario
from liveavatar_scenarios.runner import RunOptions, run
from liveavatar_testkit.exits import CommandError
from liveavatar_testkit.launch.emulator import running_emulator
from liveavatar_testkit.launch.proxy import proxy_variables, running_proxy
from liveavatar_testkit.options import ProxyChoice
from liveavatar_testkit.redirect.rules import Rules

MAX_SUSPECTS = 6
# Real seconds for one suspect's scenario, and then for the proxy to exit after it.
PLAY_TIMEOUT, EXIT_TIMEOUT = 20.0, 0.5

Options = Callable[[str, str | None], RunOptions]


async def explain_exit(
    scenarios: Sequence[Scenario],
    results: Sequence[ScenarioFinished],
    proxy: ProxyChoice,
    options: Options,
    rules: Rules | None,
) -> list[str]:
    """Lines that say what the proxy was doing. Each suspect is played alone, on a new process."""
    by_place = {scenario.place: scenario for scenario in scenarios}
    suspects = _suspects([each for each in results if each.place in by_place])
    with suppress(CommandError):
        for suspect in suspects:
            if again := await _exits_under(by_place[suspect.place], suspect, proxy, options, rules):
                told = [f"  = {name}: {text}" for name, text in _last_doings(again)]
                opening = f"It exits again when this scenario is played alone: {suspect.name}"
                return [opening, *told, f"  = repeat: {suspect.repeat_command}"]
    opening = "No scenario made it exit when played alone. These were running at the time:"
    return [opening, *(f"  {each.name}" for each in suspects)] if suspects else []


def _suspects(results: Sequence[ScenarioFinished]) -> list[ScenarioFinished]:
    """First those whose fault, or first unanswered call, was nearest to the proxy's last reply."""
    called = [each for each in results if any(call.target == "proxy" for call in each.exchanges)]
    answered = (c.at for each in called for c in each.exchanges if c.target == "proxy" and c.status)
    end = max(answered, default=0)

    def distance(result: ScenarioFinished) -> tuple[bool, float]:
        faults = [e["at"] for e in (*result.journal, *result.background) if "fault" in e]
        calls = [call for call in result.exchanges if call.target == "proxy"]
        last = next((call for call in calls if call.status is None), calls[-1])
        nearest = min(abs(at - end) for at in (last.at, *faults))
        return not any(abs(at - end) < 1 for at in faults), nearest

    by_fault, by_time = (sorted(called, key=key) for key in (distance, lambda r: distance(r)[1]))
    in_turn = (each for pair in zip(by_fault, by_time, strict=True) for each in pair)
    return list({each.index: each for each in in_turn}.values())[:MAX_SUSPECTS]


async def _exits_under(
    scenario: Scenario,
    suspect: ScenarioFinished,
    choice: ProxyChoice,
    options: Options,
    rules: Rules | None,
) -> ScenarioFinished | None:
    events: list[Event] = []
    async with (
        running_emulator(ServerOptions(port=0)) as emulator,
        running_proxy(proxy_variables(emulator.url), choice.command, rules=rules) as proxy,
    ):
        alone = replace(
            options(emulator.url, proxy.url), dialects=(suspect.dialect,), diagnose=False
        )
        with suppress(TimeoutError):
            async with asyncio.timeout(PLAY_TIMEOUT):
                await run([scenario], alone, [events.append])
            async with asyncio.timeout(EXIT_TIMEOUT):
                await proxy.process.wait()
        if proxy.process.exit_status is None:
            return None
    return next((each for each in events if isinstance(each, ScenarioFinished)), suspect)


def _last_doings(result: ScenarioFinished) -> Iterator[tuple[str, str]]:
    calls = [call for call in result.exchanges if call.target == "proxy"]
    cut = next((n for n, call in enumerate(calls) if call.status is None), len(calls))
    for call in calls[max(0, cut - 1) : cut + 1]:
        sent = "" if call.body is None else f" {show(call.body)}"
        yield "call", f"{call.method} {call.path}{sent} -> {call.status or 'no reply'}"
    entries = sorted((*result.journal, *result.background), key=lambda entry: entry["at"])
    for mark in [entry["body"] for entry in entries if entry["name"] == "fault.injected"][-1:]:
        yield "fault", show({name: mark[name] for name in mark if name not in ("id", "on")})
