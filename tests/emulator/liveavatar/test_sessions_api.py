import json

import jwt
import pytest

from liveavatar_contracts import validate
from tests.emulator.api import ANN, FULL, SANDBOX, UNKNOWN, Api, request


def claims(token):
    return jwt.decode(token, options={"verify_signature": False})


def test_a_session_from_token_to_stop(api, control):
    now = control.clock()["now"]
    created = api.token()
    assert created.raw.startswith(b'{"code":1000,"data":{"session_id":"')
    assert created.body["message"] == "Session token created successfully"
    token = created.data["session_token"]
    assert not validate("liveavatar.session_token_claims", claims(token))
    assert (claims(token)["start_session_data"], claims(token)["exp"]) == (FULL, now + 10800)

    started = api.start(token)
    assert (started.status, started.body["message"]) == (201, "Session created successfully")
    assert started.data["session_id"] == created.data["session_id"]
    assert started.data["livekit_url"] == api.url.replace("http", "ws")
    assert (started.data["ws_url"], started.data["livekit_agent_token"]) == (None, None)
    assert claims(started.data["livekit_client_token"])["sub"] == "client"

    for _ in range(2):
        stopped = api.call("POST", "/v1/sessions/stop", bearer=token)
        assert stopped.raw == b'{"code":1000,"data":null,"message":"Successfully stopped session"}'
    assert api.end_reason(created.data) == "USER_CLOSED"


@pytest.mark.parametrize(
    ("extra", "reason"), [({}, "UNKNOWN"), ({"reason": "USER_DISCONNECTED"}, "USER_DISCONNECTED")]
)
def test_a_stop_by_api_key_stores_its_reason(api, extra, reason):
    session = api.open()
    api.call("POST", "/v1/sessions/stop", {"session_id": session["session_id"].upper(), **extra})
    assert api.end_reason(session) == reason


@pytest.mark.parametrize(
    ("body", "status", "text"),
    [
        ({"avatar_id": ANN}, 422, "body: Unable to extract tag using discriminator 'mode'"),
        ({"mode": "LITE"}, 422, "body -> LITE -> avatar_id: Field required"),
        (FULL | {"avatar_id": "wayne"}, 422, "Input should be a valid UUID"),
        (FULL | {"avatar_persona": None}, 422, "Provide exactly one of avatar_persona or"),
        (
            FULL | {"avatar_persona": {"voice_settings": {"speed": 2}}},
            422,
            "less than or equal to 1.2",
        ),
        (FULL | {"is_sandbox": True}, 400, "This avatar is not supported in sandbox mode"),
        (SANDBOX | {"max_session_duration": 180}, 400, "(180s) exceeds the maximum allowed (60s)"),
        (b"{", 422, "Input should be JSON"),
        (b"[" * 100_000, 422, "Input should be JSON"),
        (b"", 422, "Input should be a valid dictionary"),
        (b" " * (2**20 + 1), 413, "over 1048576 bytes"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_token_requests(api, body, status, text):
    answer = api.token(body)
    assert (answer.status, answer.body["code"]) == (status, 4000)
    assert text in answer.raw.decode()


def test_the_sandbox_takes_the_avatar_of_the_vendors_starter(api):
    june = "65f9e3c9-d48b-4118-b73a-4ae2e3cbb8f0"
    assert api.try_start(SANDBOX | {"avatar_id": june}).status == 201


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_body_with_a_byte_order_mark_is_read(api, encoding):
    assert api.token(json.dumps(FULL).encode(encoding)).status == 200


def test_credentials(api):
    assert Api(api.url, "invalid-key").token().error == (401, 4001, "Invalid API key")
    assert Api(api.url, "").token().status == 401
    assert api.call("POST", "/v1/sessions/start").error == (403, 4003, "Not authenticated")
    assert api.start("not-a-token").status == 401
    token = api.token().data["session_token"]
    assert api.start(token[:-2] + "xx").status == 401
    assert Api(api.url, token).token().status == 401
    assert api.call("POST", "/v1/sessions/token", FULL, bearer=token).status == 401


def test_a_token_starts_one_session_and_lasts_three_hours(api, control):
    first, second = (api.token().data["session_token"] for _ in range(2))
    control.advance(10799)
    assert [api.start(first).status for _ in range(2)] == [201, 400]
    control.advance(1)
    assert api.start(second).status == 401


def test_unknown_ids_are_accepted_unless_the_account_is_strict(api, control):
    persona = {"voice_id": UNKNOWN, "context_id": UNKNOWN}
    assert api.try_start(FULL | {"avatar_id": UNKNOWN, "avatar_persona": persona}).status == 201
    control.delete_account()
    control.configure(strict=True)
    assert api.token(FULL | {"avatar_id": UNKNOWN}).body["data"][0]["message"] == "Avatar not found"
    refused = api.try_start(FULL | {"avatar_persona": persona})
    assert refused.error == (400, 4000, "Errors validating session token")
    assert [item["loc"] for item in refused.body["data"]] == [["voice_id"], ["context_id"]]


def test_the_sandbox_is_free_and_lasts_a_minute(api, control):
    control.configure(credits=0)
    session = api.open(SANDBOX)
    assert session["max_session_duration"] == 60
    control.advance(59.999)
    assert api.end_reason(session) is None
    control.advance(0.001)
    ended = api.get(f"/v1/sessions/{session['session_id']}").data
    assert (ended["end_reason"], ended["duration"]) == ("MAX_DURATION_REACHED", 60)
    assert ended["credits_consumed"] == 0


def test_keep_alive_postpones_the_idle_timeout(api, control):
    session = api.open()
    control.advance(299)
    assert api.call("POST", "/v1/sessions/keep-alive", bearer=session["session_token"]).data is None
    control.advance(299)
    assert api.end_reason(session) is None
    control.advance(1)
    assert api.end_reason(session) == "IDLE_TIMEOUT"
    late = api.call("POST", "/v1/sessions/keep-alive", bearer=session["session_token"])
    assert late.error == (400, 4000, "Session not found")


def test_a_running_clock_ends_a_session_by_itself(api, control):
    api.open(SANDBOX)
    control.set_rate(1000)
    (ended,) = control.journal(name="session.ended", wait=20)["entries"]
    assert (ended["t"], ended["body"]["end_reason"]) == (60, "MAX_DURATION_REACHED")


def test_credits_are_paid_by_the_minute_until_they_run_out(api, control):
    control.configure(credits=5)
    session = api.open()
    control.advance(119)
    assert (control.account()["credits"], api.end_reason(session)) == (1, None)
    control.advance(1)
    assert api.end_reason(session) == "NO_CREDITS"
    assert api.try_start().error == (403, 4033, "No credits available for start session")


def test_a_token_refused_for_concurrency_works_once_a_slot_is_free(api, control):
    control.configure(max_concurrency=1)
    first, token = api.open(), api.token().data["session_token"]
    assert api.start(token).error == (403, 4032, "Session concurrency limit reached")
    control.end_session(first["session_id"])
    assert api.start(token).status == 201


def test_sessions_are_listed_by_type_in_pages(api, control):
    ids = [api.open()["session_id"] for _ in range(4)]
    api.token()
    control.end_session(ids[0])
    first = api.get("/v1/sessions?type=active&page_size=2").data
    second = api.get(first["next"].removeprefix(api.url)).data
    assert [item["id"] for item in first["results"] + second["results"]] == ids[:0:-1]
    assert (first["count"], first["previous"], second["next"]) == (3, None, None)
    assert [item["id"] for item in api.get("/v1/sessions?type=historic").data["results"]] == ids[:1]
    assert api.get(f"/v1/sessions?type=active&avatar_id={UNKNOWN}").data["count"] == 0
    assert "query -> type: Field required" in api.get("/v1/sessions").body["message"]
    assert api.get("/v1/sessions?type=active&page_size=101").status == 422


def test_the_transcript_can_be_read_from_a_time_and_erased(api, control):
    session_id = api.open(FULL | {"avatar_persona": {"context_id": UNKNOWN}})["session_id"]
    control.speak(session_id, "One")
    since = int(control.advance(10)["now"])
    control.speak(session_id, "Two")
    path = f"/v1/sessions/{session_id}/transcript"
    lines = api.get(f"{path}?start_timestamp={since}").data["transcript_data"]
    assert [(line["role"], line["transcript"], line["relative_timestamp"]) for line in lines] == [
        ("user", "Two", 10),
        ("avatar", "You said: Two", 10),
    ]
    assert api.call("DELETE", f"/v1/sessions/{session_id}/events").status == 200
    assert api.get(path).data["transcript_data"] == []


def test_one_account_cannot_see_or_stop_the_session_of_another(api):
    session, other = api.open(), Api(api.url, api.api_key + "-other")
    assert other.get(f"/v1/sessions/{session['session_id']}").error[2] == "Session not found"
    assert other.call("POST", "/v1/sessions/stop", session).status == 400
    assert api.end_reason(session) is None


def test_a_session_for_a_customer_lands_in_the_customers_account(api, control):
    control.configure(strict=True)
    proxy = Api(api.url, "the-proxys-own-key")
    session = proxy.open(FULL | {"avatar_id": control.add_customer()["avatar_id"]})
    assert control.session(session["session_id"])["state"] == "active"
    proxy.call("POST", "/v1/sessions/stop", {"session_id": session["session_id"]})
    assert proxy.end_reason(session) == "UNKNOWN"


def test_unknown_paths_and_methods_get_the_envelope(api):
    assert api.get("/v1/nothing").status == 404
    refused = api.call("DELETE", f"/v1/sessions/{UNKNOWN}")
    assert (refused.status, refused.headers["Allow"], refused.body["data"]) == (405, "GET", None)


@pytest.mark.parametrize("method", ["OPTIONS", "POST"])
def test_cors_echoes_the_origin_with_credentials_even_on_errors(api, method):
    origin = {"Origin": "https://shop.example"}
    headers = request(api.url, method, "/v1/sessions/start", headers=origin).headers
    assert headers["Access-Control-Allow-Origin"] == "https://shop.example"
    assert headers["Access-Control-Allow-Credentials"] == "true"
