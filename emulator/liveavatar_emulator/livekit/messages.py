"""Rooms and participants as LiveKit's protobuf messages."""

from livekit.protocol import models, rtc

from liveavatar_emulator.livekit.rooms import MAX_PARTICIPANTS, Participant, Reason, Room, Track

SERVER_VERSION = "1.9.0"
PROTOCOL = 15
PING_INTERVAL = 5
PING_TIMEOUT = 20

_KINDS = {name.lower(): name for name in models.ParticipantInfo.Kind.DESCRIPTOR.values_by_name}


def join(client: Participant) -> rtc.SignalResponse:
    return rtc.SignalResponse(
        join=rtc.JoinResponse(
            room=room_info(client.room),
            participant=participant_info(client),
            other_participants=map(participant_info, client.room.visible_to(client)),
            subscriber_primary=True,
            # Saves the client's first message from waiting on a second handshake.
            fast_publish=client.grants.can_publish or client.grants.can_publish_data,
            ping_interval=PING_INTERVAL,
            ping_timeout=PING_TIMEOUT,
            server_version=SERVER_VERSION,
            server_info=models.ServerInfo(version=SERVER_VERSION, protocol=PROTOCOL),
        )
    )


def update(participant: Participant) -> rtc.SignalResponse:
    participants = [participant_info(participant)]
    return rtc.SignalResponse(update=rtc.ParticipantUpdate(participants=participants))


def leave(reason: Reason) -> rtc.SignalResponse:
    # A client that asks to resume is told to join afresh, as by a server that has lost its state.
    rejoin = reason == "STATE_MISMATCH"
    action = rtc.LeaveRequest.RECONNECT if rejoin else rtc.LeaveRequest.DISCONNECT
    request = rtc.LeaveRequest(reason=reason, action=action, can_reconnect=rejoin)
    return rtc.SignalResponse(leave=request)


def data_packet(sender: Participant, topic: str, payload: bytes) -> bytes:
    # Older clients read the sender from the inner part, newer ones from the outer.
    user = models.UserPacket(
        participant_sid=sender.sid,
        participant_identity=sender.identity,
        topic=topic,
        payload=payload,
    )
    return models.DataPacket(
        participant_sid=sender.sid, participant_identity=sender.identity, user=user
    ).SerializeToString()


def room_info(room: Room) -> models.Room:
    return models.Room(
        sid=room.sid,
        name=room.name,
        creation_time=int(room.created_at),
        max_participants=MAX_PARTICIPANTS,
        num_participants=sum(not p.grants.hidden for p in room.participants),
        num_publishers=sum(bool(p.tracks) for p in room.participants),
    )


def participant_info(participant: Participant) -> models.ParticipantInfo:
    grants = participant.grants
    return models.ParticipantInfo(
        sid=participant.sid,
        identity=participant.identity,
        name=grants.name,
        metadata=grants.metadata,
        attributes=grants.attributes,
        kind=_KINDS.get(grants.kind.lower(), "STANDARD"),
        state="ACTIVE" if participant.present else "DISCONNECTED",
        version=1 if participant.present else 2,
        joined_at=int(participant.joined_at),
        tracks=map(track_info, participant.tracks),
        is_publisher=bool(participant.tracks),
        permission=models.ParticipantPermission(
            can_subscribe=grants.can_subscribe,
            can_publish=grants.can_publish,
            can_publish_data=grants.can_publish_data,
            hidden=grants.hidden,
        ),
    )


def track_info(track: Track) -> models.TrackInfo:
    if track.kind == "audio":
        return models.TrackInfo(
            sid=track.sid, name="audio", type="AUDIO", source="MICROPHONE", mime_type="audio/opus"
        )
    width, height = track.performance.size
    return models.TrackInfo(
        sid=track.sid,
        name="video",
        type="VIDEO",
        source="CAMERA",
        mime_type=f"video/{track.performance.encoding}",
        width=width,
        height=height,
        layers=[models.VideoLayer(quality="HIGH", width=width, height=height)],
    )


def track_published(request: rtc.AddTrackRequest, sid: str) -> rtc.SignalResponse:
    track = models.TrackInfo(
        sid=sid,
        name=request.name,
        type=request.type,
        source=request.source,
        muted=request.muted,
        width=request.width,
        height=request.height,
    )
    published = rtc.TrackPublishedResponse(cid=request.cid, track=track)
    return rtc.SignalResponse(track_published=published)


def track_refused(request: rtc.AddTrackRequest) -> rtc.SignalResponse:
    refusal = rtc.RequestResponse(
        reason="NOT_ALLOWED", message="the token lacks the canPublish grant", add_track=request
    )
    return rtc.SignalResponse(request_response=refusal)
