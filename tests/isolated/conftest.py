"""These tests name real hosts, so they run only where none can be reached."""

import socket
from contextlib import closing

import pytest

from tests.isolated.decoy import Decoy, as_user
from tests.testkit.conftest import free_port, testkit  # noqa: F401


@pytest.fixture(scope="session", autouse=True)
def _isolated():
    if {name for _, name in socket.if_nameindex()} & {"near", "far"} != {"near", "far"}:
        pytest.exit("run these tests with scripts/isolated.sh", returncode=2)


@pytest.fixture
def decoy():
    with closing(Decoy()) as decoy:
        yield decoy


@pytest.fixture
def user():
    with as_user() as user:
        yield user
