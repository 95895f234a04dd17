"""LiveKit's RoomService, as Twirp: protobuf or JSON in and out, and errors always in JSON."""

from collections.abc import Callable
from typing import Any, NamedTuple

from aiohttp import web
from google.protobuf import json_format
from google.protobuf.message import DecodeError, Message
from livekit.protocol import models
from livekit.protocol import room as calls

from liveavatar_contracts.text.json_text import JsonError, parse_json
from liveavatar_emulator.livekit import messages, tokens
from liveavatar_emulator.livekit.room import (
    MAX_DATA_BYTES,
    MAX_PARTICIPANTS,
    Data,
    Participant,
    Room,
    check_size,
)
from liveavatar_emulator.livekit.rooms import Rooms
from liveavatar_emulator.livekit.tokens import MAX_NAME_LENGTH, TokenRejected

_PROTOBUF, _JSON = "application/protobuf", "application/json"
_CODES = {
    400: "invalid_argument",
    401: "unauthenticated",
    404: "not_found",
    501: "unimplemented",
    503: "unavailable",
}


def create_room(rooms: Rooms, call: calls.CreateRoomRequest) -> models.Room:
    if not 0 < len(call.name) <= MAX_NAME_LENGTH:
        raise TokenRejected(400, f"name: expected 1 to {MAX_NAME_LENGTH} characters")
    check_size("metadata", call.metadata)
    room = rooms.find(call.name)
    if room is None:
        room = rooms.settle(rooms.draft(call.name))
        room.empty_timeout = call.empty_timeout or room.empty_timeout
        room.departure_timeout = call.departure_timeout or room.departure_timeout
    room.max_participants = min(call.max_participants or room.max_participants, MAX_PARTICIPANTS)
    if call.metadata:
        room.set_metadata(call.metadata)
    return messages.room_info(room)


def list_rooms(rooms: Rooms, call: calls.ListRoomsRequest) -> calls.ListRoomsResponse:
    names = set(call.names)
    found = [room for room in rooms.all() if not names or room.name in names]
    return calls.ListRoomsResponse(rooms=map(messages.room_info, found))


def delete_room(rooms: Rooms, call: calls.DeleteRoomRequest) -> calls.DeleteRoomResponse:
    _room(rooms, call.room).delete()
    return calls.DeleteRoomResponse()


def update_room_metadata(rooms: Rooms, call: calls.UpdateRoomMetadataRequest) -> models.Room:
    room = _room(rooms, call.room)
    room.set_metadata(call.metadata)
    return messages.room_info(room)


def list_participants(
    rooms: Rooms, call: calls.ListParticipantsRequest
) -> calls.ListParticipantsResponse:
    room = rooms.find(call.room)
    present = room.participants if room else []
    return calls.ListParticipantsResponse(participants=map(messages.participant_info, present))


def get_participant(rooms: Rooms, call: calls.RoomParticipantIdentity) -> models.ParticipantInfo:
    return messages.participant_info(_participant(rooms, call.room, call.identity))


def remove_participant(
    rooms: Rooms, call: calls.RoomParticipantIdentity
) -> calls.RemoveParticipantResponse:
    _participant(rooms, call.room, call.identity).leave("PARTICIPANT_REMOVED")
    return calls.RemoveParticipantResponse()


def update_participant(
    rooms: Rooms, call: calls.UpdateParticipantRequest
) -> models.ParticipantInfo:
    participant = _participant(rooms, call.room, call.identity)
    if call.HasField("permission"):
        raise TokenRejected(
            501, "permission: the emulator does not change a participant's permissions"
        )
    participant.describe(call.name, call.metadata, call.attributes)
    return messages.participant_info(participant)


def send_data(rooms: Rooms, call: calls.SendDataRequest) -> calls.SendDataResponse:
    room = _room(rooms, call.room)
    if len(call.data) + len(call.topic.encode()) > MAX_DATA_BYTES:
        raise TokenRejected(400, f"data: over the limit of {MAX_DATA_BYTES} bytes")
    destinations = messages.destinations(room, call.destination_identities, call.destination_sids)
    room.send(None, Data(call.topic, call.data, destinations, call.kind != models.DataPacket.LOSSY))
    return calls.SendDataResponse()


class Method(NamedTuple):
    handle: Callable[[Rooms, Any], Message]
    request: type[Message]
    # roomAdmin holds only for the room that the token names.
    grant: str


METHODS = {
    "CreateRoom": Method(create_room, calls.CreateRoomRequest, "roomCreate"),
    "ListRooms": Method(list_rooms, calls.ListRoomsRequest, "roomList"),
    "DeleteRoom": Method(delete_room, calls.DeleteRoomRequest, "roomCreate"),
    "UpdateRoomMetadata": Method(
        update_room_metadata, calls.UpdateRoomMetadataRequest, "roomAdmin"
    ),
    "ListParticipants": Method(list_participants, calls.ListParticipantsRequest, "roomAdmin"),
    "GetParticipant": Method(get_participant, calls.RoomParticipantIdentity, "roomAdmin"),
    "RemoveParticipant": Method(remove_participant, calls.RoomParticipantIdentity, "roomAdmin"),
    "UpdateParticipant": Method(update_participant, calls.UpdateParticipantRequest, "roomAdmin"),
    "SendData": Method(send_data, calls.SendDataRequest, "roomAdmin"),
}


async def serve(rooms: Rooms, request: web.Request, token: str) -> web.Response:
    service, _, name = request.match_info["call"].partition("/")
    method = METHODS.get(name) if service == "livekit.RoomService" else None
    if method is None or request.method != "POST":
        return _error(404, "bad_route", f"expected POST to RoomService's {', '.join(METHODS)}")
    if request.content_type not in (_PROTOBUF, _JSON):
        return _error(404, "bad_route", f"Content-Type: expected {_PROTOBUF} or {_JSON}")
    as_json = request.content_type == _JSON
    try:
        call = _parse(method.request(), await request.read(), as_json)
    except web.HTTPRequestEntityTooLarge:
        return _error(400, "malformed", f"the body is over {request.client_max_size} bytes")
    except (web.RequestPayloadError, ConnectionError):
        return _error(400, "malformed", "the body could not be read")
    except (DecodeError, JsonError, json_format.ParseError) as error:
        return _error(400, "malformed", f"the body is not a {method.request.__name__}: {error}")
    try:
        room = call.room if method.grant == "roomAdmin" else None
        tokens.check_service_grant(token, rooms.api_key, rooms.api_secret, method.grant, room)
        reply = method.handle(rooms, call)
    except TokenRejected as refusal:
        return _error(refusal.status, _CODES[refusal.status], refusal.message)
    if as_json:
        return web.json_response(
            json_format.MessageToDict(
                reply, always_print_fields_with_no_presence=True, preserving_proto_field_name=True
            )
        )
    return web.Response(body=reply.SerializeToString(), content_type=_PROTOBUF)


def _parse(call: Message, body: bytes, as_json: bool) -> Any:
    if not as_json:
        call.ParseFromString(body)
        return call
    fields = parse_json(body)
    if not isinstance(fields, dict):
        raise json_format.ParseError("expected an object")
    try:
        return json_format.ParseDict(fields, call, ignore_unknown_fields=True)
    except Exception as error:  # It raises whatever a value of the wrong type happens to cause.
        raise json_format.ParseError(ascii(str(error))[:200]) from error


def _room(rooms: Rooms, name: str) -> Room:
    if room := rooms.find(name):
        return room
    raise TokenRejected(404, "requested room does not exist")


def _participant(rooms: Rooms, room: str, identity: str) -> Participant:
    if participant := _room(rooms, room).find(identity):
        return participant
    raise TokenRejected(404, "participant does not exist")


def _error(status: int, code: str, message: str) -> web.Response:
    return web.json_response({"code": code, "msg": message}, status=status)
