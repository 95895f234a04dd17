"""LiveKit's webhooks: a room's events, signed, and sent in order."""

import asyncio
import hashlib
import json
import time
from base64 import b64encode
from collections import deque
from collections.abc import Callable, Coroutine
from typing import Any

import aiohttp
from google.protobuf import json_format
from livekit.protocol import webhook
from yarl import URL

from liveavatar_contracts.text.addresses import may_dial
from liveavatar_emulator import jwt
from liveavatar_emulator.livekit import messages
from liveavatar_emulator.livekit.room import Participant, Reason, Room, RoomObserver
from liveavatar_emulator.livekit.rooms import Rooms
from liveavatar_emulator.livekit.tracks import Track

MAX_WAITING_EVENTS = 100
# Real seconds: for an answer, and the life of a signature.
TIMEOUT, TOKEN_SECONDS = 5.0, 300


class Webhooks(RoomObserver):
    def __init__(
        self,
        rooms: Rooms,
        room: Room,
        url: str,
        note: Callable[[dict[str, Any]], None],
        start: Callable[[Coroutine[Any, Any, None]], object],
    ) -> None:
        self._rooms, self._room, self._url = rooms, room, url
        self._note, self._start = note, start
        self._waiting: deque[webhook.WebhookEvent] = deque()
        self._tracks: dict[Participant, tuple[Track, ...]] = {}
        room.observers.append(self)
        self._add("room_started")

    def on_active(self, participant: Participant) -> None:
        self._add("participant_joined", participant)
        self.on_changed(participant)

    def on_changed(self, participant: Participant) -> None:
        self._follow_tracks(participant, participant.tracks)

    def on_left(self, participant: Participant) -> None:
        self._follow_tracks(participant, ())
        del self._tracks[participant]
        aborted = "participant_connection_aborted"
        self._add("participant_left" if participant.active else aborted, participant)

    def on_closing(self, reason: Reason) -> None:
        for participant in self._room.participants:
            self.on_left(participant)
        self._add("room_finished")

    def _follow_tracks(self, participant: Participant, tracks: tuple[Track, ...]) -> None:
        before, self._tracks[participant] = self._tracks.get(participant, ()), tracks
        for track in (*before, *tracks):
            if (track in before) != (track in tracks):
                name = "track_published" if track in tracks else "track_unpublished"
                self._add(name, participant, track)

    def _add(
        self, name: str, participant: Participant | None = None, track: Track | None = None
    ) -> None:
        if len(self._waiting) >= MAX_WAITING_EVENTS:
            self._report(name, None, f"{MAX_WAITING_EVENTS} events were still waiting")
            return
        event = webhook.WebhookEvent(
            event=name,
            id=self._room.new_sid("EV"),
            created_at=int(time.time()),
            room=messages.room_info(self._room),
            participant=messages.participant_info(participant) if participant else None,
            track=messages.track_info(track) if track else None,
        )
        self._waiting.append(event)
        if len(self._waiting) == 1:
            self._start(self._send_all())

    async def _send_all(self) -> None:
        while self._waiting:
            event = self._waiting[0]
            self._report(event.event, *await self._send(event))
            self._waiting.popleft()

    async def _send(self, event: webhook.WebhookEvent) -> tuple[int | None, str | None]:
        """The status, and what went wrong."""
        try:
            host = (url := URL(self._url)).host or ""
        except ValueError:
            return None, "its address is not a URL"
        if not may_dial(host, self._rooms.dial_hosts):
            return None, f"{host} is not on loopback, nor allowed by --dial-host"
        body = json.dumps(json_format.MessageToDict(event)).encode()
        key, now = self._room.api_key, int(time.time())
        digest = b64encode(hashlib.sha256(body).digest()).decode()
        claims = {"iss": key, "nbf": now, "exp": now + TOKEN_SECONDS, "sha256": digest}
        headers = {
            "Authorization": jwt.sign(claims, self._rooms.webhook_secret(key)),
            "Content-Type": "application/webhook+json",
        }
        try:
            async with (
                asyncio.timeout(TIMEOUT),
                aiohttp.request(
                    "POST", url, data=body, headers=headers, allow_redirects=False
                ) as reply,
            ):
                return reply.status, None if reply.status < 300 else f"it answered {reply.status}"
        except TimeoutError:
            return None, f"it did not answer within {TIMEOUT:g} s"
        except (aiohttp.ClientError, ValueError):
            return None, "it could not be reached"

    def _report(self, name: str, status: int | None, cause: str | None) -> None:
        self._note({"event": name, "room": self._room.name, "status": status, "cause": cause})
