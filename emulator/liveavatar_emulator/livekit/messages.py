"""Rooms and participants as LiveKit's protobuf messages."""

from collections.abc import Iterable, Mapping
from typing import Any

from livekit.protocol import models, rtc

from liveavatar_emulator.livekit.grants import LiveKitError
from liveavatar_emulator.livekit.room import Data, Participant, Reason, Room
from liveavatar_emulator.livekit.tracks import Track

SERVER_VERSION = "1.9.0"
PROTOCOL = 15
PING_INTERVAL = 5
PING_TIMEOUT = 15

SERVER_INFO = models.ServerInfo(version=SERVER_VERSION, protocol=PROTOCOL)
# Browsers keep to these, which every subscriber can decode. The native SDKs ignore the list.
_CODECS = [models.Codec(mime=mime) for mime in ("audio/opus", "video/VP8", "video/H264")]
_SOURCES = set(models.TrackSource.keys())
_KINDS = {name.lower(): name for name in models.ParticipantInfo.Kind.DESCRIPTOR.values_by_name}


def join(client: Participant, *, is_single: bool) -> rtc.SignalResponse:
    return rtc.SignalResponse(
        join=rtc.JoinResponse(
            room=room_info(client.room),
            participant=participant_info(client),
            other_participants=map(participant_info, client.room.visible_to(client)),
            subscriber_primary=not is_single,
            # Saves the client's first message from waiting on a second handshake.
            fast_publish=client.grants.can_publish or client.grants.can_publish_data,
            ping_interval=PING_INTERVAL,
            ping_timeout=PING_TIMEOUT,
            server_version=SERVER_VERSION,
            server_info=SERVER_INFO,
            enabled_publish_codecs=_CODECS,
        )
    )


def reconnect(last_sequence: int) -> rtc.SignalResponse:
    resumed = rtc.ReconnectResponse(server_info=SERVER_INFO, last_message_seq=last_sequence)
    return rtc.SignalResponse(reconnect=resumed)


def update(*participants: models.ParticipantInfo) -> rtc.SignalResponse:
    return rtc.SignalResponse(update=rtc.ParticipantUpdate(participants=participants))


def room_update(room: Room) -> rtc.SignalResponse:
    return rtc.SignalResponse(room_update=rtc.RoomUpdate(room=room_info(room)))


def response(refusal: LiveKitError | None, **request: Any) -> rtc.SignalResponse:
    reply = rtc.RequestResponse(**request)
    if refusal:
        reasons = rtc.RequestResponse
        reply.reason = reasons.NOT_ALLOWED if refusal.status == 403 else reasons.LIMIT_EXCEEDED
        reply.message = refusal.message
    return rtc.SignalResponse(request_response=reply)


def leave(reason: Reason) -> rtc.SignalResponse:
    rejoin = reason in ("STATE_MISMATCH", "CONNECTION_TIMEOUT")
    action = rtc.LeaveRequest.RECONNECT if rejoin else rtc.LeaveRequest.DISCONNECT
    request = rtc.LeaveRequest(reason=reason, action=action, can_reconnect=rejoin)
    return rtc.SignalResponse(leave=request)


def data_packet(sender: Participant | None, data: Data) -> bytes:
    user = models.UserPacket(topic=data.topic, payload=data.payload)
    packet = models.DataPacket(user=user, destination_identities=sorted(data.destinations))
    return _stamped(packet, sender, data.reliable)


def read_data(sender: Participant, packet: models.DataPacket, reliable: bool) -> Data | None:
    """None for a packet that is for the server alone."""
    kind = packet.WhichOneof("value")
    is_barred = kind == "transcription" and not sender.grants.is_agent
    if kind in (None, "speaker", "metrics") or is_barred:
        return None
    user = packet.user
    identities = [*packet.destination_identities, *user.destination_identities]
    return Data(
        user.topic,
        user.payload if kind == "user" else None,
        destinations(sender.room, identities, user.destination_sids),
        reliable,
        _stamped(packet, sender, reliable),
    )


def destinations(room: Room, identities: Iterable[str], sids: Iterable[str]) -> frozenset[str]:
    # A sid that is nobody's stays, so that the data goes to nobody rather than to everybody.
    by_sid = {p.sid: p.identity for p in room.participants} if sids else {}
    return frozenset([*identities, *(by_sid.get(sid, sid) for sid in sids)])


def _stamped(packet: models.DataPacket, sender: Participant | None, reliable: bool) -> bytes:
    """The server says who sent a packet, unless an agent speaks for somebody else."""
    sid, identity = (
        (sender.sid, sender.identity) if sender and not sender.grants.hidden else ("", "")
    )
    text = _text_of(packet) if sender and sender.grants.is_agent else None
    if text is not None and packet.participant_identity not in ("", identity):
        text.generated, identity = True, packet.participant_identity
    packet.kind = packet.RELIABLE if reliable else packet.LOSSY
    packet.participant_sid, packet.participant_identity = sid, identity
    # Older clients read the sender from the inner part, newer ones from the outer.
    if packet.HasField("user"):
        packet.user.participant_sid, packet.user.participant_identity = sid, identity
    return packet.SerializeToString()


def _text_of(packet: models.DataPacket) -> models.DataStream.TextHeader | models.ChatMessage | None:
    if packet.stream_header.HasField("text_header"):
        return packet.stream_header.text_header
    return packet.chat_message if packet.HasField("chat_message") else None


def room_info(room: Room) -> models.Room:
    return models.Room(
        sid=room.sid,
        name=room.name,
        metadata=room.metadata,
        creation_time=int(room.created_at),
        creation_time_ms=int(room.created_at * 1000),
        empty_timeout=room.empty_timeout,
        departure_timeout=room.departure_timeout,
        enabled_codecs=_CODECS,
        max_participants=room.max_participants,
        num_participants=room.occupants,
        num_publishers=sum(bool(p.tracks) for p in room.participants),
    )


def participant_info(participant: Participant) -> models.ParticipantInfo:
    grants, state = participant.grants, "ACTIVE" if participant.active else "JOINED"
    return models.ParticipantInfo(
        sid=participant.sid,
        identity=participant.identity,
        name=grants.name,
        metadata=grants.metadata,
        attributes=grants.attributes,
        kind=_KINDS.get(grants.kind.lower(), "STANDARD"),
        client_protocol=participant.client_protocol,
        state=state if participant.present else "DISCONNECTED",
        version=participant.version,
        disconnect_reason=participant.left_for,
        joined_at=int(participant.joined_at),
        tracks=map(track_info, participant.tracks),
        is_publisher=bool(participant.tracks),
        permission=models.ParticipantPermission(
            can_subscribe=grants.can_subscribe,
            can_publish=grants.can_publish,
            can_publish_data=grants.can_publish_data,
            can_update_metadata=grants.can_update_metadata,
            hidden=grants.hidden,
            can_publish_sources=[name for name in grants.sources if name in _SOURCES],
            agent=grants.agent,
            recorder=grants.recorder,
        ),
    )


def track_info(track: Track) -> models.TrackInfo:
    info = models.TrackInfo(
        sid=track.sid,
        name=track.name,
        type=track.kind.upper(),
        source=track.source,
        mime_type=f"{track.kind}/{track.encoding}",
        muted=track.muted,
    )
    if track.details is not None:
        info.MergeFrom(track.details)
        info.codecs[0].mime_type = info.mime_type
    elif track.kind == "video":
        info.width, info.height = track.size
        info.layers.add(quality="HIGH", width=info.width, height=info.height)
    return info


def track_unpublished(sid: str) -> rtc.SignalResponse:
    return rtc.SignalResponse(track_unpublished=rtc.TrackUnpublishedResponse(track_sid=sid))


def track_published(cid: str, track: Track) -> rtc.SignalResponse:
    published = rtc.TrackPublishedResponse(cid=cid, track=track_info(track))
    return rtc.SignalResponse(track_published=published)


def track_subscribed(sid: str) -> rtc.SignalResponse:
    return rtc.SignalResponse(track_subscribed=rtc.TrackSubscribed(track_sid=sid))


def speakers_changed(levels: Mapping[Participant, float]) -> rtc.SignalResponse:
    speakers = (
        models.SpeakerInfo(sid=speaker.sid, level=level, active=level > 0)
        for speaker, level in levels.items()
    )
    return rtc.SignalResponse(speakers_changed=rtc.SpeakersChanged(speakers=speakers))


def connection_quality(scores: Mapping[Participant, tuple[str, float]]) -> rtc.SignalResponse:
    updates = (
        rtc.ConnectionQualityInfo(participant_sid=participant.sid, quality=quality, score=score)
        for participant, (quality, score) in scores.items()
    )
    return rtc.SignalResponse(connection_quality=rtc.ConnectionQualityUpdate(updates=updates))
