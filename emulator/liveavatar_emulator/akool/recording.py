"""The steps that repeat an Akool session. Audio is repeated as a tone of the same length."""

from collections.abc import Sequence
from typing import Any

from liveavatar_emulator.akool.catalogue import STOCK_AVATAR
from liveavatar_emulator.akool.session import SOCKET, AkoolSession
from liveavatar_emulator.core.findings import field
from liveavatar_emulator.core.journal import Entry
from liveavatar_emulator.core.recording import Recorder, Step, literal

_KEPT_OF_REQUEST = ("stream_type", "duration", "mode_type", "language", "scene_mode")
_KEPT_OF_EVENT = ("from", "text", "cmd", "code", "event", "status", "error_code")
_LONGEST_TONE = 300
# What `akool.chat` sends in one chunk.
_SHORT_TEXT = 150


class AkoolRecorder(Recorder):
    session: AkoolSession

    def __init__(self, session: AkoolSession, entries: Sequence[Entry]) -> None:
        super().__init__(session, entries)
        self._in_room = 0
        self._user_began: int | None = None

    def pattern(self, event: dict[str, Any]) -> dict[str, Any] | None:
        pld = {name: event["pld"][name] for name in _KEPT_OF_EVENT if name in event["pld"]}
        return {"type": event["type"]} | ({"pld": pld} if pld else {})

    def stop_step(self, reason: str) -> Step:
        if reason != "CLOSED":
            return super().stop_step(reason)
        return "akool.leave" if self.session.stream_type == SOCKET else "akool.close", None

    def translate(self, entry: Entry) -> None:
        if entry["wire"] == "state":
            self._change(entry["t"], entry["name"], entry["body"])
        elif entry["wire"] != "http" and "dropped" not in entry:
            self._message(entry)

    def _change(self, t: float, name: str, body: dict[str, Any]) -> None:
        match name:
            case "session.started":
                self._open(t)
            case "participant.joined" | "participant.left":
                # One simulated client stands for everybody in the room.
                before = self._in_room
                self._in_room += 1 if name == "participant.joined" else -1
                if 0 in (before, self._in_room):
                    self.act(t, "akool.join" if self._in_room else "akool.leave")
            case "user.began":
                self._user_began = len(self.pending)
            case "user.said":
                began = min(self._user_began or 0, len(self.pending))
                self.act(t, "user.say", literal(body["text"]), effects_from=began)

    def _open(self, t: float) -> None:
        sent = self.session.request
        request = {}
        if sent["avatar_id"] != STOCK_AVATAR:
            request["avatar_id"], self.given["strict"] = literal(sent["avatar_id"]), False
        if self.session.stream_type == SOCKET:
            self.act(t, "akool.connect", request)
            return
        request |= {name: literal(sent[name]) for name in _KEPT_OF_REQUEST if sent.get(name)}
        request["stream_type"] = self.session.stream_type
        if speed := sent.get("voice_params", {}).get("speed"):
            request["voice_params"] = {"speed": speed}
        # Who joins the caller's own room is not journalled, so one client is there throughout.
        visiting = field(sent.get("credentials"), "livekit_url")
        self.act(t, "akool.open" if visiting else "akool.create", request)

    def _message(self, entry: Entry) -> None:
        t, name, body = entry["t"], entry["name"], literal(entry["body"])
        pld = field(body, "pld")
        if isinstance(audio := field(pld, "audio"), dict) and "head" in audio:
            if audio["base64"] and not entry["violations"]:
                self._speak(t, audio["bytes"] / 2 / self.session.sample_rate)
                return
            pld["audio"] = "" if audio["base64"] else "not base64"
        if isinstance(agora := field(field(pld, "metadata"), "agora_data"), dict):
            agora["token"] = "token"
        if entry["violations"]:
            step = None
        elif name == "chat":
            whole = body.get("idx") == 0 and body.get("fin") and entry["wire"] == "room"
            step = ("chat", pld["text"]) if whole and 0 < len(pld["text"]) <= _SHORT_TEXT else None
        elif name in ("set-params", "set-action"):
            step = (name.replace("-", "_"), pld["data"]) if _is_plain(pld) else None
        else:
            step = name, None
        verb, value = step or ("send", {"data": body, "malformed": True})
        self.act(t, f"akool.{verb}", value)

    def _speak(self, t: float, seconds: float) -> None:
        """Chunks that follow each other are one tone."""
        name, tone = self.steps[-1]
        if name == "akool.speak" and not self.pending and tone["for"] < _LONGEST_TONE:
            tone["for"] = round(tone["for"] + seconds, 6)
        elif seconds >= 0.001:
            self.act(t, "akool.speak", {"for": round(seconds, 6)})


def _is_plain(pld: dict[str, Any]) -> bool:
    """Whether the step of the command's own name takes all of it."""
    known = {"vid", "vurl", "lang", "mode", "bgurl", "vparams"}
    known = known if pld["cmd"] == "set-params" else {"action", "expression"}
    return pld.keys() == {"cmd", "data"} and bool(pld["data"]) and pld["data"].keys() <= known


RECORDER = AkoolRecorder
