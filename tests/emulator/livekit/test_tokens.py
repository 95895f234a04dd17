import time

import aiohttp
import jwt
import pytest

from liveavatar_emulator.livekit.room import MAX_PARTICIPANTS
from liveavatar_emulator.livekit.server import JSON_WEBSOCKET_PATH
from tests.emulator.livekit.conftest import SECRET

GOOD = {
    "iss": "devkey",
    "exp": 2**40,
    "sub": "client",
    "video": {"room": "lobby", "roomJoin": True},
}


def signed(secret=SECRET, algorithm="HS256", **changes):
    return jwt.encode({**GOOD, **changes}, secret, algorithm)


async def validate(room_server, token):
    async with room_server.http.get("/rtc/validate", params={"access_token": token}) as reply:
        assert reply.headers["Access-Control-Allow-Origin"] == "*"
        return reply.status, await reply.text()


async def test_the_claims_are_those_seen_from_the_service(room_server):
    token = room_server.rooms.token("lobby", "client", now=1000.5)
    assert jwt.decode(token, SECRET, ["HS256"], options={"verify_exp": False}) == {
        "iss": "devkey",
        "sub": "client",
        "name": "client",
        "nbf": 1000,
        "exp": 87400,
        "video": {
            "canPublish": True,
            "canPublishData": True,
            "canSubscribe": True,
            "roomJoin": True,
            "room": "lobby",
        },
    }


@pytest.mark.parametrize(
    ("changes", "status", "cause"),
    [
        ({"secret": SECRET[::-1]}, 401, "invalid token"),
        ({"secret": None, "algorithm": "none"}, 401, "invalid token"),
        ({"iss": "another"}, 401, "API key"),
        ({"exp": 1}, 401, "expired"),
        ({"exp": None}, 401, "no exp"),
        ({"exp": "never"}, 401, "'exp' must be a number"),
        ({"nbf": 2**40}, 401, "not valid yet"),
        ({"video": {"room": "lobby"}}, 401, "roomJoin"),
        ({"video": []}, 401, "'video' must be an object"),
        ({"attributes": {"age": 3}}, 401, "'age' must be a string"),
        ({"sub": ""}, 400, "identity"),
        ({"sub": "x" * 257}, 400, "over 256 characters"),
    ],
)
async def test_both_doors_refuse_a_bad_token(room_server, changes, status, cause):
    token = signed(**changes)
    got_status, text = await validate(room_server, token)
    assert got_status == status
    assert cause in text
    for path in ("/rtc", JSON_WEBSOCKET_PATH):
        with pytest.raises(aiohttp.WSServerHandshakeError) as refusal:
            await room_server.http.ws_connect(path, params={"access_token": token})
        assert refusal.value.status == status
    assert room_server.room.participants == []


@pytest.mark.parametrize("token", ["", "a.b.c", "é.é.é", "..."])
async def test_what_is_no_token_is_refused(room_server, token):
    assert (await validate(room_server, token))[0] == 401


async def test_a_token_expires_on_the_clock_of_its_room(room_server):
    token = room_server.rooms.token("lobby", "client", now=room_server.now, ttl=60)
    room_server.now += 118
    assert await validate(room_server, token) == (200, "success")
    room_server.now += 2
    assert (await validate(room_server, token))[0] == 401


async def test_a_fresh_token_opens_a_room_whose_clock_is_behind(room_server):
    room_server.now -= 3600
    assert await validate(room_server, signed(nbf=int(time.time()))) == (200, "success")


async def test_a_closed_room_is_gone(room_server):
    room_server.room.close()
    assert (await validate(room_server, room_server.token()))[0] == 404


async def test_a_full_room_says_so(room_server):
    for number in range(MAX_PARTICIPANTS):
        room_server.room.add_local(str(number))
    assert await validate(room_server, room_server.token()) == (
        503,
        "the room is full: it holds 100 participants",
    )


@pytest.mark.parametrize("path", ["/rtc", JSON_WEBSOCKET_PATH])
async def test_plain_http_is_told_to_use_a_websocket(room_server, path):
    async with room_server.http.get(
        path, headers={"Authorization": f"Bearer {room_server.token()}"}
    ) as reply:
        assert reply.status == 400
        assert "is a websocket" in await reply.text()
