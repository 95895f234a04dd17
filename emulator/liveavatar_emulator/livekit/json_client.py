"""The JSON websocket: a room's topics as JSON, for clients without WebRTC."""

import json

from liveavatar_contracts.text.json_text import JsonError, parse_json
from liveavatar_emulator.livekit.client import Client
from liveavatar_emulator.livekit.room import Data, Participant

_EXPECTED = 'expected {"topic": <string>, "data": <any JSON value>}'
_compact = json.JSONEncoder(separators=(",", ":"), ensure_ascii=False, check_circular=False).encode


class JsonClient(Client):
    def enter(self) -> None:
        self.websocket.before_closing = self._leave_first
        self.room.add(self)
        if self.present:
            others = [other.identity for other in self.room.visible_to(self)]
            self._send("joined", room=self.room.name, identity=self.identity, participants=others)
            self.room.mark_joined(self)

    async def on_frame(self, frame: str | bytes) -> None:
        try:
            message = parse_json(frame.encode() if isinstance(frame, str) else frame)
        except JsonError as error:
            self._send("error", message=f"{_EXPECTED}, but the frame is not JSON: {error}")
            return
        if not isinstance(message, dict):
            self._send("error", message=f"{_EXPECTED}, but the frame is not an object")
        elif not isinstance(message.get("topic"), str):
            self._send("error", message=f"{_EXPECTED}, but topic is missing or not a string")
        elif "data" not in message:
            self._send("error", message=f"{_EXPECTED}, but data is missing")
        elif not _are_names(message.get("to", [])):
            self._send("error", message="to: expected a list of identities")
        elif not self.grants.can_publish_data:
            self._send("error", message="the token lacks the canPublishData grant")
        else:
            destinations = frozenset(message.get("to", []))
            payload = _compact(message["data"]).encode(errors="backslashreplace")
            data = Data(message["topic"], payload, destinations)
            self.room.receive_data(self, data)

    def on_socket_lost(self) -> None:
        hung_up = self.present and self.websocket.was_closed_normally
        super().on_socket_lost()
        if hung_up:
            self.room.note_hang_up(self)

    def deliver(self, sender: Participant | None, data: Data) -> None:
        if data.payload is None:
            return
        try:
            value = parse_json(data.payload)
        except JsonError:
            value = data.payload.decode(errors="replace")
        identity = sender.identity if sender and not sender.grants.hidden else None
        self._send("data", topic=data.topic, **{"from": identity}, data=value)

    def notice(self, other: Participant) -> None:
        kind = "participant_joined" if other.present else "participant_left"
        self._send(kind, identity=other.identity)

    async def _leave_first(self) -> None:
        self.on_socket_lost()

    def _send(self, kind: str, **fields: object) -> None:
        self.websocket.send(_compact({"type": kind, **fields}))


def _are_names(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(name, str) for name in value)
