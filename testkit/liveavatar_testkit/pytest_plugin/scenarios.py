"""Files named `*.scenario.yaml`, collected as tests."""

import asyncio
import itertools
import secrets
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import pytest

from liveavatar_contracts.files.diagnostics import InvalidFile
from liveavatar_contracts.journal.text import describe_journal
from liveavatar_scenarios.events import Event, Outcome, ScenarioFinished
from liveavatar_scenarios.failures import Miswired
from liveavatar_scenarios.loader import Scenario
from liveavatar_scenarios.reports.wording import explanation
from liveavatar_testkit.exits import CommandError
from liveavatar_testkit.files.scenarios import load_scenarios
from liveavatar_testkit.options import Profile, ProxyChoice
from liveavatar_testkit.pytest_plugin.accounts import emulator_url, fail, given_url


class ScenarioFile(pytest.File):
    def collect(self) -> Iterator["ScenarioItem"]:
        try:
            scenarios = load_scenarios([self.path])
        except InvalidFile as error:
            raise self.CollectError(str(error)) from None
        taken: set[str] = set()
        for scenario in scenarios:
            for dialect in scenario.dialects or ("documented",):
                plain = f"{scenario.name}[{dialect}]" if scenario.dialects else scenario.name
                # xdist runs only one of two tests with the same id.
                numbered = (f"{plain} ({number})" for number in itertools.count(2))
                name = next(n for n in itertools.chain([plain], numbered) if n not in taken)
                taken.add(name)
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
            self.add_report_section("call", "liveavatar journal", describe_journal(result.journal))
            fail(explanation(result))

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, self._scenario.place.line - 1, self.name


class _Player:
    """Has a thread and a loop of its own, since other plugins keep a loop running in pytest's."""

    def __init__(self, config: pytest.Config) -> None:
        self._url = emulator_url(config)
        self._proxy_cmd = config.getoption("liveavatar_proxy_cmd")
        self._proxy_url: str | None = None
        self._shares_emulator = bool(given_url(config))
        self._played: set[tuple[str, str, str]] = set()
        self._thread = ThreadPoolExecutor(1, "scenarios")
        self._loop = asyncio.Runner()
        self._stack = AsyncExitStack()
        config.add_cleanup(self._close)

    def play(self, scenario: Scenario, dialect: str) -> ScenarioFinished:
        return self._thread.submit(self._loop.run, self._play(scenario, dialect)).result()

    async def _play(self, scenario: Scenario, dialect: str) -> ScenarioFinished:
        from liveavatar_scenarios.runner import run
        from liveavatar_testkit.launch.proxy import miswired, proxy_variables, running_proxy
        from liveavatar_testkit.launch.scenarios import RunPlan

        if scenario.uses_proxy and not self._proxy_url:
            proxy = running_proxy(proxy_variables(self._url), self._proxy_cmd)
            self._proxy_url = (await self._stack.enter_async_context(proxy)).url
        plan = RunPlan(ProxyChoice(self._proxy_cmd), Profile.HARDENING, (dialect,))
        options = plan.options(self._url, self._proxy_url)
        # The same key gives the same ids, so it must be new to the emulator and to the proxy.
        identity = scenario.place.path.name, scenario.name, dialect
        if self._shares_emulator or identity in self._played:
            options = replace(options, salt=secrets.token_hex(12))
        self._played.add(identity)
        events: list[Event] = []
        try:
            await run([scenario], options, [events.append])
        except Miswired as failure:
            raise miswired(failure, self._url) from None
        return next(e for e in events if isinstance(e, ScenarioFinished) and e.index == 0)

    def _close(self) -> None:
        with self._thread:
            self._thread.submit(self._loop.run, self._stack.aclose()).result()
            self._thread.submit(self._loop.close).result()


_PLAYER = pytest.StashKey[_Player]()
