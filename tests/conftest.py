import gc
import os
import uuid

import pytest
from hypothesis import HealthCheck, settings

from liveavatar_emulator.background import in_background
from liveavatar_emulator.client import Control

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")
# For the pytest that a test runs. These are our tools, which take longer to load than it runs.
os.environ["PYTEST_ADDOPTS"] = "-p no:schemathesis -p no:locust -p no:huggingface_hub"


@pytest.fixture(scope="session")
def emulator_url():
    with in_background() as emulator:
        yield emulator.url


@pytest.fixture
def control(emulator_url):
    """A fresh account with a frozen clock."""
    control = Control(emulator_url, f"test-{uuid.uuid4()}")
    control.set_rate(0)
    yield control
    control.delete_account()


def pytest_collection_finish():
    """As the command does, keep the collector from searching what has been imported."""
    gc.freeze()
    gc.set_threshold(20_000, 1, 1)
