import pytest

from tests.emulator.api import Api


@pytest.fixture
def api(control):
    """Calls the services as the test's account. Whatever they sent must fit its schema."""
    yield Api(control.url, control.api_key)
    for entry in control.journal()["entries"]:
        sent = entry["violations"] if entry["direction"] == "out" else entry.get("reply_violations")
        assert not sent, entry
