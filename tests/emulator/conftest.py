import pytest

from tests.emulator.api import Api
from tests.emulator.sockets import LITE, Agent, Visitor


@pytest.fixture
def api(control):
    """Calls the services as the test's account. Whatever they sent must fit its schema."""
    yield Api(control.url, control.api_key)
    for entry in control.journal()["entries"]:
        sent = entry["violations"] if entry["direction"] == "out" else entry.get("reply_violations")
        assert not sent, entry


@pytest.fixture
def wires():
    opened = []
    yield opened
    for wire in opened:
        wire.socket.close()


@pytest.fixture
def agent(api, control, wires):
    """Connects to the socket of a LITE session, a new one unless it is given."""

    def connect(session=None):
        wires.append(Agent(control, session or api.open(LITE)))
        return wires[-1]

    return connect


@pytest.fixture
def visitor(api, control, wires):
    """Joins a session's room by the JSON websocket."""

    def join(session=None):
        wires.append(Visitor(control, session or api.open()))
        return wires[-1]

    return join
