"""A room and who is in it. No I/O: each transport subclasses `Participant` and translates.

A client is *present* once its token is accepted, so that others see it, and has *joined* once it
can be sent data. Over the JSON websocket those are the same moment; over WebRTC a handshake
lies between them.
"""

import hashlib
import logging
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Literal

from liveavatar_emulator.livekit.grants import (
    ON_BEHALF,
    Grants,
    LiveKitError,
    RoomConfig,
    check_description,
    check_size,
)
from liveavatar_emulator.livekit.tracks import Kind, Track, perform
from liveavatar_emulator.media.source import MediaSource, Recorder

MAX_PARTICIPANTS = 100
MAX_DATA_BYTES = 64 * 1024
LOCAL_AUDIO_LEVEL = 0.25

# Names from LiveKit's DisconnectReason.
Reason = Literal[
    "CLIENT_INITIATED",
    "CONNECTION_TIMEOUT",
    "DUPLICATE_IDENTITY",
    "JOIN_FAILURE",
    "MIGRATION",
    "PARTICIPANT_REMOVED",
    "ROOM_CLOSED",
    "ROOM_DELETED",
    "SERVER_SHUTDOWN",
    "SIGNAL_CLOSE",
    "STATE_MISMATCH",
]

logger = logging.getLogger(__name__)


class RoomListener:
    """Hears of real clients, on either transport. It hears nothing once the room is closed."""

    def on_joined(self, identity: str) -> None:
        """The client can receive data from now on."""

    def on_left(self, identity: str) -> None:
        """A client that had joined is gone."""

    def on_hung_up(self, identity: str) -> None:
        """It left on purpose, and its page or process lives on. See `Room.awaiting_hang_up`."""

    def on_data(self, identity: str, topic: str, payload: bytes) -> None:
        """A client that has joined published data, to everybody or to a local participant."""

    def on_voice(self, identity: str, speaking: bool) -> None:
        """A stretch of sound on a client's microphone began or ended. See `Room.listens`."""

    def on_deleted(self) -> None:
        """Somebody is deleting the room through the RoomService."""


class RoomObserver:
    """A part of the server that follows a room, and all its participants."""

    def on_entered(self, participant: "Participant") -> None:
        """It is present, and may still be connecting."""

    def on_active(self, participant: "Participant") -> None:
        """It has connected."""

    def on_changed(self, participant: "Participant") -> None:
        """It may have other tracks, metadata or attributes."""

    def on_left(self, participant: "Participant") -> None:
        """It is gone, and the room is still open."""

    def on_packet(self, sender: "Participant", packet: bytes) -> None:
        """A client sent a DataPacket that only LiveKit's SDKs can read."""

    def on_closing(self, reason: Reason) -> None:
        """The room is closed, and its participants are about to be dismissed."""


@dataclass(frozen=True, slots=True)
class Data:
    topic: str
    # None for what only LiveKit's SDKs can read: streams, RPC, transcriptions.
    payload: bytes | None
    # Identities. With none, it is for everybody.
    destinations: frozenset[str] = frozenset()
    reliable: bool = True
    # The DataPacket to forward, if it came as one.
    packet: bytes | None = None

    def is_for(self, participant: "Participant") -> bool:
        return not self.destinations or participant.identity in self.destinations


class Participant:
    """A member of a room. The room calls the hooks, which must never block."""

    # A client may be told of another that is still connecting, and call it at once.
    sends_to_connecting = True

    def __init__(self, room: "Room", grants: Grants) -> None:
        self.room = room
        self.grants = grants
        self.identity = grants.identity
        self.sid = room.new_sid("PA")
        self.joined_at = room.now()
        self.tracks: tuple[Track, ...] = ()
        self.present = False
        self.joined = False
        self.left_for: Reason | None = None
        # Clients ignore news of a participant that is older than what they have.
        self.version = 1
        # What its SDK can do, which other SDKs must know before they send it long RPCs.
        self.client_protocol = 0

    @property
    def active(self) -> bool:
        return self.joined

    def take_audio_level(self) -> float:
        """From 0 to 1, how loudly it has spoken since the last call."""
        return 0

    def deliver(self, sender: "Participant | None", data: Data) -> None:
        """Queue data for this participant. What the RoomService sends has no sender."""

    def notice(self, other: "Participant") -> None:
        """Another participant came or went; `other.present` says which."""

    def notice_change(self, changed: "Participant") -> None:
        """A participant, perhaps this one, has other tracks, metadata or attributes."""

    def notice_room(self) -> None:
        """The room has other metadata."""

    def dismiss(self, reason: Reason) -> None:
        """This participant is out of the room: send what is queued, then hang up."""

    def drop(self) -> None:
        """Cut this participant's socket, with no close frame."""

    def leave(self, reason: Reason = "CLIENT_INITIATED") -> None:
        self.room.remove(self, reason)

    def set_tracks(self, tracks: tuple[Track, ...]) -> None:
        self.tracks = tracks
        self.room.announce_change(self)

    def mute(self, track: Track) -> None:
        """The RoomService mutes one of its tracks."""
        track.muted = True
        self.room.announce_change(self)

    def describe(self, name: str, metadata: str, attributes: Mapping[str, str]) -> None:
        """As in LiveKit, an empty name or metadata is left as it is; an empty attribute goes."""
        merged = {key: v for key, v in {**self.grants.attributes, **attributes}.items() if v}
        check_description(name, metadata, merged)
        old = self.grants
        self.grants = replace(
            old, name=name or old.name, metadata=metadata or old.metadata, attributes=merged
        )
        self.room.announce_change(self)


class LocalParticipant(Participant):
    """A participant that lives in the server."""

    sends_to_connecting = False

    def __init__(self, room: "Room", grants: Grants, media_source: MediaSource | None) -> None:
        super().__init__(room, grants)
        self._media_source = media_source
        # Hears clients' data in a room whose listener is somebody else.
        self.on_data: Callable[[str, str, bytes], None] | None = None
        self.withhold("video", False)
        self.withhold("audio", False)

    @property
    def active(self) -> bool:
        return True

    def take_audio_level(self) -> float:
        speaking = self._media_source and self._media_source.pose == "speaking"
        is_heard = any(track.kind == "audio" and not track.muted for track in self.tracks)
        return LOCAL_AUDIO_LEVEL if speaking and is_heard else 0

    def deliver(self, sender: Participant | None, data: Data) -> None:
        if (
            self.on_data
            and sender
            and not isinstance(sender, LocalParticipant)
            and data.payload is not None
        ):
            self.room._tell(self.on_data, sender.identity, data.topic, data.payload)

    def publish_data(self, topic: str, payload: bytes) -> list[str]:
        """Queue data for every client that has joined, and return their identities."""
        return self.room.send(self, Data(topic, payload)) if self.present else []

    def withhold(self, kind: Kind, withheld: bool) -> None:
        """Unpublish a track, or publish it again under a new sid."""
        others = tuple(track for track in self.tracks if track.kind != kind)
        if withheld and others != self.tracks:
            self.set_tracks(others)
        elif not withheld and others == self.tracks and self._media_source:
            track = perform(self.room.new_sid("TR"), kind, self.sid, self._media_source)
            if self.grants.may_publish(track.source):
                self.set_tracks((*others, track))


class Room:
    def __init__(
        self,
        name: str,
        listener: RoomListener,
        now: Callable[[], float],
        on_closed: Callable[["Room"], object],
        serial: int = 0,
    ) -> None:
        self.name = name
        # That of the token which made it. A session's room has none.
        self.api_key = ""
        self.config = RoomConfig()
        self.observers: list[RoomObserver] = []
        self.now = now
        self.created_at = now()
        self.closed = False
        self.metadata = ""
        self.max_participants = MAX_PARTICIPANTS
        # Seconds that it outlives being empty, before and after it has been used. None is for ever.
        self.empty_timeout: int | None = None
        self.departure_timeout: int | None = None
        # Whether microphones are decoded, for `RoomListener.on_voice`.
        self.listens = False
        # If set, `RoomListener.on_hung_up` is called, and this is held while that is in doubt.
        self.awaiting_hang_up: Callable[[], AbstractContextManager[None]] | None = None
        # If it listens, this may make a recorder for each microphone.
        self.new_recorder: Callable[[], Recorder] | None = None
        # The share of outgoing media packets that is dropped.
        self.packet_loss = 0.0
        self.emptied_at: float | None = None
        self._listener = listener
        self._on_closed = on_closed
        self._participants: dict[str, Participant] = {}
        self._was_occupied = False
        self._sid_seed = f"{name}/{serial}" if serial else name
        self._sids_issued = 0
        self.sid = self.new_sid("RM")

    @property
    def participants(self) -> list[Participant]:
        return list(self._participants.values())

    @property
    def identities(self) -> list[str]:
        """The local participants, and the clients that have joined, in order of arrival."""
        return [p.identity for p in self.participants if p.active]

    @property
    def occupants(self) -> int:
        return sum(not p.grants.is_dependent for p in self._participants.values())

    @property
    def closes_at(self) -> float | None:
        """When it is abandoned, unless somebody comes."""
        since, timeout = self.created_at, self.empty_timeout
        if self.emptied_at is not None:
            since, timeout = self.emptied_at, self.departure_timeout
        return None if timeout is None or self.occupants else since + timeout

    def configure(self, config: RoomConfig) -> None:
        self.config = config
        self.empty_timeout = config.empty_timeout or self.empty_timeout
        self.departure_timeout = config.departure_timeout or self.departure_timeout
        self.limit_participants(config.max_participants)
        self.metadata = config.metadata

    def limit_participants(self, seats: int) -> None:
        self.max_participants = min(seats or self.max_participants, MAX_PARTICIPANTS)

    def find(self, identity: str) -> Participant | None:
        return self._participants.get(identity)

    def visible_to(self, viewer: Participant) -> list[Participant]:
        return [p for p in self.participants if p is not viewer and not p.grants.hidden]

    def new_sid(self, prefix: str) -> str:
        """Derived from the room's name, so that a seeded name gives the same sids on every run."""
        self._sids_issued += 1
        digest = hashlib.blake2s(f"{self._sid_seed}/{self._sids_issued}".encode(), digest_size=6)
        return f"{prefix}_{digest.hexdigest()}"

    def add_local(
        self,
        identity: str,
        *,
        kind: Literal["standard", "agent"] = "standard",
        media_source: MediaSource | None = None,
        on_behalf_of: str | None = None,
    ) -> LocalParticipant:
        attributes = {ON_BEHALF: on_behalf_of} if on_behalf_of else {}
        grants = Grants(identity, self.name, name=identity, kind=kind, attributes=attributes)
        local_participant = LocalParticipant(self, grants, media_source)
        self.add(local_participant)
        return local_participant

    def check_space(self, grants: Grants) -> None:
        if not self._has_space(grants):
            raise LiveKitError(
                503, f"the room is full: it holds {self.max_participants} participants"
            )

    def add(self, participant: Participant) -> None:
        """As in LiveKit, a newcomer takes the place of whoever has the same identity."""
        if namesake := self.find(participant.identity):
            self.remove(namesake, "DUPLICATE_IDENTITY")
        if self.closed:
            participant.dismiss("ROOM_DELETED")
        elif not self._has_space(participant.grants):
            participant.dismiss("JOIN_FAILURE")
        else:
            self._participants[participant.identity] = participant
            participant.present = True
            self._was_occupied |= not participant.grants.is_dependent
            self._announce(participant)
            self._observe(lambda observer: observer.on_entered(participant))
            if participant.active:
                self._observe(lambda observer: observer.on_active(participant))

    def mark_joined(self, client: Participant) -> None:
        if client.present and not client.joined:
            client.joined = True
            self.announce_change(client)
            self._observe(lambda observer: observer.on_active(client))
            self._tell(self._listener.on_joined, client.identity)

    def receive_data(self, client: Participant, data: Data) -> None:
        # Data can overtake the opening of the channel back; the reply waits in the client's queue.
        self.mark_joined(client)
        if not (client.present and client.grants.can_publish_data):
            return
        self.send(client, data)
        if data.payload is None:
            self._observe(lambda observer: observer.on_packet(client, data.packet or b""))
        local_participants = (p for p in self.participants if isinstance(p, LocalParticipant))
        if data.payload is not None and (
            not data.destinations or any(map(data.is_for, local_participants))
        ):
            self._tell(self._listener.on_data, client.identity, data.topic, data.payload)

    def send(self, sender: Participant | None, data: Data) -> list[str]:
        """Queue data for the clients that it is for, and return their identities."""
        patient = sender is None or sender.sends_to_connecting
        clients = [
            p
            for p in self.participants
            if p is not sender and (p.joined or patient) and data.is_for(p)
        ]
        for client in clients:
            client.deliver(sender, data)
        return [client.identity for client in clients]

    def hear_voice(self, client: Participant, speaking: bool) -> None:
        self._tell(self._listener.on_voice, client.identity, speaking)

    def set_metadata(self, metadata: str) -> None:
        check_size("metadata", metadata)
        self.metadata = metadata
        for participant in self.participants:
            participant.notice_room()

    def announce_change(self, changed: Participant) -> None:
        if changed.present:
            changed.version += 1
            for participant in [changed] if changed.grants.hidden else self.participants:
                participant.notice_change(changed)
            self._observe(lambda observer: observer.on_changed(changed))

    def drop_signalling(self) -> None:
        for participant in self.participants:
            participant.drop()

    def remove(self, participant: Participant, reason: Reason) -> None:
        if not participant.present:
            return
        del self._participants[participant.identity]
        participant.present = False
        participant.left_for = reason
        participant.version += 1
        participant.dismiss(reason)
        self._announce(participant)
        if participant.joined:
            self._tell(self._listener.on_left, participant.identity)
        if self._was_occupied and reason != "DUPLICATE_IDENTITY":
            self.emptied_at = self.now()
        self._observe(lambda observer: observer.on_left(participant))
        if reason != "DUPLICATE_IDENTITY":
            self.close_if_abandoned()

    def note_hang_up(self, client: Participant) -> None:
        if self.awaiting_hang_up and client.joined:
            self._tell(self._listener.on_hung_up, client.identity)

    def close_if_abandoned(self) -> None:
        if (due := self.closes_at) is not None and self.now() >= due:
            self.close("ROOM_CLOSED")

    def delete(self) -> None:
        self._tell(self._listener.on_deleted)
        self.close()

    def close(self, reason: Reason = "ROOM_DELETED") -> None:
        """Dismiss everybody. Data already published still reaches them first."""
        if self.closed:
            return
        self.closed = True
        self._on_closed(self)
        self._listener = RoomListener()
        self._observe(lambda observer: observer.on_closing(reason))
        self.observers = []
        participants, self._participants = self.participants, {}
        for participant in participants:
            participant.present = False
            participant.dismiss(reason)

    def _has_space(self, grants: Grants) -> bool:
        has_seat = grants.is_dependent or self.occupants < self.max_participants
        is_full = len(self._participants) >= MAX_PARTICIPANTS or not has_seat
        return not is_full or grants.identity in self._participants

    def _observe(self, tell: Callable[[RoomObserver], None]) -> None:
        for observer in tuple(self.observers):
            self._tell(tell, observer)

    def _announce(self, participant: Participant) -> None:
        if not participant.grants.hidden:
            for other in self.participants:
                if other is not participant:
                    other.notice(participant)

    def _tell(self, hook: Callable[..., None], *arguments: object) -> None:
        try:
            hook(*arguments)
        except Exception:
            # Raised inside a transport, it would silently end the client's connection.
            logger.exception("emulator bug: the listener of room %r failed", self.name)
