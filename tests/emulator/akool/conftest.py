import pytest

from tests.emulator.akool.callers import Akool


@pytest.fixture
def akool(api, control, wires):
    return Akool(api, control, wires)
