import pytest
from kiosk import Kiosk, Unavailable


@pytest.fixture
def kiosk(liveavatar):
    liveavatar.clock.freeze()
    return Kiosk(liveavatar.url, liveavatar.api_key)


def test_keep_alives_outlast_the_idle_timeout(kiosk, liveavatar):
    kiosk.open()
    for _ in range(5):
        liveavatar.clock.advance("2m")
        kiosk.keep_alive()
    kiosk.close()
    assert liveavatar.sessions[-1]["end_reason"] == "USER_CLOSED"


def test_a_brief_outage_is_retried(kiosk, liveavatar):
    liveavatar.faults.add(route="start_session", effect="reply", status=503, times=1)
    kiosk.open()
    kiosk.close()
    starts = liveavatar.journal.find("POST /v1/sessions/start")
    assert [entry["status"] for entry in starts] == [503, 201]


@pytest.mark.liveavatar(credits=0)
def test_an_empty_balance_is_reported(kiosk):
    with pytest.raises(Unavailable, match=r"(?i)credits"):
        kiosk.open()
