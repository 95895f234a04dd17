import pytest

from liveavatar_emulator.options import ServerOptions
from liveavatar_proxy.server import serving
from liveavatar_proxy.settings import read_settings
from liveavatar_scenarios.events import Door, ScenarioFinished
from liveavatar_scenarios.loader import load
from liveavatar_scenarios.runner import RunOptions, run

SERVICE_SECRET = ServerOptions().service_secret
PROXY_API_KEY = "key-of-the-proxy"


@pytest.fixture
async def proxy_url(emulator_url, tmp_path):
    environment = {
        "HOST": "127.0.0.1",
        "PORT": "0",
        "LIVEAVATAR_BASE_URL": emulator_url,
        "LIVEAVATAR_API_KEY": PROXY_API_KEY,
        "PETYA_BASE_URL": emulator_url,
        "AVATAR_SERVICE_SECRET": SERVICE_SECRET,
        "DATABASE_URL": f"sqlite:///{tmp_path / 'proxy.db'}",
        "SESSION_CHECK_INTERVAL": "0.5",
        "SESSION_CHECKS_PER_SECOND": "40",
        "UPSTREAM_TIMEOUT": "3",
    }
    async with serving(read_settings(environment)) as url:
        yield url


@pytest.fixture
def play(emulator_url, proxy_url, tmp_path):
    """Run a path or YAML text, and return the finished scenarios in the order of loading."""

    async def play(source, reporters=(), only="", **options):
        if isinstance(source, str):
            text, source = source, tmp_path / "case.yaml"
            source.write_text(text, encoding="utf-8")
        defaults = {
            "emulator_url": emulator_url,
            "proxy_url": proxy_url,
            "door": Door.WEBSOCKET,
            "service_secret": SERVICE_SECRET,
            "proxy_api_key": PROXY_API_KEY,
        }
        events = []
        scenarios = [scenario for scenario in load([source]) if only in scenario.name]
        await run(scenarios, RunOptions(**defaults | options), [events.append, *reporters])
        finished = [event for event in events if isinstance(event, ScenarioFinished)]
        # The rest are basic scenarios, added to show what blocked these.
        return sorted(finished, key=lambda event: event.index)[: events[0].total]

    return play
