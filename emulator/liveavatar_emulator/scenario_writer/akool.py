"""The steps that repeat an Akool session. Audio is repeated as a tone of the same length."""

from collections.abc import Sequence
from typing import Any

from liveavatar_contracts.journal import (
    CommandEntry,
    Entry,
    HttpEntry,
)
from liveavatar_contracts.text.json_text import field
from liveavatar_contracts.text.masking import mask
from liveavatar_contracts.unknown_fields import unknown_fields
from liveavatar_contracts.wires import find_message
from liveavatar_emulator.akool.catalogue import STOCK_AVATAR
from liveavatar_emulator.akool.session import SOCKET, AkoolSession
from liveavatar_emulator.scenario_writer.base import ScenarioWriter, Step, literal, step_fields

_KEPT_OF_EVENT = ("from", "text", "cmd", "code", "event", "status", "error_code")
_LONGEST_TONE = 300
# What `akool.chat` sends in one chunk.
_SHORT_TEXT = 150


class AkoolWriter(ScenarioWriter):
    session: AkoolSession
    operations = ("create_session", "close_session")
    repeatable_rules = (
        "bad_parameter",
        "invalid_message",
        "missing_mid",
        "missing_version",
        "undocumented_field",
    )

    def __init__(self, session: AkoolSession, entries: Sequence[Entry]) -> None:
        super().__init__(session, entries)
        self._in_room = 0

    def pattern(self, event: dict[str, Any]) -> dict[str, Any] | None:
        pld = {name: event["pld"][name] for name in _KEPT_OF_EVENT if name in event["pld"]}
        return {"type": event["type"]} | ({"pld": pld} if pld else {})

    def is_speech(self, pattern: dict[str, Any]) -> bool:
        return bool(pattern["type"] == "event" or field(pattern.get("pld"), "from") == "bot")

    def stop_step(self, reason: str) -> Step:
        if reason != "CLOSED":
            return super().stop_step(reason)
        return "akool.leave" if self.session.stream_type == SOCKET else "akool.close", None

    def translate(self, entry: Entry) -> None:
        if entry.wire == "state":
            self._change(entry.t, entry.name, entry.body)
        elif isinstance(entry, CommandEntry) and entry.dropped is None:
            self._message(entry)
        elif isinstance(entry, HttpEntry) and entry.operation in self.operations:
            self._call(entry)

    def _call(self, entry: HttpEntry) -> None:
        """A call that worked has its step from the change of state that it made."""
        creates = entry.operation == "create_session"
        if self.was_spoiled(entry):
            body = _without_credentials(entry.body) if creates else {"id": "${akool.session_id}"}
            call = {"to": "akool", "path": entry.path, "api_key": "${api_key}", "json": body}
            self.repeat_call(entry, call, "akool.close")
        elif creates:
            self.repeated.add(entry.seq)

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
                self.act(t, "user.start_speaking")
            case "user.said":
                self.user_says(t, body["text"])

    def _open(self, t: float) -> None:
        sent = self.session.request
        request = {}
        if sent["avatar_id"] != STOCK_AVATAR:
            request["avatar_id"], self.given["strict"] = literal(sent["avatar_id"]), False
        if self.session.stream_type == SOCKET:
            self.act(t, "akool.connect", request)
            return
        rest = {k: v for k, v in _without_credentials(sent).items() if k != "avatar_id"}
        if any(name.endswith("_id") for name in rest):
            self.given["strict"] = False
        self.left_out += ["the field credentials"] if "credentials" in sent else []
        request |= rest | {"stream_type": self.session.stream_type}
        request = step_fields("scenario.akool_request", request)
        # Who joins the caller's own room is not journalled, so one client is there throughout.
        visiting = field(sent.get("credentials"), "livekit_url")
        self.act(t, "akool.open" if visiting else "akool.create", request)

    def _message(self, entry: Entry) -> None:
        t, name, body = entry.t, entry.name, literal(entry.body)
        pld = field(body, "pld")
        if isinstance(audio := field(pld, "audio"), dict) and "head" in audio:
            if audio["base64"] and not entry.violations:
                self._speak(t, audio["bytes"] / 2 / self.session.sample_rate)
                return
            pld["audio"] = "" if audio["base64"] else "not base64"
        if isinstance(agora := field(field(pld, "metadata"), "agora_data"), dict):
            agora["token"] = "token"
        if entry.violations:
            step = None
        elif name == "chat":
            whole = body.get("idx") == 0 and body.get("fin") and entry.wire == "room"
            step = ("chat", pld["text"]) if whole and 0 < len(pld["text"]) <= _SHORT_TEXT else None
        elif name in ("set-params", "set-action"):
            step = (name.replace("-", "_"), pld["data"]) if _is_plain(pld) else None
        else:
            step = name, None
        # A step of the command's own name sends a sound message, which raises nothing.
        message = find_message("akool", entry.wire, "command", entry.body)
        if step and message and unknown_fields(message.schema, entry.body):
            step = None
        if step is None:
            self.repeated.add(entry.seq)
        verb, value = step or ("send", {"data": body, "malformed": True})
        self.act(t, f"akool.{verb}", value)

    def _speak(self, t: float, seconds: float) -> None:
        """Chunks that follow each other are one tone."""
        name, tone = self.steps[-1]
        if name == "akool.speak" and not self.pending and tone["for"] < _LONGEST_TONE:
            tone["for"] = round(tone["for"] + seconds, 6)
        elif seconds >= 0.001:
            self.act(t, "akool.speak", {"for": round(seconds, 6)})


def _without_credentials(request: Any) -> Any:
    """They lead to the caller's own room."""
    if not isinstance(request, dict):
        return literal(request)
    return {name: literal(value) for name, value in mask(request).items() if name != "credentials"}


def _is_plain(pld: dict[str, Any]) -> bool:
    """Whether the step of the command's own name takes all of it."""
    known = {"vid", "vurl", "lang", "mode", "bgurl", "vparams"}
    known = known if pld["cmd"] == "set-params" else {"action", "expression"}
    return pld.keys() == {"cmd", "data"} and bool(pld["data"]) and pld["data"].keys() <= known
