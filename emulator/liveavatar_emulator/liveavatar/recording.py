"""The steps that repeat a LiveAvatar session. Audio is repeated as a tone of the same length."""

from collections.abc import Sequence
from typing import Any

from liveavatar_emulator.core.journal import Entry
from liveavatar_emulator.core.recording import Recorder, Step, literal
from liveavatar_emulator.core.settings import Settings
from liveavatar_emulator.liveavatar.catalogue import Catalogue
from liveavatar_emulator.liveavatar.dialects import DIALECTS
from liveavatar_emulator.liveavatar.session import CONNECTORS, LiveAvatarSession

_LONGEST_TONE = 300
_KEEP_ALIVE: dict[str, Step] = {
    "session": ("session.keep_alive", None),
    "agent": ("http.post", {"path": "/v1/sessions/keep-alive", "bearer": "${agent.session_token}"}),
}
_KEPT_OF_REQUEST = ("video_settings", "max_session_duration", "interactivity_type", *CONNECTORS)
_KEPT_OF_EVENT = ("event_type", "type", "text", "state", "new_state", "end_reason")
_TOO_FINE = (
    "agent.audio_buffer_appended",
    "avatar.transcription.chunk",
    "user.transcription.chunk",
)
_COMMAND_FIELDS = {
    "event_type",
    "type",
    "event_id",
    "session_id",
    "source_event_id",
    "text",
    "audio",
}


class LiveAvatarRecorder(Recorder):
    session: LiveAvatarSession

    def __init__(self, session: LiveAvatarSession, entries: Sequence[Entry]) -> None:
        super().__init__(session, entries)
        self._actor = "session" if session.converses else "agent"
        self.dialect = next(name for name, each in DIALECTS.items() if each is session.dialect)
        self._in_room = 0
        # The step for the audio that is arriving, which further chunks lengthen.
        self._tone: dict[str, Any] | None = None
        self._last_chunk = 0.0

    def pattern(self, event: dict[str, Any]) -> dict[str, Any] | None:
        if event.get("event_type", event.get("type")) in _TOO_FINE:
            return None
        return {field: event[field] for field in _KEPT_OF_EVENT if field in event}

    def stop_step(self, reason: str) -> Step:
        stops = [e for e in self.entries if e.get("operation") == "stop_session"]
        ended = next(e["seq"] for e in self.entries if e["name"] == "session.ended")
        if any(0 < stop["seq"] - ended <= 3 for stop in stops):
            return f"{self._actor}.stop", None if reason == "USER_CLOSED" else reason
        return super().stop_step(reason)

    def translate(self, entry: Entry) -> None:
        if entry["wire"] == "state":
            self._change(entry["t"], entry["name"], entry["body"])
        elif entry["wire"] == "socket":
            self._socket_command(entry)
        elif entry["wire"] == "room" and self.session.converses:
            self._room_command(entry)
        elif entry.get("operation") == "keep_alive" and entry["status"] == 200:
            self.act(entry["t"], *_KEEP_ALIVE[self._actor])

    def _change(self, t: float, name: str, body: dict[str, Any]) -> None:
        match name:
            case "session.created":
                self.act(t, f"{self._actor}.create", self._request())
            case "session.started":
                self._limits(body)
                self.act(t, f"{self._actor}.start")
            case "participant.joined" | "participant.left" if self.session.converses:
                self._count_in(t, 1 if name == "participant.joined" else -1)
            case "user.said":
                kinds = [pattern["event_type"] for _, pattern in self.pending]
                starts = [n for n, kind in enumerate(kinds) if kind == "user.speak_started"]
                self.act(
                    t, "user.say", literal(body["text"]), effects_from=max(starts, default=None)
                )
            case "socket.opened":
                self._tone = None
                self.act(t, "agent.connect")
            case "socket.closed" if body["by"] == "client":
                self.act(t, "agent.disconnect")
            case "utterance.starved" if self._tone:
                self._restart_tone(t)

    def _count_in(self, t: float, change: int) -> None:
        """One simulated client stands for everybody in the room."""
        before, self._in_room = self._in_room, self._in_room + change
        if 0 in (before, self._in_room):
            self.act(t, "session.join" if self._in_room else "session.leave")

    def _request(self) -> dict[str, Any]:
        session, sent = self.session, self.session.request
        request = {field: literal(sent[field]) for field in _KEPT_OF_REQUEST if sent.get(field)}
        if session.is_sandbox:
            request |= {"is_sandbox": True, "avatar_id": sent["avatar_id"]}
        if opening_text := session.account.part(Catalogue).opening_text(sent):
            self.given["context"] = {"opening_text": opening_text}
        if session.mode == "FULL":
            persona = {"context_id": "${context_id}"} if session.answers else {}
            if voice_settings := session.persona.get("voice_settings"):
                request["avatar_persona"] = persona | {"voice_settings": literal(voice_settings)}
            elif not persona:
                request["avatar_persona"] = {}
        elif session.converses:
            request["mode"] = "LITE"
            self.given["strict"] = False
            for config in (request[name] for name in CONNECTORS if name in request):
                config |= {"context_id": "${context_id}"} if config.get("context_id") else {}
        return request

    def _limits(self, started: dict[str, Any]) -> None:
        usual = Settings()
        if started["idle_timeout"] != usual.idle_timeout:
            self.given["idle_timeout"] = started["idle_timeout"]
        if not self.session.is_sandbox and started["max_duration"] != usual.max_session_duration:
            self.given["max_session_duration"] = started["max_duration"]

    def _room_command(self, entry: Entry) -> None:
        body, verb = literal(entry["body"]), entry["name"].partition(".")[2]
        if _is_plain(entry) and verb:
            self.act(entry["t"], f"session.{verb}", body["text"] if "speak" in verb else None)
        else:
            send = {"data": body, "topic": literal(entry["topic"]), "malformed": True}
            self.act(entry["t"], "session.send", send)

    def _socket_command(self, entry: Entry) -> None:
        t, name, body = entry["t"], entry["name"], entry["body"]
        audio = body.get("audio") if isinstance(body, dict) and not entry["violations"] else None
        if name.startswith("agent.speak") and audio and audio["base64"] and audio["bytes"] > 47:
            self._lengthen_tone(entry, audio["bytes"] / 2 / self.session.sample_rate)
            if name == "agent.speak":
                return
            audio = None
        self._tone = None
        if _is_plain(entry) and not audio and name != "start":
            self.act(t, f"agent.{name.partition('.')[2]}")
        elif isinstance(body, str):
            self.act(t, "agent.send", {"text": literal(body), "malformed": True})
        else:
            stand_in = {"audio": "" if audio["base64"] else "not base64"} if audio else None
            data = body | stand_in if stand_in else body
            self.act(t, "agent.send", {"data": literal(data), "malformed": True})

    def _lengthen_tone(self, entry: Entry, seconds: float) -> None:
        last = next((step for step in reversed(self.steps) if step[0] != "expect.events"), None)
        joinable = self._tone and last and last[1] is self._tone and not entry.get("dropped")
        if not (self._tone and joinable and self._tone["for"] < _LONGEST_TONE):
            self._tone = {"for": 0, "seal": False}
            self.act(entry["t"], "agent.speak", self._tone)
        self._last_chunk = seconds
        self._tone["for"] = round(self._tone["for"] + seconds, 6)
        if entry.get("dropped"):
            self._tone = None

    def _restart_tone(self, t: float) -> None:
        """The chunk just added came after playback had run dry, so it keeps its own time."""
        if self._tone and (rest := round(self._tone["for"] - self._last_chunk, 6)) > 0:
            self._tone["for"] = rest
            self._tone = {"for": round(self._last_chunk, 6), "seal": False}
            self.act(t, "agent.speak", self._tone)


def _is_plain(entry: Entry) -> bool:
    """Whether a step of the command's own name would send the same."""
    misplaced = entry.get("dropped") == "wrong_topic"
    return not (entry["violations"] or misplaced) and entry["body"].keys() <= _COMMAND_FIELDS


RECORDER = LiveAvatarRecorder
