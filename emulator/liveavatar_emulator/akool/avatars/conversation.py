"""The avatar in a room: version 2 messages and the user's voice in, messages out.

The order of a turn is a guess: the reply's chunks, `audio_start`, and later `audio_end`.
"""

from collections.abc import Callable
from typing import Any

from liveavatar_contracts.text.json_text import field
from liveavatar_emulator.akool.avatars import chunks
from liveavatar_emulator.akool.envelope import message, mid_of
from liveavatar_emulator.akool.errors import BAD_PARAMETER, SUCCESS
from liveavatar_emulator.akool.session import REPEAT, AkoolSession
from liveavatar_emulator.akool.transports import LIMITS, Allowance
from liveavatar_emulator.core.channel import Payload
from liveavatar_emulator.media.source import Pose
from liveavatar_emulator.speech.speaker import Speaker, Utterance

MAX_QUEUED_REPLIES = 100
# With its envelope a chunk stays under the 960 bytes that Akool's demo uses on every transport.
CHUNK_TEXT_BYTES = 840

_COMMANDS = ("set-params", "interrupt", "set-action")


class Conversation(Speaker[AkoolSession]):
    # A chat message has the whole reply.
    _speaks_early = False

    def __init__(
        self, session: AkoolSession, send: Callable[[Payload], None], show: Callable[[Pose], None]
    ) -> None:
        super().__init__(session, show)
        self._send = send
        self._limits = LIMITS[session.stream_type]
        self._allowance = Allowance(self._limits)
        self._last_message_at = 0.0
        self._assembler = chunks.Assembler()
        # That of the reply which is being spoken.
        self._mid = ""
        self._user_speaking = False

    @property
    def pose(self) -> Pose:
        return "speaking" if self._speaking else "listening" if self._user_speaking else "idle"

    @property
    def can_hear(self) -> bool:
        return self._session.active

    def obstacle(self, size: int) -> str | None:
        """Why the transport would not carry a message of this size now."""
        account = self._session.account
        if size > self._limits.message_bytes:
            return "too_large"
        if not account.settings.rate_limits:
            return None
        before, self._last_message_at = self._last_message_at, account.clock.elapsed
        return None if self._allowance.take(size, self._last_message_at - before) else "too_fast"

    def obey(self, command: Payload) -> None:
        session, pld = self._session, command["pld"]
        if not session.active:
            return
        if command["type"] == "chat":
            self._take_chunk(command)
            return
        self._acknowledge(command, SUCCESS, "OK")
        match pld["cmd"]:
            case "set-params":
                session.set_params(pld["data"] if "data" in pld else pld["params"])
            case "set-action":
                session.gesture = pld["data"]
            case "interrupt":
                self._interrupt()
                self._show(self.pose)

    def refuse(self, command: Any, cause: str) -> None:
        known = field(field(command, "pld"), "cmd") in _COMMANDS
        if known and (command.get("v"), command.get("type")) == (2, "command"):
            self._acknowledge(command, BAD_PARAMETER, cause)

    def hear(self, text: str) -> None:
        self.user_starts()
        self.user_stops(text)

    def user_starts(self) -> None:
        if self._session.active and not self._user_speaking:
            self._user_speaking = True
            self._session.note("user.began")
            self._interrupt()
            self._show(self.pose)

    def user_stops(self, text: str | None = None) -> None:
        """Without `text`, the user is taken to have said the account's next scripted line."""
        if not self._user_speaking:
            return
        self._user_speaking = False
        # Real hearing gives no words for a noise.
        if text or not self.voice:
            account = self._session.account
            text = text or account.script.next_user_line(account.settings)
            self._session.note("user.said", text=text)
            self._chat("user", text)
            self._answer(text)
        self._show(self.pose)

    def wind_down(self, notice: bool) -> None:
        self._user_speaking = False
        if not notice:
            self._speaking = None
        self._interrupt()
        self._show(self.pose)

    def _take_chunk(self, chunk: Payload) -> None:
        if self._session.request.get("scene_mode") == "fast_dialogue":
            self._session.note("chat.ignored", scene_mode="fast_dialogue")
            return
        piece = chunk["pld"]["text"]
        outcome, text = self._assembler.add(chunk["mid"], int(chunk["idx"]), chunk["fin"], piece)
        if outcome == "too_long":
            limits = {"chunks": chunks.MAX_CHUNKS, "characters": chunks.MAX_CHARACTERS}
            self._session.note("limit.reached", **limits)
        self._answer(text)

    def _answer(self, said: str) -> None:
        session = self._session
        if not said.strip():
            return
        if len(self._queue) >= MAX_QUEUED_REPLIES:
            session.note("limit.reached", queued_replies=MAX_QUEUED_REPLIES)
            return
        session.transcribe("user", said)
        if session.params["mode"] == REPEAT:
            self._say(said, None)
        else:
            self._reply(said, None)

    @property
    def _speed(self) -> float:
        return float(self._session.vparams["speed"])

    def _announce(self, utterance: Utterance) -> None:
        self._mid = self._chat("bot", utterance.text)
        self._send(message("event", self._mid, {"event": "audio_start"}))

    def _conclude(self, utterance: Utterance, is_cut: bool) -> None:
        self._send(message("event", self._mid, {"event": "audio_end"}))

    def _chat(self, speaker: str, text: str) -> str:
        # Clients append by `mid` and keep the first `from`, so no two texts may share one.
        mid, pieces = self._session.new_mid(), list(chunks.split(text, CHUNK_TEXT_BYTES))
        for idx, piece in enumerate(pieces):
            pld = {"from": speaker, "text": piece}
            self._send(message("chat", mid, pld, idx=idx, fin=idx == len(pieces) - 1))
        return mid

    def _acknowledge(self, command: Payload, code: int, text: str) -> None:
        pld = {"cmd": command["pld"]["cmd"], "code": code, "msg": text}
        self._send(message("command", mid_of(command) or self._session.new_mid(), pld))
