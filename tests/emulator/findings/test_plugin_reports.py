"""The plugin's rules at the edges that a real visit cannot be timed to reach."""

import pytest

from liveavatar_contracts.hosts import USER_AGENT
from liveavatar_contracts.journal import read_entry
from liveavatar_emulator.findings.engine import Findings
from liveavatar_emulator.findings.plugin.flow import PluginFlow
from tests.emulator.findings.journals import call, entry, findings, numbered, state, table

KEY = {"x-api-key": "k"}
PAGE = {"origin": "https://shop.example", "user-agent": "Mozilla/5.0"}
MADE = {"data": {"session_id": "s1"}}


def post(path, body=None, headers=KEY, **fields):
    return call(f"POST /v1/{path}", body, "proxy", headers=headers, **{"took": 0.25} | fields)


def start(headers=None, **fields):
    return post("sessions/start", None, {"authorization": "Bearer t"} | (headers or {}), **fields)


def report(role, text, **fields):
    return post(f"streaming.{role}_message", {"session_id": "s1", "text": text}, **fields)


def event(name, text=None, to="client"):
    return entry("room", name, {"text": text}, direction="out", delivered_to=[to])


def command(name, session_id="s1", **fields):
    fields = {"sender": "client", "topic": "agent-control"} | fields
    return entry("room", name, {"session_id": session_id}, **fields)


def client(did):
    return state(f"participant.{did}", {"identity": "client"})


def speech(text):
    return [event("avatar.speak_started"), event("avatar.transcription", text)]


def fault(effect, **body):
    return state("fault.injected", {"effect": effect, **body})


def timed(entries):
    """A second apart."""
    return [each | {"t": number} for number, each in enumerate(entries)]


def told(entries):
    found = findings(timed(entries))
    return [each for each in found if each.rule.startswith("plugin_")]


TOKEN = post("sessions/token", {"conversation_id": "c"}, reply=MADE)
OPENING = [TOKEN, start(reply=MADE), client("joined")]
STOP = post("sessions/stop", {"session_id": "s1"})
ENDED, HI = event("avatar.speak_ended"), event("user.transcription", "Hi")
HUNG_UP = [client("left"), client("hung_up")]
TWICE = [HI, report("user", "Hi"), report("user", "Hi")]
LONG = "x" * 200
MISSED = "warning plugin_report_missing"

VISITS = {
    "early": (
        [*speech("Hello"), report("avatar", "Hello"), ENDED],
        'error plugin_report_early: The avatar\'s text "Hello" was reported before',
    ),
    "early, from chunks": (
        [event("avatar.speak_started"), report("avatar", "Hel")],
        "error plugin_report_early",
    ),
    "sent before the end, and answered after it": (
        [*speech("Hello"), ENDED, report("avatar", "Hello", took=1.5)],
        "error plugin_report_early",
    ),
    "sent at the end": ([*speech("Hello"), ENDED, report("avatar", "Hello", took=1)], None),
    "the user's words, as they are typed": ([HI, report("user", "Hi", took=1.5)], None),
    "the user's words, as the avatar speaks": ([*speech("Hello"), report("user", "Hi")], None),
    "words of the avatar's that were never heard": ([report("avatar", "Hello")], None),
    "as much as was said before an interrupt": (
        [*speech("One two"), command("avatar.interrupt"), report("avatar", "One"), ENDED, STOP],
        None,
    ),
    "nothing, after an interrupt": (
        [*speech("One"), command("avatar.interrupt"), ENDED, STOP],
        None,
    ),
    "nothing, after a command in the middle": (
        [*speech("One"), command("avatar.speak_text"), ENDED, HI, report("user", "Hi")],
        f'{MISSED}: The avatar\'s text "One" was never reported. A command came in the middle',
    ),
    "nothing, before the stop": ([HI, STOP], MISSED),
    "nothing yet": ([HI], None),
    "the end of a long text cut off": (
        [event("user.transcription", LONG + "yz"), report("user", LONG)],
        "error plugin_wrong_text: (200 characters for 202, white space aside)",
    ),
    "twice": (TWICE, "error plugin_report_repeated"),
    "twice, after a fault on an event": ([fault("duplicate"), *TWICE], None),
    "twice, after that and one on a call": (
        [fault("drop"), fault("reply", route="*"), *TWICE],
        None,
    ),
    "twice, after a fault on a call": ([fault("reply", route="*"), *TWICE], "error"),
    "twice, after a delay": ([fault("delay"), *TWICE], "error"),
    "twice, after a speech with no end": ([*speech("One"), *speech("Two"), *TWICE], None),
    "twice, after joining in a speech": ([event("avatar.transcription", "One"), *TWICE], "error"),
    "twice, after a speech with no start": ([*TWICE[:2], speech("One")[1], TWICE[2]], None),
    "nothing, of what another heard": ([event("user.transcription", "Hi", to="agent"), STOP], None),
    "a command for another session": (
        [command("avatar.speak_text", "s2")],
        'error plugin_wrong_session_id: "s2", and not s1',
    ),
    "that, from another participant": ([command("avatar.speak_text", "s2", sender="agent")], None),
    "that, on another topic": ([command("avatar.speak_text", "s2", topic="chat")], None),
    "no stop": (HUNG_UP, "error plugin_no_stop"),
    "no stop, once it has ended": ([state("session.ended"), *HUNG_UP], None),
    "no stop, since it came back": ([*HUNG_UP, client("joined")], None),
    "no stop, since only its old connection went": ([client("hung_up")], None),
}


@pytest.mark.parametrize(("entries", "expected"), **table(VISITS))
def test_a_visit(entries, expected):
    found = told([*OPENING, *entries])
    assert len(found) == bool(expected), found
    if expected:
        kind, _, words = expected.partition(": ")
        assert f"{found[0].severity} {found[0].rule}".startswith(kind)
        assert words in found[0].message


@pytest.mark.parametrize(
    ("fields", "is_told"),
    [
        ({"status": 400}, True),
        ({"status": 499}, True),
        ({"status": 500}, False),
        ({"status": 399}, False),
        ({"status": 401, "took": None}, False),
    ],
)
def test_a_start_with_a_token_that_nobody_gave(fields, is_told):
    found = told([start(PAGE, session_id=None, **fields)])
    assert [(each.rule, "no token call had given" in each.message) for each in found] == [
        ("plugin_out_of_order", True)
    ] * is_told
    assert all("clause `start`" in each.message for each in found)


def test_first_mistakes_are_told_once_the_caller_turns_out_to_be_a_plugin():
    keyless, with_key = TOKEN | {"headers": {}}, post("sessions/start", reply=MADE)
    assert told([keyless, with_key]) == []
    assert [each.message.partition(".")[0] for each in told([keyless, with_key, OPENING[2]])] == [
        "POST /v1/sessions/token has no `X-Api-Key`",
        "POST /v1/sessions/start has no `Authorization: Bearer`, but `X-Api-Key`",
    ]


def test_the_plugin_that_a_scenario_plays_is_not_judged():
    assert (
        told([*OPENING, *(each | {"headers": {"user-agent": USER_AGENT}} for each in TWICE)]) == []
    )


@pytest.mark.parametrize(
    ("entries", "waits"),
    [([], True), ([STOP], False), ([HI, STOP], True), ([HI, fault("drop"), STOP], False)],
)
def test_a_verdict_waits_for_a_stop_and_for_reports_that_are_owed(entries, waits):
    watching = Findings((PluginFlow,))
    for each in numbered(timed([*OPENING, *entries])):
        watching.observe(read_entry(each))
    assert watching.expects_more() is waits
