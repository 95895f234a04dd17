import io

import pytest

from liveavatar_contracts import validate
from liveavatar_proxy.http.routes import MAX_BODY_BYTES
from tests.proxy.stand_in import ALICE, BOB, SERVICE_SECRET, UPSTREAM_KEY

KEYED = ["sessions/token", "sessions/stop", "streaming.user_message", "streaming.avatar_message"]


async def test_the_backend_and_not_the_body_chooses_the_avatar(plugin, services):
    reply = await plugin.token(avatar_id="mine", avatar_persona={"voice_id": "mine"})
    assert validate("proxy.token_response", reply.body) == []
    [call] = services.seen("token")
    assert call.headers["X-API-KEY"] == UPSTREAM_KEY
    assert call.body == {
        "mode": "FULL",
        "avatar_id": "alice-avatar",
        "avatar_persona": {"context_id": "alice-kb", "language": "en"},
    }


async def test_a_config_may_say_context_id_and_have_no_intro(plugin, services):
    services.answer("config", 200, {"avatarId": "a", "contextId": "c", "voiceId": "v", "intro": ""})
    started = await plugin.start((await plugin.token()).body["data"]["session_token"])
    persona = services.seen("token")[0].body["avatar_persona"]
    assert persona == {"voice_id": "v", "context_id": "c", "language": "en"}
    assert "intro" not in started.body["data"]


async def test_start_adds_the_intro_and_withholds_what_is_the_agents(plugin):
    token = await plugin.using(BOB).token()
    reply = await plugin.start(token.body["data"]["session_token"])
    assert reply.body["data"] == {
        "session_id": "session-1",
        "livekit_url": "ws://127.0.0.1:1",
        "livekit_client_token": "client-token",
        "max_session_duration": 1200,
        "intro": "Hello from bob.",
    }


async def test_a_wrong_key_is_refused_on_every_route_before_any_upstream_call(plugin, services):
    for route in KEYED:
        for headers in ({}, {"X-Api-Key": "nobody"}, {"X-Api-Key": "clé"}):
            body = {"session_id": "s", "text": "hi"}
            reply = await plugin.call("POST", f"/v1/{route}", json=body, headers=headers)
            assert reply.status == 401, (route, headers)
    assert {call.route for call in services.calls} == {"config"}


async def test_start_takes_only_a_token_that_this_proxy_issued_and_only_once(plugin, services):
    assert (await plugin.call("POST", "/v1/sessions/start")).status == 401
    assert (await plugin.start("jwt.other.signed")).refusal == (401, "invalid_session_token")
    session = await plugin.open()
    assert (await plugin.start(f"jwt.{session}.signed")).refusal == (409, "session_started")
    await plugin.stop(session)
    assert (await plugin.start(f"jwt.{session}.signed")).refusal == (409, "session_ended")
    assert len(services.seen("start")) == 1


async def test_to_another_customer_a_session_does_not_exist(proxy, services):
    async with proxy() as alice:
        session, bob = await alice.open(), alice.using(BOB)
        unknown = await bob.stop("no-such-session")
        assert unknown.refusal == (404, "session_not_found")
        assert (await bob.stop(session))[:2] == unknown[:2]
        assert (await bob.report(session, "intruding"))[:2] == unknown[:2]
    assert services.seen("stop") + services.seen("messages") + services.seen("status") == []


async def test_a_bad_body_is_refused_with_its_cause(plugin):
    for route, data, cause in [
        ("sessions/token", b"{", "line 1, column 2"),
        ("sessions/token", b"[]", "object"),
        ("sessions/token", b"[" * 5000, "deep"),
        ("sessions/token", b'{"conversation_id": 5}', "conversation_id"),
        ("sessions/token", b'{"conversation_id": ".."}', "conversation_id"),
        ("sessions/token", b'{"conversation_id": "%s"}' % (b"c" * 257), "at most 256"),
        ("sessions/stop", b"", "session_id"),
        ("sessions/stop", b'{"session_id": "a\\u0000"}', "control character"),
        ("streaming.user_message", b'{"session_id": "s"}', "text"),
        ("streaming.avatar_message", b'{"session_id": "s", "text": 5}', "text"),
    ]:
        reply = await plugin.call("POST", f"/v1/{route}", data=data)
        assert reply.refusal == (400, "invalid_request"), data
        assert cause in reply.body["message"]
    large = io.BytesIO(b" " * (MAX_BODY_BYTES + 1))
    assert (await plugin.call("POST", "/v1/sessions/token", data=large)).status == 413


async def test_a_conversation_id_stays_one_path_segment(plugin, services):
    conversation = "../a/b?c=%2F#é x"
    await plugin.stop(await plugin.open(conversation))
    await services.completed(conversation)
    [call] = services.seen("status")
    assert call.raw_path.split("/")[5:] == ["..%2Fa%2Fb%3Fc%3D%252F%23%C3%A9%20x", "status"]
    assert call.headers["X-Api-Key"] == ALICE
    assert call.headers["X-Avatar-Service-Secret"] == SERVICE_SECRET


async def test_old_unknown_and_misused_routes_answer_in_json(plugin):
    for old in ("create_token", "new", "start", "task", "stop"):
        assert (await plugin.call("POST", f"/v1/streaming.{old}")).status == 410
    socket = await plugin.call("GET", "/v1/ws/streaming.chat")
    assert (socket.status, "agent-response" in socket.body["message"]) == (410, True)
    assert (await plugin.call("POST", "/v1/nothing")).refusal == (404, "route_not_found")
    wrong = await plugin.call("GET", "/v1/sessions/token")
    assert (wrong.status, wrong.headers["Allow"]) == (405, "POST")


@pytest.mark.parametrize(
    ("setting", "allowed"),
    [
        ("*", "*"),
        ("https://a.example, https://Shop.example/", "https://shop.example"),
        ("https://a.example", None),
    ],
)
async def test_cors_on_preflights_and_on_errors(proxy, setting, allowed):
    async with proxy(CORS_ORIGIN=setting) as plugin:
        headers = {"Origin": "https://shop.example"}
        preflight = await plugin.call("OPTIONS", "/v1/sessions/start", headers=headers)
        error = await plugin.call("POST", "/v1/sessions/start", headers=headers)
    assert preflight.status == 204
    assert preflight.headers["Access-Control-Allow-Methods"] == "GET, POST, OPTIONS"
    assert "X-Api-Key, Authorization" in preflight.headers["Access-Control-Allow-Headers"]
    for reply in (preflight, error):
        assert reply.headers.get("Access-Control-Allow-Origin") == allowed
