"""The steps that repeat a LiveAvatar session. Audio is repeated as a tone of the same length."""

from bisect import bisect
from collections.abc import Sequence
from typing import Any

from liveavatar_contracts.journal import (
    CommandEntry,
    Entry,
    HttpEntry,
)
from liveavatar_contracts.liveavatar import SANDBOX_AVATAR
from liveavatar_contracts.text.masking import mask
from liveavatar_contracts.unknown_fields import unknown_fields
from liveavatar_contracts.wires import find_message
from liveavatar_emulator.core.settings import Settings
from liveavatar_emulator.liveavatar.catalogue import Catalogue
from liveavatar_emulator.liveavatar.dialects import DIALECTS
from liveavatar_emulator.liveavatar.session import LiveAvatarSession
from liveavatar_emulator.liveavatar.voice_agents import CONNECTORS
from liveavatar_emulator.scenario_writer.base import (
    SAME_MOMENT,
    ScenarioWriter,
    Step,
    literal,
    step_fields,
)
from liveavatar_emulator.scenario_writer.faults import is_mark, is_of_an_event

_LONGEST_TONE = 120
_KEEP_ALIVE: dict[str, Step] = {
    "session": ("session.keep_alive", None),
    "agent": ("http.post", {"path": "/v1/sessions/keep-alive", "bearer": "${agent.session_token}"}),
}
# These lead to other rooms and sessions, and hold secrets.
_LEFT_OUT = ("livekit_config", "agora_config", "memory")
_HOLD_IDS = ("voice_agent", "llm_configuration_id", *CONNECTORS)
_STEPS = {"start_session": "start", "stop_session": "stop"}
_USUAL_PERSONAS = (
    {"context_id": "${context_id}"},
    {"context_id": "${context_id}", "voice_id": "${voice_id}"},
)
_KEPT_OF_EVENT = (
    "event_type",
    "type",
    "elevenlabs_event_type",
    "text",
    "state",
    "new_state",
    "end_reason",
)
_TOO_FINE = (
    "agent.audio_buffer_appended",
    "avatar.transcription.chunk",
    "user.transcription.chunk",
    "agent_chat_response_part",
    "interruption",
    "vad_score",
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


class LiveAvatarWriter(ScenarioWriter):
    session: LiveAvatarSession
    operations = ("create_token", "start_session", "keep_alive", "stop_session")
    repeatable_rules = (
        "invalid_command",
        "question_without_context",
        "repeated_start",
        "unknown_field",
        "wrong_agent",
        "wrong_mode",
        "wrong_topic",
    )

    def __init__(self, session: LiveAvatarSession, entries: Sequence[Entry]) -> None:
        super().__init__(session, entries)
        self.actor = "session" if session.converses else "agent"
        self.avatar_sends_events = session.converses and session.mode != "FULL"
        self._started = False
        self.dialect = next(name for name, each in DIALECTS.items() if each is session.dialect)
        self._in_room = 0
        # The step for the audio that is arriving, which further chunks lengthen.
        self._tone: dict[str, Any] | None = None
        self._tone_began = 0.0
        # A fault on the word that a chunk has come needs the same chunks.
        marks = filter(is_mark, entries)
        self._keeps_chunks = any(e.body["on"] == "agent.audio_buffer_appended" for e in marks)
        self._user_speaking = False

    def pattern(self, event: dict[str, Any]) -> dict[str, Any] | None:
        if (
            event.get("event_type", event.get("type")) in _TOO_FINE
            or event.get("elevenlabs_event_type") in _TOO_FINE
        ):
            return None
        is_correction = event.get("elevenlabs_event_type") == "agent_response_correction"
        if is_correction and self.is_paced_by_models:
            return None
        return {field: event[field] for field in _KEPT_OF_EVENT if field in event}

    def is_speech(self, pattern: dict[str, Any]) -> bool:
        kind = pattern.get("elevenlabs_event_type") or pattern.get("event_type", "")
        return bool(kind.startswith(("avatar.", "agent_response")))

    @property
    def ended_seq(self) -> int:
        return next(entry.seq for entry in self.entries if entry.name == "session.ended")

    def stop_step(self, reason: str) -> Step:
        calls = (e for e in self.entries if isinstance(e, HttpEntry) and e.service == "liveavatar")
        stops = [entry for entry in calls if entry.operation == "stop_session"]
        ended = self.ended_seq
        # A call that a fault struck after the end did not cause it.
        struck = next((e.seq for e in self.entries if e.seq > ended and is_mark(e)), ended + 4)
        if any(ended < stop.seq < min(struck, ended + 4) for stop in stops):
            return f"{self.actor}.stop", None if reason == "USER_CLOSED" else reason
        return super().stop_step(reason)

    def translate(self, entry: Entry) -> None:
        if entry.wire == "state" and entry.name == "user.said":
            self._user_speaking = False
            if self._is_part_of(entry, "user.push_to_talk_stopped"):
                self.given.setdefault("user_lines", []).append(entry.body["text"])
            else:
                self.user_says(entry.t, entry.body["text"])
        elif entry.wire == "state":
            self._change(entry.t, entry.name, entry.body)
        elif isinstance(entry, CommandEntry) and entry.wire == "socket":
            self._socket_command(entry)
        elif isinstance(entry, CommandEntry) and self.session.converses:
            self._room_command(entry)
        elif isinstance(entry, HttpEntry) and entry.operation in self.operations:
            self.call(entry)

    def before_event(self, entry: Entry, name: str) -> None:
        if name == "user.speak_started":
            self._user_speaking = True
            self.act(entry.t, "user.start_speaking", is_late=True)
        elif name == "user.speak_ended" and self._user_speaking:
            self._user_speaking = False
            if not self._is_part_of(entry, "session.stopped"):
                self.act(entry.t, "user.stop_speaking", is_late=True)

    def _is_part_of(self, entry: Entry, event: str) -> bool:
        """Whether what ended the user's speech goes straight on to send `event`."""
        for later in self.entries[bisect(self.entries, entry.seq, key=lambda each: each.seq) :]:
            name = self.occasions.get(later.seq)
            if not is_of_an_event(later) or later.t - entry.t > SAME_MOMENT:
                break
            if name and name not in ("user.transcription.chunk", "user.speak_ended"):
                return name == event
        return False

    def call(self, entry: HttpEntry) -> None:
        """A call that worked has its step from the change of state that it made."""
        operation = entry.operation or ""
        again = operation == "start_session" and self._started and entry.status == 400
        if self.was_spoiled(entry) or again:
            call = {"path": entry.name.partition(" ")[2]}
            if operation == "create_token":
                call |= {"api_key": "${api_key}", "json": self._body(entry.body)}
            else:
                call["bearer"] = f"${{{self.actor}.session_token}}"
            self.repeat_call(entry, call, f"{self.actor}.{_STEPS.get(operation)}")
        elif operation == "create_token":
            self.repeated.add(entry.seq)
        elif operation == "keep_alive" and entry.status == 200:
            self.act(entry.t, *_KEEP_ALIVE[self.actor])

    def create(self, t: float) -> None:
        request = self._body(self.session.request)
        usual: dict[str, Any] = {"avatar_id": "${avatar_id}"}
        if "voice_agent" not in self.given:
            usual["mode"] = "FULL" if self.actor == "session" else "LITE"
        request = {name: value for name, value in request.items() if usual.get(name, ...) != value}
        if request.get("avatar_persona") in _USUAL_PERSONAS and self.session.mode == "FULL":
            del request["avatar_persona"]
        self.act(t, f"{self.actor}.create", step_fields("scenario.session_request", request))

    def start(self, t: float) -> None:
        self.act(t, f"{self.actor}.start")

    def _change(self, t: float, name: str, body: dict[str, Any]) -> None:
        match name:
            case "session.created":
                self._give_agent()
                self.create(t)
            case "session.started":
                self._limits(body)
                self._started = True
                self.start(t)
            case "participant.joined" | "participant.left" if self.session.converses:
                self._count_in(t, 1 if name == "participant.joined" else -1)
            case "tool.called" if not body["scripted"]:
                tool = {k: v for k, v in body.items() if k not in ("tool_call_id", "scripted")}
                self.act(t, "session.call_tool", literal(tool))
            case "llm.called":
                self.left_out.append("the calls to an LLM, and the time that they took")
            case "socket.opened":
                self._tone = None
                self.act(t, "agent.connect")
            case "socket.closed" if body["by"] == "client":
                self.act(t, "agent.disconnect")

    def _give_agent(self) -> None:
        session, catalogue = self.session, self.session.account.part(Catalogue)
        if opening_text := catalogue.opening_text(session.terms):
            self.given["context"] = {"opening_text": opening_text}
        elif session.opening_text:
            self.given["first_message"] = session.opening_text
        if session.request.get("voice_agent"):
            self.given["voice_agent"] = {"agent_type": session.agent_type}
        known = {
            name: list(values) for name, values in session.account.settings.known_values.items()
        }
        for entry in self.entries:
            if entry.name == "value.unknown" and entry.wire == "state":
                known.setdefault(entry.body["list"], []).append(entry.body["value"])
        if known:
            self.given["known_values"] = known
        if skipped := session.account.settings.skip_checks:
            self.given["skip_checks"] = list(skipped)
        if timeout := session.account.settings.socket_idle_timeout:
            self.given["socket_idle_timeout"] = timeout

    def _count_in(self, t: float, change: int) -> None:
        """One simulated client stands for everybody in the room."""
        before, self._in_room = self._in_room, self._in_room + change
        if 0 in (before, self._in_room):
            self.act(t, f"{self.actor}.{'join' if self._in_room else 'leave'}")

    def _body(self, sent: Any) -> Any:
        """A token request as it was sent, but with the scenario's own avatar, voice and context."""
        if not isinstance(sent, dict):
            return literal(sent)
        self.left_out += [f"the field {name}" for name in _LEFT_OUT if sent.get(name)]
        body = {name: literal(value) for name, value in mask(sent).items() if name not in _LEFT_OUT}
        if any(map(body.get, _HOLD_IDS)):
            self.given["strict"] = False
        if "voice_agent" in self.given and isinstance(body.get("voice_agent"), dict):
            body["voice_agent"]["id"] = "${voice_agent_id}"
        if self.session.embed_id and body.get("is_sandbox"):
            body["avatar_id"] = SANDBOX_AVATAR
        if not body.get("is_sandbox"):
            body["avatar_id"] = "${avatar_id}"
        for holder in filter(None, map(body.get, ("avatar_persona", *CONNECTORS))):
            for name in ("voice_id", "context_id") if isinstance(holder, dict) else ():
                own = name == "context_id" or holder is body.get("avatar_persona")
                if own and holder.get(name):
                    holder[name] = f"${{{name}}}"
        return body

    def _limits(self, started: dict[str, Any]) -> None:
        usual = Settings()
        if started["idle_timeout"] != usual.idle_timeout:
            self.given["idle_timeout"] = started["idle_timeout"]
        if not self.session.is_sandbox and started["max_duration"] != usual.max_session_duration:
            self.given["max_session_duration"] = started["max_duration"]

    def _room_command(self, entry: CommandEntry) -> None:
        body, verb = literal(entry.body), entry.name.partition(".")[2]
        self.repeated.add(entry.seq)
        if entry.name == "elevenlabs_agent_command" and not (entry.violations or entry.dropped):
            kind, data = body["elevenlabs_event_type"], body.get("data") or {}
            if kind == "client_tool_result":
                self._tool_result(entry.t, data)
            else:
                self.act(
                    entry.t, f"session.{kind}", None if kind == "user_activity" else data["text"]
                )
        elif _is_plain(entry) and (step := self.command_step(verb)):
            self.act(entry.t, step, body["text"] if "speak" in verb else None)
        else:
            send = {"data": body, "topic": literal(entry.topic or ""), "malformed": True}
            self.act(entry.t, f"{self.actor}.send", send)

    def _tool_result(self, t: float, data: dict[str, Any]) -> None:
        """The scenario's calls get other ids, so it names them by their numbers."""
        calls = (e.body for e in self.entries if e.name == "tool.called" and e.wire == "state")
        numbers = {call["tool_call_id"]: f"#{n}" for n, call in enumerate(calls, 1)}
        fields = {name: data[name] for name in ("result", "is_error") if name in data}
        call_id = numbers.get(data["tool_call_id"], data["tool_call_id"])
        self.act(t, "session.tool_result", {"tool_call_id": call_id} | fields)

    def command_step(self, verb: str) -> str | None:
        return f"session.{verb}" if verb else None

    def _socket_command(self, entry: CommandEntry) -> None:
        t, name, body = entry.t, entry.name, entry.body
        audio = body.get("audio") if isinstance(body, dict) and not entry.violations else None
        if name.startswith("agent.speak") and audio and audio["base64"] and audio["bytes"] > 47:
            self._speak(entry, audio["bytes"] / 2 / self.session.sample_rate)
            if name == "agent.speak":
                return
            audio = None
        self._tone = None
        self.repeated.add(entry.seq)
        if _is_plain(entry) and not audio and name != "start":
            self.act(t, f"agent.{name.partition('.')[2]}")
        elif isinstance(body, str):
            self.act(t, "agent.send", {"text": literal(body), "malformed": True})
        else:
            stand_in = {"audio": "" if audio["base64"] else "not base64"} if audio else None
            data = body | stand_in if stand_in else body
            self.act(t, "agent.send", {"data": literal(data), "malformed": True})

    def _speak(self, entry: CommandEntry, seconds: float) -> None:
        """A chunk that came while the earlier ones were playing lengthens their tone."""
        last = next((step for step in reversed(self.steps) if step[0] != "expect.events"), None)
        tone, seconds = self._tone, round(seconds, 6)
        if entry.dropped or entry.fault or self._keeps_chunks:
            self._tone = None
            self.act(entry.t, "agent.speak", {"for": seconds, "chunk": seconds, "seal": False})
        elif tone and last and last[1] is tone and self._may_join(entry.t, tone["for"]):
            tone["for"] = round(tone["for"] + seconds, 6)
        else:
            self._tone, self._tone_began = {"for": seconds, "seal": False}, entry.t
            self.act(entry.t, "agent.speak", self._tone)

    def _may_join(self, t: float, length: float) -> bool:
        # Each chunk puts the timeouts off, and a step sends all of its own at once.
        timed = self.given.keys() & {"idle_timeout", "socket_idle_timeout"}
        return t - self._tone_began <= (0 if timed else length) and length < _LONGEST_TONE


def _is_plain(entry: CommandEntry) -> bool:
    """Whether a step of the command's own name would send the same."""
    misplaced = entry.dropped == "wrong_topic"
    if entry.violations or misplaced or not entry.body.keys() <= _COMMAND_FIELDS:
        return False
    message = find_message("liveavatar", entry.wire, "command", entry.body)
    return message is not None and not unknown_fields(message.schema, entry.body)
