"""The methods of LiveKit's RoomService and AgentDispatchService. Each may raise `LiveKitError`."""

from collections.abc import Callable
from typing import Any, NamedTuple

from google.protobuf.message import Message
from livekit.protocol import agent_dispatch, models
from livekit.protocol import room as calls

from liveavatar_emulator.livekit import messages
from liveavatar_emulator.livekit.agents.jobs import Dispatch
from liveavatar_emulator.livekit.agents.messages import dispatch_info, read_agent_dispatch
from liveavatar_emulator.livekit.agents.service import Agents
from liveavatar_emulator.livekit.grants import MAX_NAME_LENGTH, LiveKitError, RoomConfig
from liveavatar_emulator.livekit.room import MAX_DATA_BYTES, Data, Participant, Room
from liveavatar_emulator.livekit.rooms import Rooms


class Caller(NamedTuple):
    rooms: Rooms
    agents: Agents
    api_key: str


def create_room(caller: Caller, call: calls.CreateRoomRequest) -> models.Room:
    timeouts, agents = (
        (call.empty_timeout, call.departure_timeout),
        map(read_agent_dispatch, call.agents),
    )
    config = RoomConfig(*timeouts, call.max_participants, call.metadata, tuple(agents))
    room = _find_or_make(caller, call.name, config)
    room.limit_participants(call.max_participants)
    if call.metadata:
        room.set_metadata(call.metadata)
    return messages.room_info(room)


def list_rooms(caller: Caller, call: calls.ListRoomsRequest) -> calls.ListRoomsResponse:
    names = set(call.names)
    found = [room for room in caller.rooms.all() if not names or room.name in names]
    return calls.ListRoomsResponse(rooms=map(messages.room_info, found))


def delete_room(caller: Caller, call: calls.DeleteRoomRequest) -> calls.DeleteRoomResponse:
    _room(caller, call.room).delete()
    return calls.DeleteRoomResponse()


def update_room_metadata(caller: Caller, call: calls.UpdateRoomMetadataRequest) -> models.Room:
    room = _room(caller, call.room)
    room.set_metadata(call.metadata)
    return messages.room_info(room)


def list_participants(
    caller: Caller, call: calls.ListParticipantsRequest
) -> calls.ListParticipantsResponse:
    room = caller.rooms.find(call.room)
    present = room.participants if room else []
    return calls.ListParticipantsResponse(participants=map(messages.participant_info, present))


def get_participant(caller: Caller, call: calls.RoomParticipantIdentity) -> models.ParticipantInfo:
    return messages.participant_info(_participant(caller, call.room, call.identity))


def remove_participant(
    caller: Caller, call: calls.RoomParticipantIdentity
) -> calls.RemoveParticipantResponse:
    _participant(caller, call.room, call.identity).leave("PARTICIPANT_REMOVED")
    return calls.RemoveParticipantResponse()


def update_participant(
    caller: Caller, call: calls.UpdateParticipantRequest
) -> models.ParticipantInfo:
    participant = _participant(caller, call.room, call.identity)
    if call.HasField("permission"):
        raise LiveKitError(
            501, "permission: the emulator does not change a participant's permissions"
        )
    participant.describe(call.name, call.metadata, call.attributes)
    return messages.participant_info(participant)


def send_data(caller: Caller, call: calls.SendDataRequest) -> calls.SendDataResponse:
    room = _room(caller, call.room)
    destinations = messages.destinations(room, call.destination_identities, call.destination_sids)
    data = Data(call.topic, call.data, destinations, call.kind != models.DataPacket.LOSSY)
    if len(messages.data_packet(None, data)) > MAX_DATA_BYTES:
        raise LiveKitError(400, f"data: its packet is over the limit of {MAX_DATA_BYTES} bytes")
    room.send(None, data)
    return calls.SendDataResponse()


def mute_published_track(
    caller: Caller, call: calls.MuteRoomTrackRequest
) -> calls.MuteRoomTrackResponse:
    participant = _participant(caller, call.room, call.identity)
    if not call.muted:
        raise LiveKitError(412, "remote unmute not enabled")
    for track in participant.tracks:
        if track.sid == call.track_sid:
            participant.mute(track)
            return calls.MuteRoomTrackResponse(track=messages.track_info(track))
    return calls.MuteRoomTrackResponse()


def create_dispatch(
    caller: Caller, call: agent_dispatch.CreateAgentDispatchRequest
) -> agent_dispatch.AgentDispatch:
    request = read_agent_dispatch(call)
    room = _find_or_make(caller, call.room, RoomConfig())
    if room.closed:  # By a fault, as its first job arose.
        raise LiveKitError(404, "requested room does not exist")
    return dispatch_info(caller.agents.of_room(room).jobs.add(caller.api_key, request))


def list_dispatch(
    caller: Caller, call: agent_dispatch.ListAgentDispatchRequest
) -> agent_dispatch.ListAgentDispatchResponse:
    held = _dispatches(caller, _room(caller, call.room)).values()
    found = [dispatch for dispatch in held if call.dispatch_id in ("", dispatch.id)]
    return agent_dispatch.ListAgentDispatchResponse(agent_dispatches=map(dispatch_info, found))


def delete_dispatch(
    caller: Caller, call: agent_dispatch.DeleteAgentDispatchRequest
) -> agent_dispatch.AgentDispatch:
    room = _room(caller, call.room)
    if not (dispatch := _dispatches(caller, room).get(call.dispatch_id)):
        raise LiveKitError(404, "dispatch does not exist")
    caller.agents.of_room(room).jobs.delete(dispatch)
    return dispatch_info(dispatch)


class Method(NamedTuple):
    handle: Callable[[Caller, Any], Message]
    request: type[Message]
    # roomAdmin holds only for the room that the token names.
    grant: str


_ROOM_METHODS = {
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
    "MutePublishedTrack": Method(mute_published_track, calls.MuteRoomTrackRequest, "roomAdmin"),
}
_DISPATCH_METHODS = {
    "CreateDispatch": Method(
        create_dispatch, agent_dispatch.CreateAgentDispatchRequest, "roomAdmin"
    ),
    "ListDispatch": Method(list_dispatch, agent_dispatch.ListAgentDispatchRequest, "roomAdmin"),
    "DeleteDispatch": Method(
        delete_dispatch, agent_dispatch.DeleteAgentDispatchRequest, "roomAdmin"
    ),
}
SERVICES = {"livekit.RoomService": _ROOM_METHODS, "livekit.AgentDispatchService": _DISPATCH_METHODS}


def _find_or_make(caller: Caller, name: str, config: RoomConfig) -> Room:
    if not 0 < len(name) <= MAX_NAME_LENGTH:
        raise LiveKitError(400, f"name: expected 1 to {MAX_NAME_LENGTH} characters")
    rooms = caller.rooms
    return rooms.find(name) or rooms.register(rooms.draft(name, caller.api_key, config))


def _dispatches(caller: Caller, room: Room) -> dict[str, Dispatch]:
    agents = caller.agents.by_room.get(room)
    return agents.jobs.dispatches if agents else {}


def _room(caller: Caller, name: str) -> Room:
    if room := caller.rooms.find(name):
        return room
    raise LiveKitError(404, "requested room does not exist")


def _participant(caller: Caller, room: str, identity: str) -> Participant:
    if participant := _room(caller, room).find(identity):
        return participant
    raise LiveKitError(404, "participant does not exist")
