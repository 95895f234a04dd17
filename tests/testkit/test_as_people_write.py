"""Durations, text and names mean the same wherever they are written, and a slip is an error."""

import json

import pytest

from liveavatar_emulator.client import ControlError
from liveavatar_testkit import LiveAvatar
from liveavatar_testkit.files.config import load_config
from liveavatar_testkit.files.load_plan import load_plan
from tests.emulator.api import FULL, UNKNOWN, Api


@pytest.fixture
def account(emulator_url):
    with LiveAvatar(emulator_url) as account:
        account.clock.freeze()
        yield account


def test_the_control_api_reads_durations(control):
    assert control.advance("1m")["elapsed"] == 60
    settings = control.configure(idle_timeout="2m", max_session_duration="1m0.5s")
    assert (settings["idle_timeout"], settings["max_session_duration"]) == (120, 61)
    assert control.journal(wait="1ms")["entries"] == []
    with pytest.raises(ControlError, match="idle_timeout: expected a duration such as"):
        control.configure(idle_timeout="soon")
    with pytest.raises(ControlError, match="seconds: expected 31536000 or less in seconds"):
        control.advance("366d")


def test_configs_and_plans_read_durations(testkit):
    testkit.write("config.yaml", "settings: {idle_timeout: 2m, max_session_duration: 10m}")
    testkit.write("plan.yaml", "users: 1\nsettings: {idle_timeout: 2m}")
    assert load_config(testkit.folder / "config.yaml").seeding.problems == []
    assert load_plan(testkit.folder / "plan.yaml").idle_timeout == 120
    testkit.write("bad.yaml", "settings:\n  idle_timeout: 2 days\n")
    done = testkit.run("check", "bad.yaml")
    assert (done.returncode, "--> bad.yaml:2:" in done.stderr) == (2, True), done.stderr


@pytest.mark.parametrize(
    ("when", "said"),
    [
        ("opening hours", "Your opening\u00a0hours?"),
        ("opening hours", "opening \n hours"),
        ("caf\u00e9", "the cafe\u0301"),
        ("cafe\u0301", "THE CAF\u00c9"),
        ("what\u2019s", "what's up"),
        ('"rye"', "\u201crye\u201d"),
        ("e-mail", "e\u2011mail"),
        ("STRASSE", "die Stra\u00dfe"),
    ],
)
def test_a_reply_fits_text_that_reads_the_same(account, when, said):
    account.configure(replies=[{"when": "cafe!", "say": "No."}, {"when": when, "say": "Yes."}])
    Api(account.url, account.api_key).open(FULL | {"avatar_persona": {"context_id": UNKNOWN}})
    account.sessions.speak(said)
    account.clock.advance(10)
    assert account.journal.find("avatar.transcription")[0]["body"]["text"] == "Yes."


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ({"name": "session.endd"}, "did you mean 'session.ended'?"),
        ({"name": "POST /v1/sessions/stpo"}, "did you mean 'POST /v1/sessions/stop'?"),
        ({"name": "stop_session"}, "did you mean 'POST /v1/sessions/stop'?"),
        ({"sttus": 200}, "did you mean `status`?"),
        ({"status": "200"}, "its type is integer or null"),
        ({"wire": "htp"}, "did you mean `http`?"),
        ({"operation": "create_tokn"}, "did you mean 'create_token'?"),
        ({"headers": {"X-API-KEY": {"$type": "string"}}}, "write `x-api-key`"),
    ],
    ids=str,
)
def test_a_journal_query_that_could_find_nothing_is_an_error(account, query, words):
    with pytest.raises(ValueError) as refused:
        account.journal.find(**query)
    assert words in str(refused.value)


def test_so_is_such_a_wait_and_such_a_control_call(account):
    with pytest.raises(ValueError, match="did you mean `status`"):
        account.journal.wait(sttus=200, timeout="1m")
    with pytest.raises(AssertionError, match=r"The nearest name is session\.ended"):
        account.journal.wait("session.endd", timeout=0)
    with pytest.raises(ControlError, match=r"did you mean 'session\.ended'"):
        account.control.journal(name="session.endd")


def test_what_a_client_could_send_can_be_looked_for(account):
    assert account.journal.find("POST /v1/streaming.new") == []
    Api(account.url, account.api_key).call("POST", "/v1/sessions/stpo")
    assert len(account.journal.find("POST /v1/sessions/stpo")) == 1
    assert account.control.journal(after=9, name="POST /v1/sessions/stpo")["entries"] == []


def test_each_keyword_adds_scenarios_and_must_match(testkit):
    names = ("Café one", "Two", "Three")
    testkit.write("a.yaml", "---\n".join(f"name: {n}\nsteps: [clock.advance: 1]\n" for n in names))
    testkit.run("run", "a.yaml", "-k", "cafe\u0301", "-k", "two", "--json", "a.json")
    report = json.loads((testkit.folder / "a.json").read_text())
    assert [each["name"] for each in report["scenarios"]] == ["Café one", "Two"]
    done = testkit.run("run", "a.yaml", "-k", "thre_", "-k", "two")
    assert (done.returncode, "did you mean 'three'" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    ("name", "encoding", "warning"),
    [
        ("Řeznictví", "cp1250", "read as Windows-1252, which gives 'Øeznictví' in line 1"),
        ("Kapalı", "cp1254", "'Kapalý'"),  # noqa: RUF001
        ("Café für", "cp1252", None),
    ],
)
def test_a_guessed_encoding_is_named_where_it_matters(testkit, name, encoding, warning):
    (testkit.folder / "a.yaml").write_text(f"name: {name}\nsteps: [clock.advance: 1]", encoding)
    done = testkit.run("check", "a.yaml")
    assert done.returncode == 0
    assert warning in done.stderr if warning else done.stderr == ""


def test_check_finds_what_the_emulator_would_refuse(testkit):
    steps = [
        "fault.add: {route: start-session, effect: reply, status: 503}",
        "expect.no_finding: wrong_topc",
        "expect.no_finding: {rule: wrong_topic, severity: info}",
    ]
    testkit.write("a.yaml", "name: A\nsteps:\n" + "".join(f"  - {step}\n" for step in steps))
    done = testkit.run("check", "a.yaml")
    assert done.returncode == 2
    pytest.LineMatcher(done.stderr.splitlines()).fnmatch_lines(
        """
        *a.yaml:3:24
        *did you mean start_session?
        *a.yaml:4:*
        *did you mean 'wrong_topic'?
        *a.yaml:5:*
        *the severity of wrong_topic is error
        """
    )
