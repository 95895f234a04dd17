"""What the sessions of every vendor share: three states, timers and a transcript.

A session is `created` when it is ordered, `active` while the avatar is there, and then `ended`.
`TRANSITIONS` lists the only moves, and `_move` is the only code that makes one. Timers set
through `later` belong to the session, and none outlives it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import StrEnum
from typing import TYPE_CHECKING, Any, ClassVar

from liveavatar_emulator.core import script
from liveavatar_emulator.core.audio import Recordings
from liveavatar_emulator.core.clock import Timer
from liveavatar_emulator.core.faults import Disruption, Fault
from liveavatar_emulator.core.refusal import Misuse

if TYPE_CHECKING:
    from liveavatar_emulator.core.accounts import Account

MAX_TRANSCRIPT_LINES = 5_000


class State(StrEnum):
    CREATED = "created"
    ACTIVE = "active"
    ENDED = "ended"


TRANSITIONS = {
    (State.CREATED, "session.started"): State.ACTIVE,
    (State.CREATED, "session.ended"): State.ENDED,
    (State.ACTIVE, "session.ended"): State.ENDED,
}


class Session(ABC):
    service: ClassVar[str]
    # Of the audio that the client sends.
    sample_rate: ClassVar[int]

    def __init__(self, account: "Account", session_id: str) -> None:
        self.account = account
        self.id = session_id
        # Sessions sort by this: on a frozen clock, times do not tell them apart.
        self.number = account.journal.cursor
        self.state = State.CREATED
        self.created_at = account.clock.now()
        self.started_at: float | None = None
        self.ended_at: float | None = None
        self.end_reason: str | None = None
        self.ended_with_notice = True
        self.max_duration = 0
        self.audio_seconds = 0.0
        # Roughly the bytes of its request, transcript and replies. The store keeps it.
        self.size = 0
        # Role, text and time.
        self.transcript: list[tuple[str, str, float]] = []
        # What the script answered, for a scenario that repeats the session.
        self.replies: list[str] = []
        self.participants: Callable[[], list[str]] = list
        # What faults can do to this session, by effect.
        self.disruptions: dict[str, Disruption] = {}
        self.credits_consumed = 0.0
        # Run in order when the session ends, after its last words have been sent.
        self.on_end: list[Callable[[], object]] = []
        self._timers: list[Timer] = []

    @property
    def active(self) -> bool:
        return self.state is State.ACTIVE

    @property
    def duration(self) -> float:
        if self.started_at is None:
            return 0
        return round((self.ended_at or self.account.clock.now()) - self.started_at, 3)

    @abstractmethod
    def hear(self, text: str) -> None:
        """The user says `text` aloud. Raises `Misuse` where nobody would hear it."""

    @classmethod
    @abstractmethod
    def end_reasons(cls) -> list[str]:
        """The reasons that this vendor gives for an end; the first is the vaguest."""

    def describe(self) -> dict[str, Any]:
        """The session as the control API shows it."""
        return {
            "id": self.id,
            "service": self.service,
            "state": self.state.value,
            "end_reason": self.end_reason,
            "time_left": round(self.max_duration - self.duration, 3) if self.active else None,
            "credits_consumed": self.credits_consumed,
            "participants": self.participants(),
            "audio_seconds": round(self.audio_seconds, 3),
        }

    def move_to(self, account: "Account") -> None:
        """Make it another account's, with its id and its journal entries. Raises `Misuse`."""
        if self.state is not State.CREATED:
            raise Misuse(f"session {self.id} is {self.state}: claim it before it starts", 409)
        source, size, first = self.account, self.size, self.number
        self.size = 0
        try:
            account.sessions.add(self, size)
        finally:
            self.size = size
        source.sessions.remove(self, size)
        self.number, self.created_at = account.journal.cursor, account.clock.now()
        account.journal.copy_session(source.journal, self.id, first)
        self.note("session.claimed")
        self.account = account

    def later(self, seconds: float, callback: Callable[[], object]) -> Timer:
        timer = self.account.clock.call_later(seconds, callback)
        self._timers = [*(other for other in self._timers if other.pending), timer]
        if self.state is State.ENDED:
            timer.cancel()
        return timer

    def note(self, name: str, **body: Any) -> None:
        self.account.journal.record("state", self.service, name, session_id=self.id, body=body)

    def reach(self, stage: str) -> None:
        """Let the faults that wait for this stage strike."""
        self.account.faults.reach(stage, self)

    def transcribe(self, role: str, text: str) -> None:
        store, lines = self.account.sessions, self.transcript
        lines.append((role, text, self.account.clock.now()))
        store.resize(self, len(text))
        while len(lines) > MAX_TRANSCRIPT_LINES or (store.overfull and len(lines) > 1):
            store.resize(self, -len(lines.pop(0)[1]))

    def forget_transcript(self) -> None:
        self.account.sessions.resize(self, -sum(len(text) for _, text, _ in self.transcript))
        self.transcript.clear()

    def reply_to(self, said: str) -> str:
        reply = script.reply_to(said, self.account.settings)
        if len(self.replies) < MAX_TRANSCRIPT_LINES and not self.account.sessions.overfull:
            self.replies.append(reply)
            self.account.sessions.resize(self, len(reply))
        return reply

    def record_audio(self, pcm: bytes) -> float:
        """Keep 16-bit mono audio from the client, and return its length in seconds."""
        self.account.part(Recordings).add(self.id, pcm)
        seconds = len(pcm) / 2 / self.sample_rate
        self.audio_seconds += seconds
        return seconds

    def charge(self, credits: float) -> None:
        """Take credits from the account, or give them back."""
        self.credits_consumed += credits
        self.account.credits_spent += credits
        if self.account.settings.credits is not None:
            self.account.settings.credits = round(self.account.settings.credits - credits, 6)

    def begin(self, **facts: Any) -> None:
        self.started_at = self.account.clock.now()
        self.disruptions |= {"end_session": self._end_by_fault, "hold_slot": self._hold_slot}
        self._move("session.started", max_duration=self.max_duration, **facts)

    def end(self, reason: str, *, notice: bool = True) -> None:
        """End the session; without `notice`, the client is not told why. Harmless when repeated."""
        if self.ended_at is not None:
            return
        self.ended_at, self.end_reason = self.account.clock.now(), reason
        self.ended_with_notice = notice
        if self.active:
            self.wind_down(reason, notice)
            self.reach("end")
        for timer in self._timers:
            timer.cancel()
        self._timers = []
        callbacks, self.on_end = self.on_end, []
        # An ended session is kept for its record; its room and socket must not be kept with it.
        self.disruptions, self.participants = {}, list
        self._move("session.ended", end_reason=reason, credits_consumed=self.credits_consumed)
        for callback in callbacks:
            callback()

    @abstractmethod
    def wind_down(self, reason: str, notice: bool) -> None:
        """Send the last events of an active session."""

    def _end_by_fault(self, fault: Fault) -> None:
        reason = fault.spec.get("reason")
        known = reason if reason in self.end_reasons() else self.end_reasons()[0]
        self.end(known, notice=fault.spec.get("notice", True))

    def _hold_slot(self, fault: Fault) -> None:
        self.on_end.append(lambda: self.account.faults.occupy(fault, 1))

    def _move(self, event: str, **facts: Any) -> None:
        before, self.state = self.state, TRANSITIONS[self.state, event]
        self.account.sessions.file(self, before)
        self.note(event, **facts)
