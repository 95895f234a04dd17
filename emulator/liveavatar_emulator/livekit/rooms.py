"""Every room of one LiveKit server, and the ways into them. No I/O."""

import time
from collections import OrderedDict
from collections.abc import Callable, Iterable
from itertools import count

from liveavatar_contracts.text.addresses import may_dial
from liveavatar_emulator.core.sessions import Session
from liveavatar_emulator.livekit import tokens
from liveavatar_emulator.livekit.external_rooms import (
    ExternalRoom,
    OtherServerRoom,
    SameServerRoom,
    Server,
)
from liveavatar_emulator.livekit.grants import Grants, LiveKitError, RoomConfig
from liveavatar_emulator.livekit.room import (
    LocalParticipant,
    Participant,
    Reason,
    Room,
    RoomListener,
)
from liveavatar_emulator.media.source import MediaSource

# `Seat` and `Visit` are released names of `LocalParticipant` and `ExternalRoom`.
__all__ = ["ExternalRoom", "LocalParticipant", "Room", "RoomListener", "Rooms", "Seat", "Visit"]
Seat, Visit = LocalParticipant, ExternalRoom

# Rooms that callers make, by joining or through the RoomService. Sessions have their own limits.
MAX_CALLER_ROOMS = 2000
# Names of ended sessions' rooms that are remembered, so that a late client cannot revive one.
MAX_ENDED_ROOMS = 20_000
MAX_REMOTE_VISITS = 32
# Real seconds that a room waits for its first participant and outlives its last, as in LiveKit.
EMPTY_TIMEOUT, DEPARTURE_TIMEOUT = 300, 20


class Rooms:
    def __init__(
        self, api_key: str = "devkey", api_secret: str = "secret", dial_hosts: Iterable[str] = ()
    ) -> None:
        self.api_key = api_key
        self.api_secret = api_secret
        # Where this server is reached, so that a caller's URL can be recognised as ours.
        self.urls: list[str] = []
        self.remote_visits: set[OtherServerRoom] = set()
        self.dial_hosts = tuple(dial_hosts)
        # Told of each room that a caller makes, before anybody is in it.
        self.on_created: list[Callable[[Room], None]] = []
        self._serials = count(1)
        self._of_sessions: dict[str, Room] = {}
        self._of_callers: dict[str, Room] = {}
        self._ended: OrderedDict[str, None] = OrderedDict()

    def token(self, room_name: str, identity: str, *, now: float, ttl: int = 86400) -> str:
        return tokens.issue(self.api_key, self.api_secret, room_name, identity, now, ttl)

    def secret_of(self, api_key: str) -> str:
        return tokens.secret_of(api_key, self.api_key, self.api_secret)

    def webhook_secret(self, api_key: str) -> str:
        """The one that the key's owner signs with."""
        return self.secret_of(api_key)

    def unverified_grants(self, token: str) -> Grants:
        return tokens.unverified_grants(token)

    def create(self, name: str, *, listener: RoomListener, now: Callable[[], float]) -> Room:
        """A session's room, which is open until it is closed and then stays gone."""
        if name in self._of_sessions:
            raise ValueError(f"room {name!r} is already open")
        if squatter := self._of_callers.get(name):
            squatter.close()
        self._ended.pop(name, None)
        room = self._of_sessions[name] = Room(name, listener, now, self._forget)
        return room

    def find(self, name: str) -> Room | None:
        if room := self._of_callers.get(name):
            room.close_if_abandoned()
        return self._of_sessions.get(name) or self._of_callers.get(name)

    def all(self) -> list[Room]:
        for room in list(self._of_callers.values()):
            room.close_if_abandoned()
        return [*self._of_sessions.values(), *self._of_callers.values()]

    def draft(self, name: str, api_key: str = "", config: RoomConfig | None = None) -> Room:
        """A caller's room, which does not exist until `register`. Raises `LiveKitError`."""
        if name in self._ended:
            raise LiveKitError(404, "requested room does not exist")
        if len(self._of_callers) >= MAX_CALLER_ROOMS:
            for room in self.all():
                if room.name in self._of_callers and room.emptied_at and not room.occupants:
                    room.close()
        if len(self._of_callers) >= MAX_CALLER_ROOMS:
            raise LiveKitError(
                503, f"the server is full: callers have made {MAX_CALLER_ROOMS} rooms"
            )
        return self._blank(name, api_key, config)

    def admit(self, token: str) -> tuple[Room, Grants]:
        """The room that a token opens, perhaps a draft, and its grants. Raises `LiveKitError`."""
        grants = tokens.read_grants(token, self.api_key, self.api_secret)
        room = self.find(grants.room) or self.draft(grants.room, grants.api_key, grants.room_config)
        tokens.check_times(grants, room.now())
        room.check_space(grants)
        return room, grants

    def place_of(self, token: str, sid: str) -> Participant | Reason:
        """The participant that a client resumes as, or why there is none. Raises `LiveKitError`.

        The token's times no longer matter: LiveKit would have renewed it.
        """
        grants = tokens.read_grants(token, self.api_key, self.api_secret)
        if grants.room in self._ended:
            return "ROOM_DELETED"
        room = self.find(grants.room)
        participant = room.find(grants.identity) if room else None
        if participant and sid not in ("", participant.sid):
            return "DUPLICATE_IDENTITY"
        return participant or "STATE_MISMATCH"

    def register(self, room: Room, grants: Grants | None = None) -> Room:
        """The room to enter now, since others may have made or closed it after `admit`."""
        if current := self.find(room.name):
            return current
        if room.name in self._ended:
            room.close()
            return room
        if room.closed:
            made_by = (grants.api_key, grants.room_config) if grants else (room.api_key, None)
            room = self._blank(room.name, *made_by)
        self._of_callers[room.name] = room
        for callback in self.on_created:
            callback(room)
        return room

    settle = register  # Its released name.

    def join_external(
        self,
        url: str,
        token: str,
        *,
        media_source: MediaSource,
        on_failure: Callable[[str], None],
        own_url: str | None = None,
        session: Session | None = None,
    ) -> ExternalRoom:
        """Join a caller's room as the token says. Raises `LiveKitError` if it can tell at once.

        `own_url` is one more name for this server: the one by which the caller reached it.
        """
        server = Server.at(url)
        if any(server.is_at(own) for own in (*self.urls, own_url) if own):
            room, grants = self.admit(token)
            return SameServerRoom(
                self.register(room, grants), grants, media_source, on_failure, session
            )
        grants = tokens.unverified_grants(token)
        if not may_dial(server.host, self.dial_hosts):
            raise LiveKitError(
                403, f"the emulator dials only loopback and allowed hosts, not {server}"
            )
        if len(self.remote_visits) >= MAX_REMOTE_VISITS:
            raise LiveKitError(503, f"the emulator is in {MAX_REMOTE_VISITS} other servers' rooms")
        return OtherServerRoom(server, token, grants, media_source, on_failure, self.remote_visits)

    def close(self) -> None:
        for external_room in list(self.remote_visits):
            external_room.leave()
        for room in self.all():
            room.close()

    def _blank(self, name: str, api_key: str, config: RoomConfig | None) -> Room:
        room = Room(name, RoomListener(), time.time, self._forget, next(self._serials))
        room.api_key = api_key or self.api_key
        room.empty_timeout, room.departure_timeout = EMPTY_TIMEOUT, DEPARTURE_TIMEOUT
        room.configure(config or room.config)
        return room

    def _forget(self, room: Room) -> None:
        if self._of_callers.get(room.name) is room:
            del self._of_callers[room.name]
        elif self._of_sessions.get(room.name) is room:
            del self._of_sessions[room.name]
            self._ended[room.name] = None
            if len(self._ended) > MAX_ENDED_ROOMS:
                self._ended.popitem(last=False)
