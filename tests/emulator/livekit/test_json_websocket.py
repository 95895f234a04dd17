import json

import aiohttp
import pytest
from aiohttp import WSCloseCode, WSMsgType

from liveavatar_emulator.livekit.room import MAX_DATA_BYTES
from liveavatar_emulator.websocket import MAX_BACKLOG_BYTES


async def joined(room_server, identity="client", **grants):
    door = await room_server.by_websocket(identity, **grants)
    assert (await door.receive_json())["type"] == "joined"
    return door


async def test_a_whole_visit(room_server):
    local_participant = room_server.room.add_local("mind")
    door = await room_server.by_websocket()
    assert await door.receive_json() == {
        "type": "joined",
        "room": "lobby",
        "identity": "client",
        "participants": ["mind"],
    }
    await door.send_json({"topic": "up", "data": {"text": "olá"}})
    assert await room_server.heard.take("data") == ("client", "up", '{"text":"olá"}'.encode())

    room_server.room.add_local("late").leave()
    local_participant.publish_data("down", b'{"n": 1}')
    local_participant.publish_data("down", b"{cut off")
    room_server.room.close()
    assert [json.loads(message.data) async for message in door] == [
        {"type": "participant_joined", "identity": "late"},
        {"type": "participant_left", "identity": "late"},
        {"type": "data", "topic": "down", "from": "mind", "data": {"n": 1}},
        {"type": "data", "topic": "down", "from": "mind", "data": "{cut off"},
    ]
    assert door.close_code == WSCloseCode.OK


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        ("{", "not JSON"),
        ("[" * 20_000, "not JSON"),
        ("[]", "not an object"),
        ('{"topic": 1, "data": 1}', "topic is missing or not a string"),
        ('{"topic": "up"}', "data is missing"),
    ],
    ids=["cut off", "too deep", "array", "numeric topic", "no data"],
)
async def test_a_bad_frame_is_explained_and_the_socket_lives(room_server, frame, cause):
    door = await joined(room_server)
    await door.send_str(frame)
    reply = await door.receive_json()
    assert reply["type"] == "error"
    assert cause in reply["message"]
    await door.send_json({"topic": "up", "data": None})
    assert await room_server.heard.take("data") == ("client", "up", b"null")


async def test_an_oversized_frame_closes_the_socket(room_server):
    door = await joined(room_server)
    await door.send_json({"topic": "up", "data": "x" * MAX_DATA_BYTES})
    message = await door.receive()
    assert (message.type, message.data) == (WSMsgType.CLOSE, WSCloseCode.MESSAGE_TOO_BIG)
    await room_server.heard.take("left")
    assert room_server.heard.names() == ["joined", "left"]


async def test_data_needs_its_grant(room_server):
    door = await joined(room_server, can_publish_data=False)
    await door.send_json({"topic": "up", "data": 1})
    assert "canPublishData" in (await door.receive_json())["message"]
    assert room_server.heard.names() == ["joined"]


async def test_a_hidden_participant_is_not_announced(room_server):
    first = await joined(room_server, "first")
    await joined(room_server, "recorder", hidden=True)
    second = await room_server.by_websocket("second")
    assert (await second.receive_json())["participants"] == ["first"]
    assert await first.receive_json() == {"type": "participant_joined", "identity": "second"}


async def test_a_namesake_replaces_the_first(room_server):
    first = await joined(room_server)
    await joined(room_server)
    assert (await first.receive()).extra == "DUPLICATE_IDENTITY"
    assert room_server.heard.names() == ["joined", "left", "joined"]
    assert room_server.room.identities == ["client"]


async def test_a_client_that_never_reads_is_dropped_and_delays_nobody(room_server):
    local_participant = room_server.room.add_local("mind")
    _deaf = await joined(room_server, "deaf")
    reader = await joined(room_server, "reader")
    text = "x" * 60_000
    for _ in range(16 * MAX_BACKLOG_BYTES // len(text)):
        recipients = local_participant.publish_data("down", json.dumps(text).encode())
        while (frame := await reader.receive_json())["type"] != "data":
            pass
        assert frame["data"] == text
        if recipients == ["reader"]:
            break
    assert room_server.room.identities == ["mind", "reader"]


async def test_a_departure_is_journalled_before_its_close_is_answered(api, control):
    async with aiohttp.ClientSession(headers={"X-API-KEY": control.api_key}) as http:
        for _ in range(30):
            session = api.open()
            token = {"access_token": session["livekit_client_token"]}
            async with http.ws_connect(f"{api.url}/_emulator/rooms/join", params=token) as socket:
                await socket.receive()
            left = {"name": "participant.left", "session_id": session["session_id"]}
            async with http.get(f"{api.url}/_emulator/journal", params=left) as reply:
                assert len((await reply.json())["entries"]) == 1
