import asyncio
from dataclasses import replace

import pytest

from liveavatar_emulator.client import AsyncControl
from liveavatar_scenarios.drift.calls import Endpoint
from liveavatar_scenarios.drift.player import SCENARIOS, play
from liveavatar_scenarios.drift.traces import Answer, Trace, differences
from liveavatar_scenarios.events import Door
from liveavatar_scenarios.loader import load
from liveavatar_scenarios.runner import RunOptions, run
from tests.emulator.api import ANN, UNKNOWN


def events(*names):
    return Trace(events=[{"type": name} for name in names])


def test_values_do_not_count_but_statuses_codes_and_shapes_do():
    def against(status, body):
        expected = {"code": 1000, "data": {"id": "a", "n": 1, "deep": {"x": 1}}}
        return differences(Trace({"c": Answer(200, expected)}), Trace({"c": Answer(status, body)}))

    assert against(200, {"code": 1000, "data": {"id": "b", "n": 2.5, "deep": {"x": 0}}}) == []
    assert against(200, {"code": 100}) == ["c: status 200 (code 100), expected 200 (code 1000)"]
    assert against(None, None) == ["c: status none (no reply), expected 200 (code 1000)"]
    assert against(200, {"code": 1000, "data": {"id": None, "n": 1, "more": [{}]}}) == [
        "c: field data.deep is missing",
        "c: field data.id is null, expected string",
        "c: field data.more is new (list)",
    ]


def test_order_and_repeats_count_but_the_number_of_chunks_does_not():
    assert differences(events("a", "t.chunk"), events("a", "t.chunk", "t.chunk")) == []
    assert differences(events("a"), events("a", "a")) == [
        "event order: after a came a, expected nothing"
    ]
    assert differences(events("a", "b"), events("b", "a")) == [
        "event order: at first came b, expected nothing",
        "event order: after a came nothing, expected b",
    ]


async def test_the_sandbox_scenarios_hold_on_the_emulator(emulator_url):
    options = RunOptions(emulator_url, dialects=("documented", "observed"), door=Door.WEBSOCKET)
    seen = []
    summary = await run(load([SCENARIOS]), options, [seen.append])
    assert summary.exit_status == 0, [getattr(event, "diagnostics", ()) for event in seen]


@pytest.fixture
def warnings():
    return []


@pytest.fixture
def target(control, warnings):
    return Endpoint(control.url, control.api_key, Door.WEBSOCKET, 5, warnings.append)


def states(control):
    return [session["state"] for session in control.sessions()["sessions"]]


@pytest.mark.parametrize(
    "fault",
    [
        {"route": "start_session", "effect": "lose_reply"},
        {"route": "stop_session", "effect": "reply", "status": 503, "times": 2},
    ],
)
async def test_a_session_is_stopped_in_spite_of_a_fault(control, target, warnings, fault):
    control.add_fault(**fault)
    await play(load([SCENARIOS])[0], target)
    assert (states(control), warnings) == (["ended"], [])


async def test_a_session_that_cannot_be_stopped_is_named(control, target, warnings):
    control.add_fault(route="stop_session", effect="reply", status=503)
    await play(load([SCENARIOS])[0], target)
    [session] = control.sessions()["sessions"]
    assert session["id"] in warnings[0]


async def test_a_start_that_is_under_way_when_cancelled_is_stopped(control, target):
    control.add_fault(route="start_session", effect="delay", seconds=0.5)
    playing = asyncio.create_task(play(load([SCENARIOS])[0], target))
    async with AsyncControl(control.url, control.api_key) as watching:
        assert (await watching.journal(name="fault.injected", wait=20))["entries"]
    playing.cancel()
    await asyncio.wait([playing])
    assert playing.cancelled()
    assert [s["end_reason"] is not None for s in control.sessions()["sessions"]] == [True]


async def test_no_scenario_can_ask_for_a_paid_session(control, target):
    scenario = load([SCENARIOS])[0]
    first = scenario.steps[0]
    paid = replace(first, value=first.value | {"is_sandbox": False})
    await play(replace(scenario, steps=(paid,)), target)
    [call] = control.journal(name="POST /v1/sessions/token")["entries"]
    assert call["body"]["is_sandbox"] is True


def test_the_words_of_a_refusal_count_but_not_the_id_in_them():
    def refusal(message):
        return Trace({"c": Answer(400, {"message": message})})

    assert differences(refusal(f"No {UNKNOWN}"), refusal(f"No {ANN}")) == []
    assert differences(refusal("No"), refusal("Never")) == [
        'c: the message is "Never", expected "No"'
    ]


def test_telling_values_count():
    def avatar(is_1080p):
        return Trace({"c": Answer(200, {"data": {"is_1080p": is_1080p}})})

    assert differences(avatar(True), avatar(False)) == [
        "c: field data.is_1080p is false, expected true"
    ]


def test_acknowledgements_are_counted_wherever_they_come():
    done, started = "agent.audio_buffer_committed", "agent.speak_started"
    assert differences(events(started, done), events(done, started)) == []
    assert differences(events(started, done), events(started)) == [
        f"event {done}: 0 came, expected 1"
    ]


def test_chunks_out_of_order_are_noticed():
    def speech(*chunks):
        parts = [{"event_type": "avatar.transcription.chunk", "text": text} for text in chunks]
        return Trace(events=[*parts, {"event_type": "avatar.transcription", "text": "a b"}])

    assert differences(speech("a ", "b"), speech("a b")) == []
    assert "out of order" in differences(speech("a ", "b"), speech("b", "a "))[0]


async def test_a_start_that_should_have_been_refused_is_stopped(control, target):
    control.configure(known_values={"language": ["fa"]})
    await play(next(each for each in load([SCENARIOS]) if each.name == "Persian"), target)
    assert states(control) == ["ended"]


def test_a_trace_that_lacks_a_call_does_not_match():
    assert differences(Trace({"c": Answer(200, None)}), Trace()) == ["c: it was not made"]
