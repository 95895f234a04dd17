"""The `LiveAvatar` object, without the plugin."""

import asyncio
import copy
import math
import re
from importlib.metadata import version

import pytest

import liveavatar_testkit
from liveavatar_emulator.client import Control, ControlError
from liveavatar_testkit import LiveAvatar
from tests.emulator.api import ANN, SANDBOX, Api


@pytest.fixture
def account(emulator_url):
    with LiveAvatar(emulator_url, idle_timeout="2m") as account:
        account.clock.freeze()
        yield account


@pytest.fixture
def api(account):
    return Api(account.url, account.api_key)


def test_alone_it_starts_an_emulator_and_stops_it():
    with LiveAvatar(dialect="observed") as alone:
        assert alone.settings["dialect"] == "observed"
    with pytest.raises(ControlError, match="no answer"):
        alone.clock.advance(1)


def test_its_account_is_forgotten_afterwards(emulator_url):
    with LiveAvatar(emulator_url) as shared:
        Api(shared.url, shared.api_key).open()
    assert Control(emulator_url, shared.api_key).sessions() == {"sessions": []}


def test_the_clock(account):
    began = account.clock.elapsed
    account.clock.advance("1m30s")
    assert (account.clock.elapsed - began, account.clock.rate) == (pytest.approx(90), 0)
    account.clock.rate = 10
    assert (account.clock.rate, account.settings["idle_timeout"]) == (10, 120)


def test_faults(account, api):
    fault = account.faults.add(route="create_token", effect="reply", status=503)
    assert (api.token().status, account.faults[0]["applied"]) == (503, 1)
    account.faults.clear(fault["id"])
    assert (api.token().status, account.faults) == (200, [])


def test_sessions_default_to_the_latest(account, api):
    with pytest.raises(LookupError, match="no session yet"):
        account.sessions.end()
    first, second = api.open({"mode": "LITE", "avatar_id": ANN}), api.open(SANDBOX)
    account.sessions.speak("Hello")
    heard = account.journal.wait("user.transcription", body={"text": "Hello"})
    assert heard["session_id"] == second["session_id"]
    account.sessions.end("SERVER_ERROR")
    assert [session["end_reason"] for session in account.sessions] == [None, "SERVER_ERROR"]
    assert account.sessions.audio(first["session_id"]).startswith(b"RIFF")


def test_customers(account):
    customer = account.customers.add(intro="Welcome!")
    assert account.customers == [customer]
    with pytest.raises(ControlError, match="no conversation 'c-1'"):
        account.customers.conversation(customer["api_key"], "c-1")


def test_an_entry_satisfies_one_wait(account, api):
    ids = [api.token().data["session_id"] for _ in range(2)]
    assert [account.journal.wait("session.created")["session_id"] for _ in ids] == ids
    assert len(account.journal.find("session.created", body={"mode": "FULL"})) == 2
    with pytest.raises(AssertionError, match="Entry 3 is nearest: an earlier wait took it"):
        account.journal.wait("session.created", timeout=0)


@pytest.mark.parametrize(
    ("name", "fields", "words"),
    [
        ("POST /v1/sessions/token", {"status": 500}, "status: expected 500, got 200"),
        ("session.created", {"body": {"mode": {"$matches": "^L"}}}, 'matches "\\^L", got "FULL"'),
        ("session.create", {}, "The nearest name is session.created"),
    ],
)
def test_a_failed_wait_shows_what_did_arrive(account, api, name, fields, words):
    api.token()
    with pytest.raises(AssertionError, match=words) as failure:
        account.journal.wait(name, timeout=0.01, **fields)
    assert "http   -> POST /v1/sessions/token 200" in str(failure.value)


async def test_the_loop_runs_during_an_async_wait(account, api):
    asyncio.get_running_loop().call_soon(api.token)
    assert (await account.journal.wait_async(operation="create_token"))["status"] == 200


async def test_waits_that_run_together_take_an_entry_each_and_a_cancelled_one_none(account, api):
    wait = account.journal.wait_async
    cancelled, *others = (
        asyncio.create_task(wait("session.created", timeout=math.inf)) for _ in "abc"
    )
    await asyncio.sleep(0)
    cancelled.cancel()
    ids = {api.token().data["session_id"] for _ in others}
    assert {entry["session_id"] for entry in await asyncio.gather(*others)} == ids


@pytest.mark.parametrize(
    ("fields", "fits"),
    [
        ({"body": {"text": {"$matches": r"(?P<a>\w)(?P=a)"}}}, True),
        ({"body": {"text": {"$matches": "^hello"}}}, False),
        ({"body": {"text": re.compile("^hello", re.I)}}, True),
        ({"body": {"text": {"$not": {"$matches": "ell"}}}}, False),
        ({"body": {"$ref": "a"}, "wire": {"$matches": "^h"}}, True),
        ({"body": {"list": {"length": 2, "0": 1}}}, True),
        ({"status": {"$one_of": range(400, 405), "$between": (400, math.inf)}}, True),
    ],
    ids=str,
)
def test_patterns(account, api, fields, fits):
    api.call("POST", "/v1/streaming.new", {"text": "Hello", "$ref": "a", "list": [1, 2]})
    assert len(account.journal.find(**fields)) == int(fits)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (
            {"a": {"$contain": "x"}},
            "body.a.$contain: there is no such matcher; did you mean `$contains`?",
        ),
        ({"a": {"$between": 5}}, "body.a.$between: expected a list, got 5"),
        ({"$ref": {"$absent": False}}, "body.$ref.$absent: expected true, got false"),
        ({"$matches": "("}, 'invalid regular expression "("'),
        ({"a": print}, "a pattern holds JSON and regular expressions"),
        ([0] * 1000, "at most 1000 values"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_pattern_is_refused_at_once(account, body, words):
    with pytest.raises(ValueError, match=re.escape(words)):
        account.wait_for("session.ended", timeout="1h", body=body)


@pytest.mark.parametrize(
    ("status", "words"), [("200", "always holds"), ({"$oneof": [200]}, "no such matcher")]
)
def test_so_is_a_wait_that_any_entry_would_satisfy(account, api, status, words):
    api.token()
    with pytest.raises(ValueError, match=words):
        account.wait_for("POST /v1/sessions/token", status={"$not": status})


def test_the_emulator_runs_no_regular_expression(account, api):
    text, endless = "a" * 99 + "!", "^(a+)+$"
    api.call("POST", "/v1/streaming.new", {"text": text})
    request = {"pattern": {"body": {"text": {"$matches": endless}}}}
    result = account.control.call("POST", "journal", "search", body=request)
    [asked] = result["untested"]
    assert (asked["regex"], asked["text"], "entries" in result) == (endless, text, False)
    request["tested"] = {asked["id"]: True}
    assert len(account.control.call("POST", "journal", "search", body=request)["entries"]) == 1


def test_a_test_allows_rules_and_chooses_what_fails_it(account, api):
    api.open()
    assert account.findings.verdict()["outcome"] == "passed"
    account.findings.fail_on("warning")
    with pytest.raises(AssertionError, match=r"warning\[session_never_stopped\]"):
        account.findings.check()
    account.findings.allow("session_never_stopped")
    account.findings.check()
    for refused in (account.findings.allow, account.findings.fail_on):
        with pytest.raises(ValueError, match="'warnings'"):
            refused("warnings")


def test_check_raises_on_errors_that_are_not_allowed(account, api):
    api.open()
    account.findings.check()
    api.call("POST", "/v1/streaming.new")
    account.findings.check("old_heygen_route")
    with pytest.raises(AssertionError, match=r"error\[old_heygen_route\]"):
        account.findings.check()
    with pytest.raises(ValueError, match="did you mean 'old_heygen_route'"):
        account.findings.check("old_route")


def test_all_that_a_user_needs_comes_from_one_package():
    found = {name: getattr(liveavatar_testkit, name) for name in liveavatar_testkit.__all__}
    assert (found["Control"], found["ControlError"]) == (Control, ControlError)
    assert found["__version__"] == version("liveavatar-testkit")
    assert found["validate"]("control.settings", {"strict": 1})
    assert found.keys() <= set(dir(liveavatar_testkit))


def test_writing_to_the_settings_says_what_to_do_instead(account):
    with pytest.raises(TypeError, match=r"configure\(strict=True\)"):
        account.settings["strict"] = True
    with pytest.raises(TypeError, match="configure"):
        account.settings.update(strict=True)
    for own in (account.settings.copy(), copy.deepcopy(account.settings)):
        own["strict"] = "mine"
        assert own == account.settings | {"strict": "mine"}


def test_durations_read_the_same_on_the_control_client(account):
    before = account.clock.elapsed
    account.control.advance("1m")
    assert account.clock.elapsed == pytest.approx(before + 60)


def test_the_catalogue_is_stocked_from_the_account(account):
    [avatar] = account.stock(avatars=[{"name": "Zoë"}])["avatars"]
    assert (avatar["name"], len(avatar["id"])) == ("Zoë", 36)
