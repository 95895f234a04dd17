"""What a finding on one call or command tells the user."""

import pytest

from tests.emulator.api import FULL
from tests.emulator.findings.journals import call, entry, findings, messages, table

TOKEN, START = "POST /v1/sessions/token", "POST /v1/sessions/start"
STOP = "POST /v1/sessions/stop"
TAKES = {
    TOKEN: "the API key in X-API-KEY",
    START: "the session token as a Bearer token",
}


@pytest.mark.parametrize(
    ("route", "headers", "got"),
    [
        (TOKEN, {"authorization": "Bearer eyJabc"}, "a session token"),
        (TOKEN, {"authorization": "bearer key"}, "a Bearer token that is no session token"),
        (TOKEN, {"x-api-key": "eyJabc"}, "a session token in X-API-KEY"),
        (TOKEN, {"x-api-key": "revoked"}, None),
        (TOKEN, {}, None),
        (START, {"x-api-key": "key"}, "the API key"),
        (START, {"authorization": "eyJabc"}, "Authorization, no Bearer"),
        (START, {"authorization": "Token eyJabc"}, "Authorization, no Bearer"),
        (START, {"authorization": "Bearer eyJ expired"}, None),
    ],
)
@pytest.mark.parametrize("status", [401, 403])
def test_a_refused_credential_is_named(route, headers, got, status):
    plain = f"{route} was refused with {status}: No."
    expected = f"{route} takes {TAKES[route]}, but got {got}." if got else plain
    assert messages([call(route, headers=headers, status=status, reply="No")]) == [expected]


def test_a_route_that_takes_either_credential_names_both():
    [message] = messages([call(STOP, headers={"authorization": "key"}, status=403)])
    assert all(each in message for each in TAKES.values())
    assert " or the " in message


@pytest.mark.parametrize(
    ("name", "use"),
    [
        ("GET /v1/streaming/avatar.list", "GET /v1/avatars/public"),
        ("GET /v1/streaming/knowledge_base/list", "the routes under /v1/contexts"),
        ("POST /v2/streaming.whatever", "the routes under /v1/sessions"),
    ],
)
def test_an_old_route_is_given_its_replacement(name, use):
    [found] = findings([call(name)])
    assert (found.message, found.fix) == (
        f"{name} belongs to Heygen's earlier API. LiveAvatar replaced it with {use}.",
        f"Use {use}.",
    )


@pytest.mark.parametrize(
    ("name", "status", "hint"),
    [
        ("DELETE /v1/sessions", 405, f" Did you mean {STOP}?"),
        ("POST /sessions/token", 404, f" Did you mean {TOKEN}?"),
        ("PROPFIND /v2/" + "z" * 40, 404, ""),
    ],
)
def test_an_unknown_route_is_given_the_nearest(name, status, hint):
    assert messages([call(name, status=status)]) == [f"{name} is not a route of LiveAvatar.{hint}"]


def test_neither_a_newer_route_nor_a_query_is_taken_for_a_mistake():
    assert messages([call("GET /v1/novelties", status=200)]) == []
    query = call("GET /login?next=/v1/streaming.new?x", reply=None)
    assert messages([query]) == ["GET /login was refused with 404."]


@pytest.mark.parametrize(
    ("extra", "fix"),
    [
        ({"avatar_name": "Ann"}, "Send `avatar_id` in place of `avatar_name`."),
        (
            {"avatar_persona": {"rate": 1}},
            "Send `avatar_persona.voice_settings.speed` in place of `avatar_persona.rate`.",
        ),
        ({"zzz": 1}, "Remove `zzz`."),
        ({"mode": "LITE"}, "Remove `avatar_persona`, or ask for the other mode."),
    ],
)
def test_an_ignored_field_has_a_fix_of_its_own(extra, fix):
    assert [each.fix for each in findings([call(TOKEN, FULL | extra)])] == [fix]


def in_room(body, topic="agent-control", **fields):
    return entry("room", "(any)", body, topic=topic, **fields)


def on_socket(body, **fields):
    return entry("socket", "(any)", body, **fields)


INTERRUPT = {"event_type": "avatar.interrupt"}
COMMANDS = {
    "no topic": (
        in_room(INTERRUPT, None),
        "avatar.interrupt was published with no topic, where the service does not listen.",
    ),
    "in a LITE session's room": (
        in_room(INTERRUPT, dropped="lite_mode"),
        "A LITE session takes its commands on `ws_url`, and ignores those in the room.",
    ),
    "the other mode's key": (
        in_room({"type": "avatar.interrupt"}),
        "avatar.interrupt is named under the wrong key: in the room it is `event_type`.",
    ),
    "the other mode's, with no twin": (
        on_socket({"event_type": "avatar.speak_text"}),
        "avatar.speak_text is a command of FULL mode, sent on the LITE socket.",
    ),
    "like no command": (on_socket({"type": "zzz"}), 'There is no command "zzz".'),
    "its own mode's key counts first": (
        in_room({"event_type": "zzz", "type": "avatar.interrupt"}),
        'There is no command "zzz".',
    ),
    "no type": (on_socket({}), "A message on the LITE socket is not a command: it has no `type`."),
}


@pytest.mark.parametrize(("sent", "message"), **table(COMMANDS))
def test_what_is_wrong_with_a_command(sent, message):
    assert messages([sent]) == [message]


def failure(t=0, **fields):
    return call(TOKEN, FULL, t=t, **{"status": 503} | fields)


@pytest.mark.parametrize(
    ("attempt", "outcome"),
    [
        (failure(status=400), "failed with 400"),
        (failure(status=None), "got no reply"),
        (
            call("POST /api/open/v4/liveAvatar/session/close", {}, "akool", reply={"code": 1216}),
            "was refused in the reply's body",
        ),
    ],
)
def test_hasty_retries_are_one_finding_that_says_how_they_failed(attempt, outcome):
    [found] = findings([attempt] * 7, "retry_without_backoff")
    assert found.message == f"{attempt['name']} {outcome}, and was sent 5 times with no real pause."
    assert (found.seq, found.count) == (5, 3)


@pytest.mark.parametrize(
    "fifth",
    [
        [failure(t=0.1)],
        [failure(status=200), failure()],
        [failure(headers={"x-api-key": "another"})],
        [failure(headers={"authorization": "Bearer another"})],
    ],
    ids=["after a pause", "after a success", "another key", "another token"],
)
def test_what_is_no_hasty_retry(fifth):
    assert [each.rule for each in findings([failure()] * 4 + fifth)] == ["call_refused"]


def test_another_calls_success_does_not_excuse_retries():
    assert len(findings([failure(), call("GET /v1/secrets")] * 5, "retry_without_backoff")) == 1


def test_a_token_that_was_cut_short_is_still_hidden():
    [message] = messages([on_socket({"type": "eyJhbGciOiJIUzI1"})])
    assert message == 'There is no command "eyJ***".'
