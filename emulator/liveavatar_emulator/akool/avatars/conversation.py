"""The avatar in a room: version 2 messages and the user's voice in, messages out.

The order of a turn is a guess: the reply's chunks, `audio_start`, and later `audio_end`.
"""

from collections import deque
from collections.abc import Callable
from typing import Any

from liveavatar_contracts.text.json_text import field
from liveavatar_emulator.akool.avatars import chunks
from liveavatar_emulator.akool.envelope import message, mid_of
from liveavatar_emulator.akool.errors import BAD_PARAMETER, SUCCESS
from liveavatar_emulator.akool.session import REPEAT, AkoolSession
from liveavatar_emulator.akool.transports import LIMITS, Allowance
from liveavatar_emulator.core import script
from liveavatar_emulator.core.channel import Payload
from liveavatar_emulator.core.clock import Timer
from liveavatar_emulator.media.source import Pose

MAX_QUEUED_REPLIES = 100
# With its envelope a chunk stays under the 960 bytes that Akool's demo uses on every transport.
CHUNK_TEXT_BYTES = 840

_COMMANDS = ("set-params", "interrupt", "set-action")


class Conversation:
    def __init__(
        self, session: AkoolSession, send: Callable[[Payload], None], show: Callable[[Pose], None]
    ) -> None:
        self._session = session
        self._send = send
        self._show = show
        self._limits = LIMITS[session.stream_type]
        self._allowance = Allowance(self._limits)
        self._last_message_at = 0.0
        self._assembler = chunks.Assembler()
        self._queue: deque[str] = deque()
        # The `mid` of the reply that is being spoken, and the timer for its end.
        self._speaking: tuple[str, Timer] | None = None
        self._user_speaking = False

    @property
    def pose(self) -> Pose:
        return "speaking" if self._speaking else "listening" if self._user_speaking else "idle"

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

    def refuse(self, command: Any, cause: str) -> None:
        known = field(field(command, "pld"), "cmd") in _COMMANDS
        if known and (command.get("v"), command.get("type")) == (2, "command"):
            self._acknowledge(command, BAD_PARAMETER, cause)

    def hear(self, text: str) -> None:
        self.user_starts()
        self.user_stops(text)

    def user_starts(self) -> None:
        if self._session.active:
            self._user_speaking = True
            self._session.note("user.began")
            self._interrupt()

    def user_stops(self, text: str | None = None) -> None:
        """Without `text`, the user is taken to have said the account's next scripted line."""
        if not self._user_speaking:
            return
        self._user_speaking = False
        text = text or self._session.account.script.next_user_line(self._session.account.settings)
        self._session.note("user.said", text=text)
        self._chat("user", text)
        self._answer(text)
        self._show(self.pose)

    def wind_down(self, notice: bool) -> None:
        self._user_speaking = False
        if not notice:
            self._speaking = None
        self._interrupt()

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
        reply = said if session.params["mode"] == REPEAT else session.reply_to(said)
        if reply.strip():
            self._queue.append(reply)
        if not self._speaking:
            self._speak_next()

    def _speak_next(self) -> None:
        session = self._session
        if self._speaking:
            (mid, timer), self._speaking = self._speaking, None
            timer.cancel()
            self._send(message("event", mid, {"event": "audio_end"}))
        if self._queue:
            text = self._queue.popleft()
            session.transcribe("avatar", text)
            mid = self._chat("bot", text)
            self._send(message("event", mid, {"event": "audio_start"}))
            seconds = script.speaking_time(text, session.vparams["speed"])
            self._speaking = mid, session.later(seconds, self._speak_next)
            session.reach("speech")
        self._show(self.pose)

    def _interrupt(self) -> None:
        self._queue.clear()
        self._speak_next()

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
