"""Rooms and who is in them. No I/O: each door subclasses `Participant` and translates.

A client is *present* once its token is accepted, so that others see it, and has *joined* once it
can be sent data. Through the websocket door those are the same moment; over WebRTC a handshake
lies between them.
"""

import hashlib
import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from liveavatar_emulator.livekit import tokens
from liveavatar_emulator.livekit.tokens import Grants, Refusal
from liveavatar_emulator.media.performance import Performance

MAX_PARTICIPANTS = 100
MAX_DATA_BYTES = 64 * 1024

# Names from LiveKit's DisconnectReason.
Reason = Literal[
    "CLIENT_INITIATED",
    "DUPLICATE_IDENTITY",
    "JOIN_FAILURE",
    "PARTICIPANT_REMOVED",
    "ROOM_DELETED",
    "SIGNAL_CLOSE",
    "STATE_MISMATCH",
]

logger = logging.getLogger(__name__)


class RoomListener:
    """Hears of real clients, from either door. It hears nothing once the room is closed."""

    def on_joined(self, identity: str) -> None:
        """The client can receive data from now on."""

    def on_left(self, identity: str) -> None:
        """A client that had joined is gone."""

    def on_data(self, identity: str, topic: str, payload: bytes) -> None:
        """A client that has joined published data."""


@dataclass(frozen=True, slots=True)
class Track:
    sid: str
    kind: Literal["audio", "video"]
    publisher_sid: str
    performance: Performance


class Participant:
    """A member of a room. The room calls the three hooks, which must never block."""

    def __init__(self, room: "Room", grants: Grants) -> None:
        self.room = room
        self.grants = grants
        self.identity = grants.identity
        self.sid = room.new_sid("PA")
        self.joined_at = room.now()
        self.tracks: tuple[Track, ...] = ()
        self.present = False
        self.joined = False

    def deliver(self, sender: "Participant", topic: str, payload: bytes) -> None:
        """Queue data for this participant."""

    def notice(self, other: "Participant") -> None:
        """Another participant came or went; `other.present` says which."""

    def dismiss(self, reason: Reason) -> None:
        """This participant is out of the room: send what is queued, then hang up."""

    def leave(self, reason: Reason = "CLIENT_INITIATED") -> None:
        self.room.remove(self, reason)


class Seat(Participant):
    """A participant that lives in the server."""

    def publish_data(self, topic: str, payload: bytes) -> list[str]:
        """Queue data for every client that has joined, and return their identities."""
        if not self.present:
            return []
        clients = [other for other in self.room.participants if other.joined]
        for client in clients:
            client.deliver(self, topic, payload)
        return [client.identity for client in clients]


class Room:
    def __init__(
        self,
        name: str,
        listener: RoomListener,
        now: Callable[[], float],
        on_closed: Callable[[str], object],
    ) -> None:
        self.name = name
        self.now = now
        self.created_at = now()
        self.closed = False
        self._listener = listener
        self._on_closed = on_closed
        self._participants: dict[str, Participant] = {}
        self._sids_issued = 0
        self.sid = self.new_sid("RM")

    @property
    def participants(self) -> list[Participant]:
        return list(self._participants.values())

    @property
    def identities(self) -> list[str]:
        """The seats, and the clients that have joined, in order of arrival."""
        return [p.identity for p in self.participants if p.joined or isinstance(p, Seat)]

    def visible_to(self, viewer: Participant) -> list[Participant]:
        return [p for p in self.participants if p is not viewer and not p.grants.hidden]

    def new_sid(self, prefix: str) -> str:
        """Derived from the room's name, so that a seeded name gives the same sids on every run."""
        self._sids_issued += 1
        digest = hashlib.blake2s(f"{self.name}/{self._sids_issued}".encode(), digest_size=6)
        return f"{prefix}_{digest.hexdigest()}"

    def seat(
        self,
        identity: str,
        *,
        kind: Literal["standard", "agent"] = "standard",
        performance: Performance | None = None,
    ) -> Seat:
        seat = Seat(self, Grants(identity, self.name, name=identity, kind=kind))
        if performance is not None:
            seat.tracks = (
                Track(self.new_sid("TR"), "video", seat.sid, performance),
                Track(self.new_sid("TR"), "audio", seat.sid, performance),
            )
        self.add(seat)
        return seat

    def check_space(self, identity: str) -> None:
        if len(self._participants) >= MAX_PARTICIPANTS and identity not in self._participants:
            raise Refusal(503, f"the room is full: it holds {MAX_PARTICIPANTS} participants")

    def add(self, participant: Participant) -> None:
        """As in LiveKit, a newcomer takes the place of whoever has the same identity."""
        if namesake := self._participants.get(participant.identity):
            self.remove(namesake, "DUPLICATE_IDENTITY")
        if self.closed:
            participant.dismiss("ROOM_DELETED")
        elif len(self._participants) >= MAX_PARTICIPANTS:
            participant.dismiss("JOIN_FAILURE")
        else:
            self._participants[participant.identity] = participant
            participant.present = True
            self._announce(participant)

    def mark_joined(self, client: Participant) -> None:
        if client.present and not client.joined:
            client.joined = True
            self._tell(self._listener.on_joined, client.identity)

    def receive_data(self, client: Participant, topic: str, payload: bytes) -> None:
        # Data can overtake the opening of the channel back; the reply waits in the client's queue.
        self.mark_joined(client)
        if client.present and client.grants.can_publish_data:
            self._tell(self._listener.on_data, client.identity, topic, payload)

    def remove(self, participant: Participant, reason: Reason) -> None:
        if not participant.present:
            return
        del self._participants[participant.identity]
        participant.present = False
        participant.dismiss(reason)
        self._announce(participant)
        if participant.joined:
            self._tell(self._listener.on_left, participant.identity)

    def close(self) -> None:
        """Dismiss everybody. Data already published still reaches them first."""
        if self.closed:
            return
        self.closed = True
        self._on_closed(self.name)
        self._listener = RoomListener()
        participants, self._participants = self.participants, {}
        for participant in participants:
            participant.present = False
            participant.dismiss("ROOM_DELETED")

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


class Rooms:
    def __init__(self, api_key: str = "devkey", api_secret: str = "secret") -> None:
        self.api_key = api_key
        self.api_secret = api_secret
        self._rooms: dict[str, Room] = {}

    def token(self, room_name: str, identity: str, *, now: float, ttl: int = 86400) -> str:
        return tokens.issue(self.api_key, self.api_secret, room_name, identity, now, ttl)

    def create(self, name: str, *, listener: RoomListener, now: Callable[[], float]) -> Room:
        if name in self._rooms:
            raise ValueError(f"room {name!r} is already open")
        room = self._rooms[name] = Room(name, listener, now, self._rooms.pop)
        return room

    def admit(self, token: str) -> tuple[Room, Grants]:
        """The room that a token opens, and with what rights. Raises `Refusal`."""
        grants = tokens.read_grants(token, self.api_key, self.api_secret)
        room = self._rooms.get(grants.room)
        if room is None:
            raise Refusal(404, "requested room does not exist")
        grants.check_times(room.now())
        room.check_space(grants.identity)
        return room, grants

    def close(self) -> None:
        for room in list(self._rooms.values()):
            room.close()
