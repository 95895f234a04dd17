"""The bundled scenarios, and two examples that must always run as written."""

import pytest

from liveavatar_contracts.files.diagnostics import InvalidFile
from liveavatar_scenarios.clients.connections import choose_transport
from liveavatar_scenarios.events import Door, Outcome
from liveavatar_scenarios.loader import agent_suite, app_suite, bundled, load, route_suite
from liveavatar_scenarios.reports.clauses import CLAUSES
from liveavatar_scenarios.steps.registry import verbs
from tests.conformance.repeat_library import steady

SANDBOX = """\
name: A sandbox session ends after one minute
steps:
  - session.open: {mode: FULL, is_sandbox: true, avatar_id: dd73ea75-1218-4ef3-92ce-606d5f7fbc0a}
  - clock.advance: 58s
  - expect.no_event: {event_type: session.stopped}
  - clock.advance: 3s
  - expect.event: {event_type: session.stopped, end_reason: MAX_DURATION_REACHED}
"""
CONVERSATION = """\
name: A conversation reaches the backend once, in order
given:
  customer: {intro: Welcome!}
  replies: [{when: opening hours, say: Nine to five.}]
steps:
  - plugin.open: {conversation_id: c-1}
  - expect.event: {event_type: avatar.speak_ended}
  - plugin.type: What are your opening hours?
  - expect.event: {event_type: avatar.speak_ended}
  - plugin.close:
  - expect.conversation:
      id: c-1
      status: completed
      messages: [{avatar: Welcome!}, {user: "What are your opening hours?"}, {avatar: Nine to five.}]
"""  # noqa: E501


def failures(results):
    return "\n\n".join(d.render() for result in results for d in result.diagnostics)


# The documented dialect goes through the JSON websocket in the test of journals.
@pytest.mark.parametrize(("door", "dialect"), [(None, "documented"), (Door.WEBSOCKET, "observed")])
async def test_the_library_passes(play, door, dialect):
    results = await play(bundled(), door=door, dialects=(dialect,))
    assert failures(results) == ""
    holding = [each for each in load([bundled()]) if dialect in (each.dialects or [dialect])]
    assert len({result.name for result in results}) == len(holding) >= 30
    assert {result.door for result in results} == {None, choose_transport(door)[0]}


def test_every_proxy_scenario_names_its_clause_and_every_clause_has_one():
    scenarios = [scenario for scenario in load([bundled()]) if scenario.uses_proxy]
    assert all(scenario.profile and scenario.clause in CLAUSES for scenario in scenarios)
    assert {scenario.clause for scenario in scenarios if scenario.profile == "contract"} == set(
        CLAUSES
    )


def test_the_library_shows_every_actor():
    suites = load([bundled(), app_suite(), agent_suite(), route_suite()])
    used = {step.name for scenario in suites for step in scenario.steps}
    assert {verbs()[name].actor for name in used} == {verb.actor for verb in verbs().values()}


async def test_the_same_seed_gives_the_same_journal(play):
    async def journals(path, **options):
        results = await play(path, **options)
        assert failures(results) == ""
        return {result.name: steady(result.journal) for result in results}

    first = await journals(bundled(), seed=7)
    for name, journal in (await journals(bundled(), seed=7, jobs=7)).items():
        assert journal == first[name], name
    other = await journals(bundled() / "speech", seed=8)
    assert all(journal != first[name] for name, journal in other.items())


async def test_a_proxys_polls_and_deliveries_are_kept_beside_the_journal(play):
    [result] = await play(bundled() / "hardening" / "ending.yaml", only="time limit")
    assert [entry["seq"] for entry in result.journal] == list(range(1, len(result.journal) + 1))
    operations = {entry.get("operation") for entry in result.journal}
    assert operations == {None, "create_token", "start_session"}
    aside = {entry["operation"]: entry["after_seq"] for entry in result.background}
    assert aside.keys() == {"get_config", "get_session", "add_message", "update_status"}
    assert result.journal[aside["update_status"] - 1]["name"] == "session.ended"


@pytest.mark.parametrize("text", [SANDBOX, CONVERSATION], ids=["sandbox", "conversation"])
async def test_the_examples_run_as_written(play, text):
    [result] = await play(text, door=None)
    assert (result.outcome, failures([result])) == (Outcome.PASSED, "")


@pytest.mark.parametrize(
    ("text", "old", "new", "line"),
    [
        (SANDBOX, "MAX_DURATION_REACHED", "IDLE_TIMEOUT", 7),
        (SANDBOX, "advance: 3s", "advance: 3s\n  - expect.event: {event_type: session.stopped}", 8),
        (SANDBOX, "advance: 58s", "advance: 61s", 5),
        (
            CONVERSATION,
            "speak_ended}\n  - plugin.type",
            "speak_ended, source_event_id: x}\n  - plugin.type",
            7,
        ),
        (CONVERSATION, " id: c-1", " id: c-2", 12),
        (CONVERSATION, "status: completed", "status: active", 13),
        (CONVERSATION, "{avatar: Nine to five.}", "{avatar: Nine to six.}", 14),
        (CONVERSATION, "{avatar: Welcome!}, ", "", 14),
    ],
    ids=range(8),
)
async def test_a_changed_expectation_fails_at_its_line(play, text, old, new, line):
    wait = "      wait: 200ms\n" if text is CONVERSATION else ""
    [result] = await play(text.replace(old, new) + wait)
    assert result.outcome is Outcome.FAILED
    assert result.diagnostics[0].place.line == line


@pytest.mark.parametrize(
    ("text", "old", "new", "line"),
    [
        (SANDBOX, "session.stopped, end", "session.stoped, end", 7),
        (SANDBOX, "session.stopped}", "session.stoped}", 5),
        (CONVERSATION, "speak_ended}\n  - plugin.type", "speak_over}\n  - plugin.type", 7),
    ],
    ids=range(3),
)
async def test_a_misspelt_expectation_is_refused_at_its_line(play, text, old, new, line):
    with pytest.raises(InvalidFile) as raised:
        await play(text.replace(old, new))
    assert [each.place.line for each in raised.value.diagnostics] == [line]
