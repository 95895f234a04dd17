"""The avatar of a LITE session: the caller's audio in, events about its playback out.

An utterance is all the audio up to `agent.speak_end`, whatever ids its chunks carry. It starts
playing with its first chunk, and ends when it is sealed and its audio has had time to play.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from liveavatar_emulator.core.audio import decode_audio
from liveavatar_emulator.core.channel import Payload
from liveavatar_emulator.core.clock import Timer
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.liveavatar.session import LiveAvatarSession
from liveavatar_emulator.media.source import MediaSource, Pose
from liveavatar_emulator.speech.speaker import MAX_QUEUED_UTTERANCES

# Shorter gaps are the jitter of a client that streams at the pace of playback.
STARVATION_SECONDS = 0.25
# A guess: a gap of 1.3 s was seen to do no harm.
STARVATION_ERROR_SECONDS = 2
# Less than this is the tail of a sentence, which a client that times its audio may overlap.
HARMLESS_OVERLAP_SECONDS = 0.5
_AGENT_STATES = {"idle": "idle", "listening": "listening", "speaking": "talking"}
_NOT_BASE64 = object()


def unpack_audio(command: Payload) -> tuple[Payload, Payload | None]:
    """Decode `audio`: to bytes, or to `_NOT_BASE64`. Null stays null."""
    if not isinstance(command.get("audio"), str):
        return command, None
    pcm, summary = decode_audio(command["audio"])
    return command | {"audio": _NOT_BASE64 if pcm is None else pcm}, command | {"audio": summary}


@dataclass(slots=True)
class _Utterance:
    event_id: str | None
    task_id: str
    # Audio not yet played while it waits its turn.
    seconds: float = 0
    sealed: bool = False


class LiteAvatar:
    def __init__(
        self, session: LiveAvatarSession, send: Callable[[Payload], None], media_source: MediaSource
    ) -> None:
        self._session = session
        self._send = send
        self._media_source = media_source
        self._dialect = session.dialect
        # The first is playing, and only the last can be open.
        self._utterances: deque[_Utterance] = deque()
        self._dry_at = 0.0
        self._ending: Timer | None = None
        self._listening = False

    @property
    def pose(self) -> Pose:
        return self._media_source.pose

    def hear(self, text: str) -> None:
        raise Misuse("a LITE avatar does not hear the user: the caller's own agent does", 409)

    def socket_opened(self) -> None:
        self._emit_states(self._dialect.opening_states)

    def connected(self) -> None:
        self._emit_states(("connected",))

    def obey(self, command: Payload) -> None:
        if not self._session.active:
            return
        self._session.keep_alive()
        source = command.get("event_id")
        match command["type"]:
            case "agent.speak":
                self._append(command["audio"], source, "agent.audio_buffer_appended")
            case "agent.speak_end":
                if command.get("audio") not in (None, b""):
                    self._append(command["audio"], source, None)
                self._seal(source)
            case "agent.interrupt":
                self._cut(source, "agent.audio_buffer_cleared")
            case "agent.start_listening":
                self._listening = True
            case "agent.stop_listening":
                self._listening = False
        self._update_pose()

    def refuse(self, command: object, cause: str) -> None:
        """The service says nothing of a command that it cannot read."""

    def starve(self) -> None:
        self._error("video_starvation", "video buffer starvation", None)

    def wind_down(self, reason: str, notice: bool) -> None:
        self._media_source.hush()
        if notice:
            if self._utterances:
                self._end_utterance()
            self._emit_states(self._dialect.closing_states)
        self._media_source.pose = "idle"

    def _append(self, pcm: object, source: str | None, acknowledgement: str | None) -> None:
        if not isinstance(pcm, bytes):
            self._error("invalid_request_error", "invalid base64 audio data", source)
            return
        opening = not self._utterances or self._utterances[-1].sealed
        if opening and not self._open(source):
            return
        utterance = self._utterances[-1]
        utterance.seconds += self._session.record_audio(pcm)
        self._media_source.play(pcm)
        if acknowledgement:
            self._emit(acknowledgement, source, utterance)
        if len(self._utterances) == 1:
            self._play(utterance, starting=opening)

    def _open(self, source: str | None) -> bool:
        if self._utterances:
            self._note_overlap()
        if self._utterances and self._dialect.new_utterance_cuts:
            self._cut(source, None)
        if len(self._utterances) > MAX_QUEUED_UTTERANCES:
            self._session.note("limit.reached", queued_utterances=MAX_QUEUED_UTTERANCES)
            return False
        self._utterances.append(_Utterance(source, self._session.account.ids.uuid()))
        return True

    def _note_overlap(self) -> None:
        unplayed = self._dry_at - self._session.account.clock.elapsed
        if len(self._utterances) == 1 and unplayed > HARMLESS_OVERLAP_SECONDS:
            is_cut = self._dialect.new_utterance_cuts
            self._session.note("utterance.overtaken", unplayed=round(unplayed, 1), is_cut=is_cut)

    def _play(self, utterance: _Utterance, starting: bool) -> None:
        now = self._session.account.clock.elapsed
        if starting:
            self._dry_at = now
            self._emit("agent.speak_started", utterance.event_id, utterance)
            self._session.reach("speech")
        elif (gap := round(now - self._dry_at, 3)) > STARVATION_SECONDS:
            self._session.note("utterance.starved", gap=gap)
            if gap > STARVATION_ERROR_SECONDS:
                self.starve()
        self._dry_at = max(self._dry_at, now) + utterance.seconds
        utterance.seconds = 0
        if utterance.sealed:
            self._await_end()

    def _seal(self, source: str | None) -> None:
        last = self._utterances[-1] if self._utterances else None
        self._emit("agent.audio_buffer_committed", source, last)
        if last and not last.sealed:
            last.sealed = True
            if len(self._utterances) == 1:
                self._await_end()

    def _await_end(self) -> None:
        left = self._dry_at - self._session.account.clock.elapsed
        self._ending = self._session.later(left, self._played)

    def _played(self) -> None:
        self._end_utterance()
        if self._utterances:
            self._play(self._utterances[0], starting=True)
        self._update_pose()

    def _cut(self, source: str | None, acknowledgement: str | None) -> None:
        # LiveKit's plugin hangs, or finishes a turn twice, unless the end comes last.
        self._media_source.hush()
        if self._utterances:
            playing = self._utterances[0]
            self._emit("agent.speak_interrupted", playing.event_id, playing)
        if acknowledgement:
            self._emit(acknowledgement, source)
        if self._utterances:
            self._end_utterance()
            self._utterances.clear()

    def _end_utterance(self) -> None:
        if self._ending:
            self._ending.cancel()
        utterance = self._utterances.popleft()
        self._emit("agent.speak_ended", utterance.event_id, utterance)

    def _update_pose(self) -> None:
        before = self._media_source.pose
        after: Pose = "speaking" if self._utterances else "listening" if self._listening else "idle"
        if after != before:
            self._media_source.pose = after
            states = {"previous_state": _AGENT_STATES[before], "new_state": _AGENT_STATES[after]}
            self._emit("agent.state_updated", None, None, **states)

    def _error(self, kind: str, message: str, source: str | None) -> None:
        error = {"type": kind, "message": message, "event_id": source}
        self._send({"type": "error", "event_id": self._session.account.ids.uuid(), "error": error})

    def _emit_states(self, states: tuple[str, ...]) -> None:
        for state in states:
            self._emit("session.state_updated", None, None, state=state)

    def _emit(
        self, kind: str, source: str | None, utterance: _Utterance | None = None, **fields: Any
    ) -> None:
        if kind in self._dialect.unsent:
            return
        fresh = self._session.account.ids.uuid
        if self._dialect.echoes_ids:
            ids: Payload = {"event_id": source or (utterance.task_id if utterance else fresh())}
        else:
            ids = {"event_id": fresh(), "source_event_id": source}
        task = {"task": {"id": utterance.task_id}} if utterance else {}
        self._send({"type": kind, **ids, **task, **fields})
