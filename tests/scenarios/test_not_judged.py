"""A check whose precondition did not happen neither passes nor fails."""

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from liveavatar_contracts import schema
from liveavatar_contracts.journal.names import known
from liveavatar_contracts.unknown_fields import unknown_fields
from liveavatar_contracts.wires import find_message
from liveavatar_scenarios.events import Outcome, RunFinished
from liveavatar_scenarios.loader import bundled

TOKEN = '{to: proxy, path: /v1/sessions/token, api_key: "${customer.api_key}", json: {}%s}'


def scenario(*steps):
    return "name: A\nsteps:\n" + "".join(f"  - {step}\n" for step in steps)


@pytest.mark.parametrize(
    "steps",
    [
        ["fault.add: {route: stop_session, effect: reply, status: 503}", "session.open:"],
        ["fault.add: {route: create_token, effect: hang}", "fault.clear:", "session.open:"],
        ["fault.add: {route: create_token, effect: delay, seconds: 0, nth: 2}", "session.open:"],
        ["fault.add: {stage: start, after: 9s, effect: end_session}", "session.open:"],
        ["fault.add: {event: user.transcription, effect: drop}", "session.open:"],
    ],
    ids=lambda steps: steps[0],
)
async def test_a_fault_that_nothing_triggers_is_reported_at_its_line(play, steps):
    events = []
    [result] = await play(scenario(*steps), [events.append])
    [diagnostic] = result.diagnostics
    assert (result.outcome, diagnostic.place.line) == (Outcome.NOT_JUDGED, 3)
    assert diagnostic.title.endswith("never fired")
    [summary] = [event.summary for event in events if isinstance(event, RunFinished)]
    assert (summary.not_judged, summary.failed, summary.exit_status) == (1, 0, 4)


@pytest.mark.parametrize("more", ["optional: true", "probability: 0.5"])
async def test_a_fault_may_be_left_to_chance(play, more):
    [result] = await play(scenario(f"fault.add: {{route: stop_session, effect: hang, {more}}}"))
    assert result.outcome is Outcome.PASSED


async def test_a_proxy_is_not_blamed_for_missing_a_fault_that_it_never_met(play):
    fault = "fault.add: {route: start_session, effect: reply, status: 503}"
    [result] = await play(scenario(fault, "http.post: " + TOKEN % ", expect: {status: 5xx}"))
    assert result.outcome is Outcome.NOT_JUDGED
    assert result.causes[0].title == "The fault on the route `start_session` never fired"
    assert result.causes[0].clause is None


@pytest.mark.parametrize("step", ["expect.no_leak:", "expect.no_stray_token:"])
async def test_what_a_proxy_must_not_do_needs_a_call_to_it(play, step):
    [result] = await play(scenario(step))
    assert result.outcome is Outcome.NOT_JUDGED


async def test_a_call_that_gets_no_reply_can_be_expected(play):
    fault = "fault.add: {route: start_session, effect: reset, times: 1}"
    call = 'http.post: {path: /v1/sessions/start, bearer: "${session.session_token}", %s}'
    steps = [fault, "session.create:", *[call % "expect: {no_reply: true}"] * 2]
    [result] = await play(scenario(*steps))
    assert (result.diagnostics[0].title, result.diagnostics[0].place.line) == ("a reply came", 6)


async def test_a_proxy_that_dies_has_broken_no_clause(play):
    async def die(request):
        if (await request.json()).get("conversation_id") == "c-1":
            await server.runner.sites.pop().stop()
            request.transport.abort()
        return web.json_response({}, status=500)

    async with RawTestServer(die) as server:
        url = str(server.make_url(""))
        [result] = await play(scenario("plugin.start: {conversation_id: c-1}"), proxy_url=url)
    assert (result.outcome, result.verdict) == (Outcome.FAILED, Outcome.NOT_JUDGED)
    assert result.causes[0].title == "The proxy cannot be reached"


async def test_the_schemas_list_all_that_a_pattern_could_match(play):
    """Or a sound expectation would be refused for a field that is really there."""
    fields = schema("control.journal_entry")
    fields = {*fields["properties"], *fields["then"]["properties"]}
    results = await play(
        bundled(), dialects=("documented", "observed"), proxy_url=None, diagnose=False
    )
    entries = [entry for result in results for entry in result.journal]
    assert len(entries) > 3000
    for entry in entries:
        assert entry.keys() <= fields
        assert entry["wire"] != "state" or entry["name"] in known("name")
        if entry["direction"] == "out" and "fault" not in entry:
            message = find_message(entry["service"], entry["wire"], "event", entry["body"])
            assert unknown_fields(message.schema, entry["body"]) == []
