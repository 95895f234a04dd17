"""The avatar of a FULL session: commands and the user's voice in, events out.

No raw log of FULL mode is public, so the order of events is a guess assembled from the guide,
the web SDK and trial reports.
"""

from collections.abc import Callable
from typing import Any

from liveavatar_emulator.core.channel import Payload
from liveavatar_emulator.liveavatar.session import LiveAvatarSession
from liveavatar_emulator.media.source import Pose
from liveavatar_emulator.speech.speaker import WORD, Speaker, Utterance

# Each repeats all that the user has said so far, so a long line gets one for several words.
MAX_USER_CHUNKS = 200


class FullAvatar(Speaker[LiveAvatarSession]):
    def __init__(
        self,
        session: LiveAvatarSession,
        send: Callable[[Payload], None],
        show: Callable[[Pose], None],
    ) -> None:
        super().__init__(session, show, word_by_word=session.dialect.chunks)
        # Has all that was said so far transcribed, and then calls its argument.
        self.finish_hearing: Callable[[Callable[[], None]], None] = lambda then: then()
        self._send = send
        self._opening_text = session.opening_text
        self._push_to_talk = session.request.get("interactivity_type") == "PUSH_TO_TALK"
        self._listening = False
        self._user_speaking = False
        # What was said since the push-to-talk window opened; None while it is shut.
        self._window: list[str] | None = None
        # The ids of stop commands that wait for the last words to be transcribed: one at most.
        self._stops: list[str | None] = []

    @property
    def can_hear(self) -> bool:
        return not self._push_to_talk or (self._window is not None and not self._stops)

    @property
    def pose(self) -> Pose:
        if self._speaking:
            return "speaking"
        return "listening" if self._listening or self._user_speaking else "idle"

    def greet(self) -> None:
        """Someone has joined: the first to do so hears the context's opening text."""
        text, self._opening_text = self._opening_text, ""
        self._say(text, None)

    def obey(self, command: Payload) -> None:
        if not self._session.active:
            return
        self._session.keep_alive()
        source = command.get("event_id")
        match command["event_type"]:
            case "avatar.speak_text":
                self._say(command["text"], source)
            case "avatar.speak_response":
                self._answer(command["text"], source)
            case "avatar.interrupt":
                self._interrupt()
            case "avatar.start_listening":
                self._listening = True
            case "avatar.stop_listening":
                self._listening = False
            case "user.start_push_to_talk":
                self._open_window(source)
            case "user.stop_push_to_talk":
                self._close_window(source)
        self._show(self.pose)

    def hear(self, text: str) -> None:
        self.user_starts()
        self.user_stops(text)

    def user_starts(self) -> None:
        if not self._notices_voice():
            return
        self._session.keep_alive()
        self._user_speaking = True
        self._emit("user.speak_started", None)
        self._interrupt()
        self._show(self.pose)

    def user_stops(self, text: str | None = None) -> None:
        """Without `text`, the user is taken to have said the account's next scripted line."""
        if not self._user_speaking:
            return
        self._user_speaking = False
        if text is None:
            text = self._session.account.script.next_user_line(self._session.account.settings)
        if text:
            self._session.note("user.said", text=text)
        if self._session.dialect.chunks:
            ends = [word.end() for word in WORD.finditer(text.rstrip())]
            # A chunk has all the words so far. A long text gets one at only some of its words.
            for end in reversed(ends[:: -1 - len(ends) // MAX_USER_CHUNKS]):
                self._emit("user.transcription.chunk", None, text=text[:end].strip())
        self._emit("user.speak_ended", None)
        if self._window is None:
            self._answer(text, None)
            if not text.strip():
                self._answer_noise()
        elif text:
            self._window.append(text)
        self._show(self.pose)

    def wind_down(self, reason: str, notice: bool) -> None:
        if not notice:
            self._fall_silent()
            self._user_speaking, self._speaking = False, None
            self._show(self.pose)
            return
        self._interrupt()
        if self._user_speaking:
            self._user_speaking = False
            self._emit("user.speak_ended", None)
        self._emit("session.stopped", None, end_reason=reason, stop_reason=reason)

    def _notices_voice(self) -> bool:
        shut_out = self._push_to_talk and self._window is None
        return self._session.active and not (self._user_speaking or shut_out)

    def _open_window(self, source: str | None) -> None:
        # A start that comes while the last words are still being recognised continues that turn.
        if self._stops:
            self._emit("user.push_to_talk_stopped", self._stops.pop())
        elif self._push_to_talk and self._window is None:
            self._window = []
        else:
            self._emit("user.push_to_talk_start_failed", source)
            return
        self._emit("user.push_to_talk_started", source)

    def _close_window(self, source: str | None) -> None:
        if self._window is None or self._stops:
            self._emit("user.push_to_talk_stop_failed", source)
            return
        self._stops.append(source)
        self.finish_hearing(self._shut_window)

    def _shut_window(self) -> None:
        if not self._stops:
            return
        self.user_stops()
        said, self._window = " ".join(self._window or ()), None
        self._emit("user.push_to_talk_stopped", self._stops.pop())
        self._answer(said, None)

    def _answer(self, said: str, source: str | None) -> None:
        if not said.strip():
            return
        session = self._session
        session.transcribe("user", said)
        self._emit("user.transcription", source, text=said)
        if session.answers:
            self._reply(said, source)

    def _answer_noise(self) -> None:
        session = self._session
        if session.llm_configuration_id and session.dialect.asks_without_words:
            self._ask_llm(None, is_wordless=True)

    @property
    def _speed(self) -> float:
        return float((self._session.persona.get("voice_settings") or {}).get("speed", 1))

    def _announce(self, utterance: Utterance) -> None:
        self._emit("avatar.speak_started", utterance.source_event_id)
        if utterance.is_whole:
            self._announce_text(utterance)

    def _announce_text(self, utterance: Utterance) -> None:
        self._emit_text(self._session.dialect.text_at_start, utterance)

    def _announce_part(self, utterance: Utterance, part: str) -> None:
        self._emit("avatar.transcription.chunk", utterance.source_event_id, text=part)

    def _conclude(self, utterance: Utterance, is_cut: bool) -> None:
        self._emit_text(self._session.dialect.text_at_end, utterance)
        self._emit("avatar.speak_ended", utterance.source_event_id)

    def _emit_text(self, event_types: tuple[str, ...], utterance: Utterance) -> None:
        for event_type in event_types:
            self._emit(event_type, utterance.source_event_id, text=utterance.text)

    def _emit(self, event_type: str, source: str | None, **fields: Any) -> None:
        self._send(
            {
                "event_id": self._session.account.ids.uuid(),
                "event_type": event_type,
                "session_id": self._session.id,
                "source_event_id": source,
                **fields,
            }
        )
