"""The library without a proxy, a scenario to a test, for `make mutate` to choose among.

The file's name keeps it out of `make test`, where test_library.py plays the same side by side.
"""

import pytest

from liveavatar_emulator.options import ServerOptions
from liveavatar_scenarios.events import Door, ScenarioFinished
from liveavatar_scenarios.loader import bundled, load
from liveavatar_scenarios.runner import RunOptions, run

CASES = [
    pytest.param(scenario, dialect, id=f"{scenario.name}-{dialect}")
    for scenario in load([bundled()])
    if not scenario.uses_proxy
    for dialect in scenario.dialects or ("documented", "observed")
]


@pytest.mark.parametrize(("scenario", "dialect"), CASES)
async def test_it_passes(emulator_url, scenario, dialect):
    options = RunOptions(
        emulator_url,
        dialects=(dialect,),
        door=Door.WEBSOCKET,
        service_secret=ServerOptions().service_secret,
    )
    events = []
    await run([scenario], options, [events.append])
    [result] = [event for event in events if isinstance(event, ScenarioFinished)]
    assert [each.render() for each in result.diagnostics] == []
