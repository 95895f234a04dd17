"""Files named `*.scenario.yaml`, collected as tests."""

import asyncio
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Any

import pytest

from liveavatar_contracts.diagnostics import InvalidFile
from liveavatar_scenarios.events import Event, Outcome, ScenarioFinished
from liveavatar_scenarios.loader import Scenario, load
from liveavatar_testkit.exits import CommandError
from liveavatar_testkit.finding_text import describe_entry
from liveavatar_testkit.options import ProxyChoice
from liveavatar_testkit.pytest_accounts import emulator_url, fail
from liveavatar_testkit.views import SHOWN_ENTRIES


class ScenarioFile(pytest.File):
    def collect(self) -> Iterator["ScenarioItem"]:
        try:
            scenarios = load([self.path])
        except InvalidFile as error:
            raise self.CollectError(str(error)) from None
        for scenario in scenarios:
            for dialect in scenario.dialects or ("documented",):
                name = f"{scenario.name}[{dialect}]" if scenario.dialects else scenario.name
                yield ScenarioItem.from_parent(self, name=name, scenario=scenario, dialect=dialect)


class ScenarioItem(pytest.Item):
    def __init__(self, *, scenario: Scenario, dialect: str, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._scenario = scenario
        self._dialect = dialect

    def runtest(self) -> None:
        if _PLAYER not in self.config.stash:
            self.config.stash[_PLAYER] = _Player(self.config)
        try:
            result = self.config.stash[_PLAYER].play(self._scenario, self._dialect)
        except CommandError as error:
            fail(f"{error}\n{error.details}")
        if result.outcome is not Outcome.PASSED:
            lines = map(describe_entry, result.journal[-SHOWN_ENTRIES:])
            self.add_report_section("call", "liveavatar journal", "\n".join(lines))
            fail("\n\n".join(diagnostic.render() for diagnostic in result.diagnostics))

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, self._scenario.place.line - 1, self.name


class _Player:
    """Has a thread and a loop of its own, since other plugins keep a loop running in pytest's."""

    def __init__(self, config: pytest.Config) -> None:
        self._url = emulator_url(config)
        self._proxy_cmd = config.getoption("liveavatar_proxy_cmd")
        self._proxy_url: str | None = None
        self._thread = ThreadPoolExecutor(1, "scenarios")
        self._loop = asyncio.Runner()
        self._stack = AsyncExitStack()
        config.add_cleanup(self._close)

    def play(self, scenario: Scenario, dialect: str) -> ScenarioFinished:
        return self._thread.submit(self._loop.run, self._play(scenario, dialect)).result()

    async def _play(self, scenario: Scenario, dialect: str) -> ScenarioFinished:
        from liveavatar_scenarios.runner import run
        from liveavatar_testkit.proxy_process import proxy_variables, running_proxy
        from liveavatar_testkit.scenario_run import RunPlan

        if scenario.uses_proxy and not self._proxy_url:
            proxy = running_proxy(proxy_variables(self._url), self._proxy_cmd)
            self._proxy_url = (await self._stack.enter_async_context(proxy)).url
        options = RunPlan(ProxyChoice(), dialects=(dialect,)).options(self._url, self._proxy_url)
        events: list[Event] = []
        await run([scenario], options, [events.append])
        return next(event for event in events if isinstance(event, ScenarioFinished))

    def _close(self) -> None:
        with self._thread:
            self._thread.submit(self._loop.run, self._stack.aclose()).result()
            self._thread.submit(self._loop.close).result()


_PLAYER = pytest.StashKey[_Player]()
