"""The rules that depend on time: on real time, on the account's clock, or on a jump of that."""

import pytest

from liveavatar_emulator.findings.rulebook import judge
from tests.emulator.api import FULL


def paced(entries, real, virtual):
    """The same entries as if each came so many seconds after the last."""
    return [each | {"at": n * real, "t": n * virtual} for n, each in enumerate(entries)]


CLOCKS = {"frozen": lambda real: 0, "running": lambda real: real, "jumped": lambda real: 60}


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize(("pause", "expected"), [(3, ["audio_too_slow"]), (1, [])])
async def test_the_pace_of_audio_is_judged_by_real_time(client, clock, pause, expected):
    await client.connect()
    for _ in range(3):
        await client.speak(bytes(48_000))
    await client.send({"type": "agent.speak_end"})
    sent = client.control.journal(wire="socket", direction="in")["entries"]
    assert all(entry["at"] > 0 for entry in sent)
    assert [f.rule for f in judge(paced(sent, pause, CLOCKS[clock](pause)))] == expected


@pytest.mark.parametrize(
    ("attempts", "real", "virtual", "raised"),
    [
        (5, 0.01, 0, True),
        (5, 0.01, 0.01, True),
        (4, 0, 0, False),
        (9, 2, 0, False),
        (9, 0, 2, False),
    ],
)
async def test_a_retry_may_wait_on_either_clock(client, attempts, real, virtual, raised):
    client.control.add_fault(route="create_token", effect="reply", status=503)
    for _ in range(attempts):
        client.token()
    calls = client.control.journal(wire="http")["entries"]
    found = [f.rule for f in judge(paced(calls, real, virtual))]
    assert found == ["retry_without_backoff"] * raised


async def test_the_failures_of_different_calls_are_not_retries(client):
    for seconds in range(6):
        assert client.token(FULL | {"max_session_duration": 9000 + seconds}).status == 400
    found = judge(paced(client.control.journal()["entries"], 0, 0))
    assert {each.rule for each in found} == {"call_refused"}


@pytest.mark.parametrize("one_visitor", [True, False])
async def test_a_refused_start_with_a_new_token_each_time_is_a_retry(client, one_visitor):
    client.control.add_fault(route="start_session", effect="error", error="concurrency_limit")
    tokens = (client.token().data["session_token"] for _ in range(6))
    for token in tokens if one_visitor else list(tokens):
        assert client.start(token).status == 403
    found = judge(paced(client.control.journal(wire="http")["entries"], 0.01, 0))
    assert [each.rule for each in found] == ["retry_without_backoff"] * one_visitor


@pytest.mark.parametrize("has_timer", [True, False])
async def test_a_jump_of_the_clock_does_not_blame_a_client_with_a_timer(client, has_timer):
    await client.connect(FULL)
    for _ in range(2 * has_timer):
        client.on_session("keep-alive")
    client.control.advance(360)
    found = [(each["rule"], each["severity"]) for each in client.found()]
    assert found == [("no_keep_alive", "info")] * (not has_timer)
    if not has_timer:
        in_real_time = [each | {"at": each["t"]} for each in client.control.journal()["entries"]]
        assert [(f.rule, f.severity) for f in judge(in_real_time)] == [("no_keep_alive", "warning")]


@pytest.mark.parametrize(
    ("page_timers", "agent", "severity"),
    [(True, "Mozilla/5.0", "warning"), (True, "node", "info"), (False, "Mozilla/5.0", "info")],
)
async def test_a_jump_is_no_excuse_for_a_page_whose_timers_moved(
    client, page_timers, agent, severity
):
    client.control.configure(page_timers=page_timers)
    await client.connect(FULL)
    client.control.advance(360)
    journal = client.control.journal()["entries"]
    [start] = [each for each in journal if each.get("operation") == "start_session"]
    start["headers"] |= {"origin": "http://localhost:3000", "user-agent": agent}
    assert [(f.rule, f.severity) for f in judge(journal)] == [("no_keep_alive", severity)]


async def test_a_leak_is_told_while_it_lasts_and_a_client_that_is_there_is_none(client):
    def now():
        return [each["severity"] for each in client.control.findings()["findings"]]

    await client.connect()
    client.control.advance(60)
    assert (now(), [each["severity"] for each in client.found()]) == ([], ["info"])
    await client.leave()
    client.control.advance(10)
    assert now() == ["warning"]
    client.on_session("stop")
    assert client.found() == []
