"""The RoomService, through LiveKit's server SDK and as JSON."""

import pytest
from livekit import api, rtc

from tests.emulator.livekit.conftest import SECRET


@pytest.fixture
async def service(room_server):
    async with api.LiveKitAPI(f"ws://{room_server.address}", "devkey", SECRET) as client:
        yield client.room


async def post(room_server, method, token, **request):
    headers = {"Authorization": f"Bearer {token}"} | request.pop("headers", {})
    reply = await room_server.http.post(
        f"/twirp/livekit.RoomService/{method}", headers=headers, **request
    )
    return reply.status, await reply.json()


async def test_a_room_is_created_listed_joined_and_deleted(room_server, service):
    made = await service.create_room(api.CreateRoomRequest(name="mine", metadata="notes"))
    assert (made.name, made.empty_timeout, made.departure_timeout) == ("mine", 300, 20)
    assert (await service.create_room(api.CreateRoomRequest(name="mine"))).sid == made.sid
    viewer = await room_server.join(room="mine")
    assert viewer.room.metadata == "notes"
    listed = (await service.list_rooms(api.ListRoomsRequest())).rooms
    assert [(r.name, r.num_participants) for r in listed] == [("lobby", 0), ("mine", 1)]

    await service.update_room_metadata(api.UpdateRoomMetadataRequest(room="mine", metadata="new"))
    assert await viewer.take("room_metadata_changed") == ("notes", "new")
    await service.delete_room(api.DeleteRoomRequest(room="mine"))
    assert await viewer.take("disconnected") == (rtc.DisconnectReason.ROOM_DELETED,)
    assert not (await service.list_rooms(api.ListRoomsRequest(names=["mine"]))).rooms


async def test_participants_are_listed_updated_sent_data_and_removed(room_server, service):
    viewer, door = await room_server.join("viewer"), await room_server.by_websocket("door")
    await door.receive_json()
    listed = await service.list_participants(api.ListParticipantsRequest(room="lobby"))
    assert [p.identity for p in listed.participants] == ["viewer", "door"]

    change = api.UpdateParticipantRequest(room="lobby", identity="door", attributes={"a": "1"})
    await service.update_participant(change)
    assert (await viewer.take("participant_attributes_changed"))[0] == {"a": "1"}

    for data, names in ((b"1", ["door"]), (b"2", [])):
        await service.send_data(
            api.SendDataRequest(room="lobby", data=data, topic="t", destination_identities=names)
        )
    assert await door.receive_json() == {"type": "data", "topic": "t", "from": None, "data": 1}
    (packet,) = await viewer.take("data_received")
    assert (packet.participant, packet.topic, packet.data) == (None, "t", b"2")

    who = api.RoomParticipantIdentity(room="lobby", identity="viewer")
    assert (await service.get_participant(who)).sid == viewer.room.local_participant.sid
    await service.remove_participant(who)
    assert await viewer.take("disconnected") == (rtc.DisconnectReason.PARTICIPANT_REMOVED,)
    with pytest.raises(api.TwirpError) as refusal:
        await service.remove_participant(who)
    assert (refusal.value.status, refusal.value.code) == (404, "not_found")


async def test_a_session_hears_that_its_room_is_deleted(room_server, service):
    await service.delete_room(api.DeleteRoomRequest(room="lobby"))
    assert (room_server.heard.seen, room_server.room.closed) == ([("deleted",)], True)


async def test_json_in_either_spelling(room_server):
    token = room_server.token(room_create=True)
    body = {"name": "mine", "emptyTimeout": 7, "max_participants": 2, "novel": 1}
    status, room = await post(room_server, "CreateRoom", token, json=body)
    assert status == 200
    assert (room["empty_timeout"], room["max_participants"], room["num_participants"]) == (7, 2, 0)


PROTOBUF = {"Content-Type": "application/protobuf"}


@pytest.mark.parametrize(
    ("method", "sent", "status", "code", "cause"),
    [
        ("ListRooms", {"json": {}}, 401, "unauthenticated", "roomList"),
        ("SendData", {"json": {"room": "other"}}, 401, "unauthenticated", "for this room"),
        ("DeleteRoom", {"json": {"room": "other"}}, 404, "not_found", "does not exist"),
        ("CreateRoom", {"json": {}}, 400, "invalid_argument", "name: expected"),
        ("CreateRoom", {"json": {"name": 3}}, 400, "malformed", "name"),
        ("CreateRoom", {"json": []}, 400, "malformed", "object"),
        ("CreateRoom", {"data": b"\xff", "headers": PROTOBUF}, 400, "malformed", "not a Create"),
        ("CreateRoom", {"data": "{}"}, 404, "bad_route", "Content-Type"),
        ("MoveParticipant", {"json": {}}, 404, "bad_route", "CreateRoom"),
    ],
)
async def test_refusals_are_twirp_errors(room_server, method, sent, status, code, cause):
    token = room_server.token(room_create=True, room_admin=True)
    got, error = await post(room_server, method, token, **sent)
    assert (got, error["code"]) == (status, code)
    assert cause in error["msg"]


async def test_a_token_signed_with_another_secret_is_refused(room_server):
    grants = api.VideoGrants(room_list=True)
    token = api.AccessToken("devkey", SECRET[::-1]).with_grants(grants).to_jwt()
    assert (await post(room_server, "ListRooms", token, json={}))[0] == 401
