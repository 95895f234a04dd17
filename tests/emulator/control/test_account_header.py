"""`X-Testkit-Account` brings a call, made with an app's own key, to a test's account."""

import uuid

import pytest

from liveavatar_emulator.background import in_background
from liveavatar_emulator.client import Control, ControlError
from liveavatar_emulator.options import ServerOptions
from tests.emulator.api import FULL, Api, request

HEADER = "X-Testkit-Account"
CONTEXT = {"name": "Shop", "prompt": "Be brief.", "opening_text": "Hello."}
AKOOL = "/api/open/v4/liveAvatar/session"


@pytest.fixture
def app(emulator_url):
    return Api(emulator_url, f"SE_{uuid.uuid4()}")


@pytest.fixture
def claimed(app, control):
    return Api(app.url, app.api_key, {HEADER: control.api_key})


def names(control):
    return [entry["name"] for entry in control.journal()["entries"]]


def listed(api):
    return [each["id"] for each in api.get("/v1/sessions?type=active").data["results"]]


def test_on_start_the_session_moves_and_the_apps_key_can_still_list_and_stop_it(
    app, claimed, control
):
    control.add_fault(route="start_session", effect="error", error="concurrency_limit", times=1)
    control.configure(max_session_duration=90)
    made = app.token().data
    assert claimed.start(made["session_token"]).status == 403
    started = claimed.start(made["session_token"]).data
    assert (started["session_id"], started["max_session_duration"]) == (made["session_id"], 90)
    assert names(control)[:2] == ["session.created", "POST /v1/sessions/token"]
    assert listed(app) == [made["session_id"]]
    assert app.call("POST", "/v1/sessions/stop", {"session_id": made["session_id"]}).status == 200
    assert control.session(made["session_id"])["state"] == "ended"


def test_a_token_that_is_spent_or_has_lapsed_stays_where_it_is(app, claimed, control):
    spent, lapsed = app.open(), app.token().data
    assert claimed.start(spent["session_token"]).status == app.start(spent["session_token"]).status
    Control(app.url, app.api_key).advance("4h")
    assert claimed.start(lapsed["session_token"]).status == 401
    assert control.sessions()["sessions"] == []


def test_a_claimed_call_meets_the_tests_faults_and_lists_only_its_sessions(app, claimed, control):
    control.add_fault(route="create_token", effect="reply", status=503, times=1)
    others = app.open()
    assert claimed.token().status == 503
    own = claimed.open()
    assert listed(claimed) == [own["session_id"]]
    assert set(listed(app)) == {own["session_id"], others["session_id"]}
    assert control.journal(wire="http")["entries"][0]["headers"][HEADER.lower()] == "tes***"


def test_it_sees_the_apps_catalogue_and_writes_only_to_its_own(app, claimed, control):
    control.configure(strict=True)
    context = app.call("POST", "/v1/contexts", CONTEXT).data["id"]
    assert claimed.get(f"/v1/contexts/{context}").data["name"] == "Shop"
    assert claimed.try_start(FULL | {"avatar_persona": {"context_id": context}}).status == 201
    assert claimed.call("DELETE", f"/v1/contexts/{context}").status == 200
    assert [api.get(f"/v1/contexts/{context}").status for api in (claimed, app)] == [404, 200]


def test_a_wrong_key_is_still_refused_and_is_journalled_for_the_test(claimed, control):
    wrong = Api(claimed.url, "invalid", claimed.headers)
    assert wrong.token().status == wrong.get("/api/v1/avatar/config").status == 401
    assert wrong.call("POST", f"{AKOOL}/create", {"avatar_id": "a"}).body["code"] == 1101
    assert len(names(control)) == 3


def test_the_backend_akool_and_the_stand_ins_obey_it(app, claimed, control):
    control.configure(next_replies=["Claimed."])
    assert claimed.get("/api/v1/avatar/config").body == app.get("/api/v1/avatar/config").body
    chat = {"model": "m", "messages": [{"role": "user", "content": "Hi"}]}
    assert (
        "Claimed." in claimed.call("POST", "/v1/chat/completions", chat, bearer="sk").raw.decode()
    )
    secret = {"clientId": "a", "clientSecret": app.api_key}
    token = claimed.call("POST", "/api/open/v3/getToken", secret).body["token"]
    made = claimed.call("POST", f"{AKOOL}/create", {"avatar_id": "a"}, bearer=token).data
    assert app.call("POST", f"{AKOOL}/close", {"id": made["_id"]}).body["code"] == 1000
    assert Api(app.url, "other").get(f"{AKOOL}/detail?id={made['_id']}").body["code"] != 1000
    services = [entry["service"] for entry in control.journal(wire="http")["entries"]]
    assert services == ["backend", "openai", "akool", "akool", "akool"]
    control.delete_account()
    assert app.call("GET", f"{AKOOL}/list", bearer=token).body["code"] == 1000


@pytest.mark.parametrize(
    ("more", "status", "message"),
    [
        ({"Origin": "https://foreign.test"}, 403, "see --allow-origin"),
        ({"Host": "rebound.test"}, 403, "see --allow-host"),
        (
            {"Host": "rebound.test", "X-Testkit-Redirected-To": "http://127.0.0.1"},
            403,
            "allow-host",
        ),
        ({"X-Testkit-Proof": "é"}, 403, "that of another account"),
        ({HEADER: "invalid"}, 400, "must hold an account's key"),
        ({HEADER: ""}, 400, "must hold an account's key"),
    ],
)
def test_it_is_guarded(app, claimed, control, more, status, message):
    answer = Api(app.url, app.api_key, claimed.headers | more).token()
    assert (answer.status, message in answer.body["message"]) == (status, True)
    assert names(control) == []


def test_a_remote_caller_needs_the_admin_token_or_the_accounts_proof():
    options = ServerOptions(admin_token="admin", allowed_origins=("https://shop.test",))
    with in_background(options) as emulator:
        control, named = Control(emulator.url, "test", "admin"), {HEADER: "test"}
        proof, foreign = control.claim_calls()["headers"], {"Origin": "https://foreign.test"}
        admin = named | {"X-Admin-Token": "admin"}
        refused = [named, admin | foreign, proof | {HEADER: "other"}]
        allowed = [admin, admin | {"Origin": "https://shop.test"}, proof | foreign]
        statuses = [Api(emulator.url, "app", each).token().status for each in refused + allowed]
        assert statuses == [403] * 3 + [200] * 3
        assert len(control.sessions()["sessions"]) == 3
        [*_, account] = control.call("GET", "accounts")["accounts"]
        by_handle = {"X-Account": account["handle"], "X-Admin-Token": "admin"}
        assert (
            request(emulator.url, "POST", "/_emulator/calls/claim", None, by_handle).status == 400
        )


def test_an_account_that_was_steered_and_never_called_is_told_which_was():
    def found(key):
        return [each["message"] for each in Control(url, key).findings(final=True)["findings"]]

    with in_background() as emulator:
        url = emulator.url
        Api(url, "called-earlier").token()
        for key in ("steered", "reached", "ignoring"):
            Control(url, key).advance(1)
        Control(url, "ignoring").configure(ignore_rules=["account_not_called"])
        Control(url, "only-opened").configure()
        Api(url, "reached").token()
        assert found("steered") == []
        Api(url, "app-key-0123456789").token()
        assert found("steered") == [
            "This account was set up, but no call reached it. "
            "Meanwhile the account app*** got POST /v1/sessions/token."
        ]
        assert found("reached") == found("ignoring") == found("only-opened") == []
        assert Control(url, "steered").findings()["findings"] == []


def test_the_verdict(api, control):
    control.add_fault(route="keep_alive", effect="hang", optional=True)
    control.add_fault(route="stop_session", effect="hang")
    control.clear_faults()
    api.call("POST", "/v1/streaming.new", {})
    api.open()
    verdict = control.call("GET", "verdict")
    assert [text.partition(":")[0] for text in verdict["errors"] + verdict["warnings"]] == [
        "error[old_heygen_route]",
        "warning[session_never_stopped]",
    ]
    assert [text.partition(".")[0] for text in verdict["unfired"]] == [
        "the fault on the route `stop_session` never fired"
    ]
    assert verdict["journal"].endswith("POST /v1/sessions/start 201")
    assert control.call("GET", "verdict", query={"allow": "old_heygen_route"})["errors"] == []
    with pytest.raises(ControlError, match="old_heygen_route"):
        control.call("GET", "verdict", query={"allow": "old_heygen_rout"})
