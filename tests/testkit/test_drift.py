"""The service is always a second emulator, on loopback."""

import asyncio
import json
import re
import signal

import pytest

from liveavatar_contracts import schema
from liveavatar_scenarios.clients.connections import WebsocketConnection
from liveavatar_scenarios.drift.calls import Endpoint
from liveavatar_scenarios.drift.player import SCENARIOS, play
from liveavatar_scenarios.events import Door
from liveavatar_scenarios.loader import load
from liveavatar_testkit.cli.commands.drift import travels_in_the_clear


@pytest.fixture
def drift(testkit, control):
    def start(*arguments, key=control.api_key):
        return testkit.start("drift", "--base-url", control.url, *arguments, LIVEAVATAR_API_KEY=key)

    return start


def assert_only_stopped_sandbox_sessions(control):
    calls = control.journal(name="POST /v1/sessions/token")["entries"]
    assert {call["body"]["is_sandbox"] for call in calls} == {True}
    started = control.journal(name="session.started")["entries"]
    reasons = {control.session(entry["session_id"])["end_reason"] for entry in started}
    assert reasons and not reasons & {None, "MAX_DURATION_REACHED"}


@pytest.mark.parametrize("dialects", [("observed", "documented"), ("documented", "observed")])
def test_a_service_matches_its_own_dialect_and_not_the_other(testkit, control, drift, dialects):
    own, other = dialects
    control.set_rate(1)
    control.configure(dialect=own, max_concurrency=1)
    result = testkit.finish(drift())
    assert result.returncode == 0, result.stdout + result.stderr
    assert f"{own}: no differences" in result.stdout
    report = result.stdout.partition(f"\n{other}: ")[2]
    for words in ("event order:", "avatar.transcription.chunk", "field source_event_id"):
        assert words in report
    assert "The old mode CUSTOM" not in report
    assert_only_stopped_sandbox_sessions(control)


def test_a_capture_is_masked_and_check_finds_the_same_in_it(testkit, control, drift):
    control.set_rate(1)
    control.configure(dialect="observed")
    echo = {"code": 4000, "data": None, "message": f"No {control.api_key}"}
    control.add_fault(route="bind_voice", effect="reply", status=400, body=echo)
    played = testkit.finish(drift("--capture", "seen.json"))
    text = (testkit.folder / "seen.json").read_text()
    starts = control.journal(operation="start_session", name="POST /v1/sessions/start")["entries"]
    sockets = [e["reply"]["data"]["ws_url"] for e in starts if e["status"] == 201]
    private = [control.api_key, *(each["id"] for each in control.sessions()["sessions"])]
    private += [url.rpartition("/")[2] for url in sockets if url]
    assert [each for each in private if each in text] == []
    assert not re.search(r"eyJ[\w-]{20}", text)
    assert "agent.speak_started came" in played.stdout

    checked = testkit.run("check", "seen.json")
    assert (played.returncode, checked.returncode) == (1, 1), checked.stderr
    for result in (played, checked):
        assert "observed: 1 difference\n  The words of refusals\n" in result.stdout, result.stdout
    assert re.findall(r"documented: \d+", checked.stdout) == re.findall(
        r"documented: \d+", played.stdout
    )


@pytest.mark.parametrize(
    ("change", "status", "words"),
    [({"version": 2}, 2, "version: expected 1"), ({}, 4, "holds none of drift's scenarios")],
)
def test_a_capture_that_cannot_be_compared_does_not_pass(testkit, change, status, words):
    [example] = schema("control.drift_capture")["examples"]
    other = {"scenarios": {"Unheard of": example["scenarios"]["Refusals"]}}
    testkit.write("seen.json", json.dumps(example | other | change))
    result = testkit.run("check", "seen.json")
    assert (result.returncode, words in result.stdout + result.stderr) == (status, True)


def test_faults_show_as_differences_and_the_key_never_does(testkit, control, drift):
    control.set_rate(1)
    echo = {"code": 1000, "data": None, "message": "ok", f"\x1b[2J{control.api_key}": 1}
    control.add_fault(route="POST /v1/sessions/keep-alive", effect="reply", status=200, body=echo)
    control.add_fault(route="stop_session", effect="reply", status=503, nth=1)
    control.add_fault(event="avatar.speak_started", effect="duplicate")
    control.add_fault(event="agent.audio_buffer_cleared", effect="drop")
    result = testkit.finish(drift("--dialect", "documented", "--timeout", 4))
    assert result.returncode == 1, result.stdout + result.stderr
    for words in (
        "keep-alive: field \\x1b[2Jtes*** is new (number)",
        "POST /v1/sessions/stop: status 503",
        "came avatar.speak_started, expected nothing",
        'no event {"type": "agent.audio_buffer_cleared"} came',
    ):
        assert words in result.stdout
    assert control.api_key not in result.stdout + result.stderr
    assert_only_stopped_sandbox_sessions(control)


def test_ctrl_c_stops_the_session(testkit, control, drift):
    process = drift()  # The clock is frozen, so the avatar never finishes.
    assert control.journal(name="avatar.speak_started", wait=30)["entries"]
    process.send_signal(signal.SIGINT)
    assert testkit.finish(process).returncode == 130
    assert_only_stopped_sandbox_sessions(control)


def test_a_refused_key_and_a_closed_port_are_status_3(testkit, drift, free_port):
    refused = testkit.finish(drift(key="invalid-0123456789"))
    assert (refused.returncode, "refused the API key" in refused.stderr) == (3, True)
    url = f"http://127.0.0.1:{free_port()}"
    silent = testkit.run("drift", "--base-url", url, "--api-key", "k-0123456789")
    assert (silent.returncode, "no reply" in silent.stderr) == (3, True)
    assert "0123456789" not in refused.stdout + refused.stderr + silent.stdout + silent.stderr


def test_there_is_no_default_url_or_key(testkit, control, drift):
    no_url = testkit.run("drift", LIVEAVATAR_API_KEY="k", LIVEAVATAR_BASE_URL=control.url)
    assert (no_url.returncode, "--base-url" in no_url.stderr) == (2, True)
    no_key = testkit.finish(drift(key=""))
    assert (no_key.returncode, "LIVEAVATAR_API_KEY" in no_key.stderr) == (2, True)


def test_plain_http_is_only_for_this_machine():
    assert travels_in_the_clear("http://service.example")
    for url in ("https://service.example", "http://localhost:1", "http://[::1]:1"):
        assert not travels_in_the_clear(url)


async def test_ctrl_c_just_as_a_command_goes_out_is_not_lost(control, monkeypatch):
    publish = WebsocketConnection.publish

    async def publish_then_interrupt(*arguments):
        await publish(*arguments)
        playing.cancel()

    monkeypatch.setattr(WebsocketConnection, "publish", publish_then_interrupt)
    scenario = next(
        each for each in load([SCENARIOS]) if "session.speak_text" in (s.name for s in each.steps)
    )
    target = Endpoint(control.url, control.api_key, Door.WEBSOCKET, 5, pytest.fail)
    playing = asyncio.create_task(play(scenario, target))
    await asyncio.wait([playing])
    assert playing.cancelled()
    assert_only_stopped_sandbox_sessions(control)
