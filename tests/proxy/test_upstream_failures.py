import asyncio
import socket

import pytest
from aiohttp import web

from tests.proxy.stand_in import UPSTREAM_KEY

NONSENSE = [
    (500, {"message": "boom"}),
    (404, "<html>Not Found</html>"),
    (200, "<html>Welcome</html>"),
    (200, "[]"),
    (200, {"code": 4000, "data": None, "avatarId": 5}),
]


@pytest.fixture
def environ(environ):
    return environ | {"CONFIG_CACHE_SECONDS": "0"}


async def test_nonsense_from_either_service_is_a_502(plugin, services):
    token = (await plugin.token()).body["data"]["session_token"]
    session = await plugin.open()
    for route, call in [
        ("config", plugin.token),
        ("token", plugin.token),
        ("start", lambda: plugin.start(token)),
        ("stop", lambda: plugin.stop(session)),
    ]:
        for status, body in NONSENSE:
            services.answer(route, status, body)
            assert (await call()).refusal == (502, "upstream_failed"), (route, body)
        del services.overrides[route]
    assert (await plugin.start(token)).status == 200


async def test_a_reply_that_lacks_a_field_is_a_502_that_names_it(plugin, services):
    services.answer("token", 200, {"code": 1000, "data": {"session_id": "s"}})
    reply = await plugin.token()
    assert (reply.status, "session_token" in reply.body["message"]) == (502, True)


async def test_our_own_key_refused_is_not_the_callers_fault_and_is_not_quoted(plugin, services):
    services.answer("token", 401, {"code": 4001, "message": f"Invalid API key {UPSTREAM_KEY}"})
    reply = await plugin.token()
    assert reply.status == 502
    assert reply.body["message"].endswith("status 401: Invalid API key ***.")


async def test_refusals_of_a_start_keep_their_meaning(plugin, services):
    token = (await plugin.token()).body["data"]["session_token"]
    for status, code, expected in [
        (401, 4001, (401, "invalid_session_token")),
        (403, 4032, (503, "no_capacity")),
        (403, 4033, (503, "no_capacity")),
        (429, 4290, (503, "upstream_busy")),
    ]:
        services.answer("start", status, {"code": code, "message": "No"})
        assert (await plugin.start(token)).refusal == expected


@pytest.mark.parametrize("route", ["config", "token"])
async def test_a_service_that_hangs_is_a_504(proxy, services, route):
    services.hold(route)
    async with proxy(UPSTREAM_TIMEOUT="0.1") as plugin:
        assert (await plugin.token()).refusal == (504, "upstream_timeout")


async def test_a_service_that_is_down_is_a_502(proxy):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        async with proxy(PETYA_BASE_URL=f"http://127.0.0.1:{closed.getsockname()[1]}") as plugin:
            assert (await plugin.token()).status in (502, 504)  # macOS lets such a connect hang.


async def test_a_redirect_is_not_followed(plugin, services):
    async def redirect(call):
        return web.Response(status=307, headers={"Location": "/v1/sessions/stop"})

    services.overrides["token"] = redirect
    assert (await plugin.token()).status == 502
    assert services.seen("stop") == []


async def test_a_stop_that_fails_upstream_says_so_and_is_tried_again(plugin, services):
    session = await plugin.open()
    services.answer("stop", 503)
    assert (await plugin.stop(session)).status == 502
    await services.completed()
    del services.overrides["stop"]
    await services.until(lambda: services.stored("stop", None))
    assert session in services.ended


async def test_a_stop_that_overtakes_the_start_leaves_nothing_running(plugin, services):
    data = (await plugin.token()).body["data"]
    gate = services.hold("start")
    starting = asyncio.create_task(plugin.start(data["session_token"]))
    await services.until(lambda: services.seen("start"))
    assert (await plugin.stop(data["session_id"])).status == 200
    gate.set()
    assert (await starting).refusal == (409, "session_ended")
    order = [call.route for call in services.accepted if call.route in ("start", "stop")]
    assert order[-1] == "stop"
