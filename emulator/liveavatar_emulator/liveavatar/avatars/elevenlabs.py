"""The avatar of an ElevenLabs agent: FULL mode's events, with ElevenLabs' own passed on among them.

The opening and an interruption follow published traces of sandbox sessions. The order of the rest
is a guess from ElevenLabs' reference.
"""

import json
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from liveavatar_emulator.core import script
from liveavatar_emulator.core.channel import Payload
from liveavatar_emulator.core.clock import Timer
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.liveavatar.avatars.full import FullAvatar
from liveavatar_emulator.liveavatar.session import LiveAvatarSession
from liveavatar_emulator.liveavatar.voice_agents import ELEVENLABS
from liveavatar_emulator.media.source import Pose
from liveavatar_emulator.speech.speaker import WORD, Utterance

SPEECH_COMMANDS = ("avatar.speak_text", "avatar.speak_response")
# ElevenLabs' default.
TOOL_TIMEOUT_SECONDS = 20
MAX_OPEN_TOOL_CALLS = 100
# So that the call fits in a data packet.
MAX_PARAMETER_BYTES = 10_000
# The score is a stream, and wavers while the user speaks. Its values and its pace are guesses.
_RISING, _WAVERING, _FALLING = (0.2, 0.6, 0.95), (0.8, 0.4, 0.9, 0.97), (0.5, 0.2, 0.05)
VAD_SCORE_SECONDS, MAX_VAD_SCORES = 0.25, 240
MAX_DELTAS = 200
# Where it is not the event's type and `_event`.
_FIELDS = {
    "user_transcript": "user_transcription_event",
    "agent_chat_response_part": "text_response_part",
    "client_tool_call": "client_tool_call",
    "agent_tool_response": "agent_tool_response",
}


class _OpenCall(NamedTuple):
    name: str
    timeout: Timer
    # Takes the result, as text.
    then: Callable[[str], None]


class ElevenLabsAvatar(FullAvatar):
    # `agent_response` has the whole text, and comes first.
    _speaks_early = False

    def __init__(
        self,
        session: LiveAvatarSession,
        send: Callable[[Payload], None],
        show: Callable[[Pose], None],
    ) -> None:
        super().__init__(session, send, show)
        self._as_traced = session.dialect.elevenlabs_as_traced and session.agent_type == ELEVENLABS
        self._word_by_word &= not self._as_traced
        # ElevenLabs' `event_id`. It is 0 until somebody has joined.
        self._turn = 0
        # The correction of a reply that was cut, which waits for the user's next turn.
        self._correction: dict[str, str] | None = None
        self._open_calls: dict[str, _OpenCall] = {}

    def greet(self) -> None:
        if not self._turn:
            self._turn = 1
            self._pass_on(
                "conversation_initiation_metadata",
                conversation_id=f"conv_{self._session.account.ids.hex(28)}",
                agent_output_audio_format="pcm_24000",
                user_input_audio_format="pcm_16000",
            )
        super().greet()

    def obey(self, command: Payload) -> None:
        if self._as_traced and command["event_type"] in SPEECH_COMMANDS:
            return
        super().obey(command)
        if command["event_type"] != "elevenlabs_agent_command" or not self._session.active:
            return
        match command["elevenlabs_event_type"]:
            case "user_message" if (said := command["data"]["text"]).strip():
                self._begin_turn()
                self._interrupt()
                self._correct()
                self._session.transcribe("user", said)
                self._reply(said, command.get("event_id"))
            case "client_tool_result":
                self._take_result(command["data"])
        self._show(self.pose)

    def user_starts(self) -> None:
        if self._notices_voice():
            self._score(_RISING)
            if self._as_traced:
                self._keep_scoring(self._turn + 1, 0)
            self._begin_turn()
        super().user_starts()

    def user_stops(self, text: str | None = None) -> None:
        if self._user_speaking:
            self._score(_FALLING)
        super().user_stops(text)

    def call_tool(self, tool: dict[str, Any]) -> str:
        if not self._turn:
            raise Misuse("nobody has joined the room yet, so no tool call would be heard", 409)
        if len(self._open_calls) >= MAX_OPEN_TOOL_CALLS:
            raise Misuse(f"{MAX_OPEN_TOOL_CALLS} tool calls are still waiting for results", 409)
        if (
            len(json.dumps(tool.get("parameters"), ensure_ascii=False).encode())
            > MAX_PARAMETER_BYTES
        ):
            raise Misuse(f"parameters are over {MAX_PARAMETER_BYTES} bytes of JSON")
        return self._call(tool, lambda result: None, scripted=False)

    def _score(self, scores: tuple[float, ...]) -> None:
        for score in scores if self._as_traced else scores[-1:]:
            self._pass_on("vad_score", vad_score=score)

    def _keep_scoring(self, turn: int, sent: int) -> None:
        def send() -> None:
            if self._user_speaking and self._turn == turn and sent < MAX_VAD_SCORES:
                self._score((_WAVERING[sent % len(_WAVERING)],))
                self._keep_scoring(turn, sent + 1)

        self._session.later(VAD_SCORE_SECONDS, send)

    def _begin_turn(self) -> None:
        self._turn += 1
        if self._speaking or self._correction:
            self._pass_on("interruption", event_id=self._turn)

    def _correct(self) -> None:
        correction, self._correction = self._correction, None
        if correction:
            self._pass_on("agent_response_correction", **correction, event_id=self._turn)

    def _answer(self, said: str, source: str | None) -> None:
        self._correct()
        if said.strip():
            self._pass_on("user_transcript", user_transcript=said, event_id=self._turn)
        super()._answer(said, source)

    def _reply(self, said: str, source: str | None) -> None:
        if self._ask_llm(source):
            return
        reply = self._session.next_reply(said)

        def say(result: str) -> None:
            self._say(script.words(reply, said, result), source)

        if isinstance(reply, str):
            say("")
        elif len(self._open_calls) < MAX_OPEN_TOOL_CALLS:
            self._call(reply["tool"], say, scripted=True)
        else:
            self._session.note("limit.reached", open_tool_calls=MAX_OPEN_TOOL_CALLS)

    def _call(self, tool: dict[str, Any], then: Callable[[str], None], scripted: bool) -> str:
        session, name, waits = self._session, tool["name"], tool.get("expects_response", True)
        call_id = f"{name}_{session.account.ids.hex(32)}"
        session.note("tool.called", tool_call_id=call_id, scripted=scripted, **tool)
        self._pass_on(
            "client_tool_call",
            tool_name=name,
            tool_call_id=call_id,
            parameters=tool.get("parameters", {}),
            expects_response=waits,
            event_id=self._turn,
        )
        if waits:
            seconds = tool.get("timeout", TOOL_TIMEOUT_SECONDS)
            timeout = session.later(seconds, partial(self._time_out, call_id))
            self._open_calls[call_id] = _OpenCall(name, timeout, then)
        else:
            then("")
        return call_id

    def _take_result(self, data: Payload) -> None:
        if (call_id := data["tool_call_id"]) in self._open_calls:
            result, is_error = data.get("result", ""), data.get("is_error", False)
            self._session.note(
                "tool.answered", tool_call_id=call_id, result=result, is_error=is_error
            )
            text = result if isinstance(result, str) else json.dumps(result, ensure_ascii=False)
            self._close_call(call_id, text, is_error)

    def _time_out(self, call_id: str) -> None:
        self._session.note("tool.timed_out", tool_call_id=call_id)
        self._close_call(call_id, "", is_error=True)

    def _close_call(self, call_id: str, result: str, is_error: bool) -> None:
        call = self._open_calls.pop(call_id)
        call.timeout.cancel()
        self._pass_on(
            "agent_tool_response",
            tool_name=call.name,
            tool_call_id=call_id,
            tool_type="client",
            is_error=is_error,
            is_called=True,
            event_id=self._turn,
        )
        call.then(result)

    def _announce(self, utterance: Utterance) -> None:
        # The opening, which no LLM writes, was seen to come whole.
        is_written = self._as_traced and self._turn > 1
        words = WORD.findall(utterance.text) if is_written else [utterance.text]
        deltas = [*words[: MAX_DELTAS - 1], "".join(words[MAX_DELTAS - 1 :])]
        for part, text in (("start", ""), *(("delta", d) for d in deltas if d), ("stop", "")):
            self._pass_on("agent_chat_response_part", type=part, text=text, event_id=self._turn)
        self._pass_on("agent_response", agent_response=utterance.text, event_id=self._turn)
        if not self._as_traced:
            super()._announce(utterance)
            return
        utterance.source_event_id = self._session.account.ids.uuid()
        self._emit("avatar.transcription.chunk", None, text=utterance.text)
        self._emit("avatar.speak_started", utterance.source_event_id)

    def _conclude(self, utterance: Utterance, is_cut: bool) -> None:
        text = utterance.text
        if is_cut:
            seconds = self._session.account.clock.elapsed - utterance.began
            spoken = text[: int(seconds * script.CHARACTERS_A_SECOND) + 1].rpartition(" ")[0]
            self._correction = {"original_agent_response": text, "corrected_agent_response": spoken}
        if not self._as_traced:
            super()._conclude(utterance, is_cut)
            return
        self._emit("avatar.speak_ended", utterance.source_event_id)
        if not is_cut:
            self._emit("avatar.transcription", None, text=text)

    def _pass_on(self, kind: str, /, **fields: Any) -> None:
        data = {"type": kind, _FIELDS.get(kind, f"{kind}_event"): fields}
        self._emit("elevenlabs_agent_event", None, elevenlabs_event_type=kind, data=data)
