"""What the sessions of every vendor share: three states, timers and a transcript.

A session is `created` when it is ordered, `active` while the avatar is there, and then `ended`.
`TRANSITIONS` lists the only moves, and `_move` is the only code that makes one.
"""

from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from enum import StrEnum
from itertools import chain
from typing import Any, ClassVar, Protocol

from liveavatar_emulator.core.activity import Activity, ActivityOwner
from liveavatar_emulator.core.audio import ReceivedAudio
from liveavatar_emulator.core.clock import Clock as Clock
from liveavatar_emulator.core.clock import Timer as Timer
from liveavatar_emulator.core.faults import Disruption as Disruption
from liveavatar_emulator.core.faults import Fault
from liveavatar_emulator.core.faults import Faults as Faults
from liveavatar_emulator.core.ids import Ids
from liveavatar_emulator.core.in_flight import InFlight
from liveavatar_emulator.core.journal import Journal as Journal
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.core.script import Reply, Script, words
from liveavatar_emulator.core.settings import Settings

MAX_TRANSCRIPT_LINES = 5_000
MAX_UNUSED_SESSIONS = 20_000
MAX_ACTIVE_SESSIONS = 20_000
MAX_ENDED_SESSIONS = 5_000
# For the requests and transcripts of them all.
MAX_TEXT_BYTES = 64 * 2**20
_SESSION_BYTES = 1500


class State(StrEnum):
    CREATED = "created"
    ACTIVE = "active"
    ENDED = "ended"


TRANSITIONS = {
    (State.CREATED, "session.started"): State.ACTIVE,
    (State.CREATED, "session.ended"): State.ENDED,
    (State.ACTIVE, "session.ended"): State.ENDED,
}


class SessionOwner(ActivityOwner, Protocol):
    """An account, as far as its sessions need to know it."""

    ids: Ids
    settings: Settings
    script: Script
    audio: ReceivedAudio
    in_flight: InFlight
    sessions: "SessionStore"

    def awaiting_entry(self) -> AbstractContextManager[None]: ...

    def charge(self, credits: float) -> None: ...

    def fresh(self, make: Callable[[], str]) -> str: ...

    def register(self, name: str) -> None: ...

    def unregister(self, name: str) -> None: ...

    def linger(self, seconds: float, close: Callable[[], None]) -> None: ...


class SessionRoom(Protocol):
    """The room in which a session's avatar is, as far as code outside it needs to know it."""

    name: str

    def visitor_token(self, identity: str) -> str: ...

    def say_aloud(self, text: str) -> None: ...

    def journal_hang_ups(self) -> None: ...


class Session(Activity, ABC):
    account: SessionOwner
    id: str
    # Of the audio that the client sends.
    sample_rate: ClassVar[int]

    # Defaults of the class: an object with over 30 attributes of its own costs Python far more.
    started_at: float | None = None
    ended_at: float | None = None
    end_reason: str | None = None
    ended_with_notice = True
    has_socket = False
    audio_seconds = 0.0
    credits_consumed = 0.0
    participants: Callable[[], list[str]] = list
    room: SessionRoom | None = None
    # Of a load test's visitors, the first to whom a server handed it.
    visitor: str | None = None

    def __init__(self, account: SessionOwner, session_id: str) -> None:
        super().__init__(account)
        self.id = session_id
        # Sessions sort by this: on a frozen clock, times do not tell them apart.
        self.number = account.journal.cursor
        self.state = State.CREATED
        self.created_at = account.clock.now()
        self.max_duration = 0
        # Roughly the bytes of its request, transcript and replies. The store keeps it.
        self.size = 0
        # Role, text and time.
        self.transcript: list[tuple[str, str, float]] = []
        # What the script or an LLM answered, for a scenario that repeats the session.
        self.replies: list[Reply] = []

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

    def call_tool(self, tool: dict[str, Any]) -> str:
        """Call a client tool, as `control.tool` describes it. Returns the call's id."""
        raise Misuse(f"session {self.id} has no ElevenLabs agent, so it calls no tools", 409)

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

    def move_to(self, account: SessionOwner) -> None:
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
        return words(self.next_reply(said), said)

    def next_reply(self, said: str) -> Reply:
        reply = self.account.script.next_reply(said, self.account.settings)
        self.remember_reply(reply)
        return reply

    def remember_reply(self, reply: Reply) -> None:
        if len(self.replies) < MAX_TRANSCRIPT_LINES and not self.account.sessions.overfull:
            self.replies.append(reply)
            self.account.sessions.resize(self, len(str(reply)))

    def record_audio(self, pcm: bytes) -> float:
        """Keep 16-bit mono audio from the client, and return its length in seconds."""
        self.account.audio.add(self.id, pcm)
        seconds = len(pcm) / 2 / self.sample_rate
        self.audio_seconds += seconds
        return seconds

    def charge(self, credits: float) -> None:
        """Take credits from the account, or give them back."""
        self.credits_consumed = round(self.credits_consumed + credits, 6)
        self.account.charge(credits)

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
        # An ended session is kept for its record; its room and socket must not be kept with it.
        self.participants, self.room = list, None
        self._move("session.ended", end_reason=reason, credits_consumed=self.credits_consumed)
        self.finish()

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


class SessionStore:
    """An account's sessions by state. The oldest ended and unused ones are forgotten."""

    def __init__(self, account: SessionOwner) -> None:
        self._account = account
        self._by_state: dict[State, OrderedDict[str, Session]] = {s: OrderedDict() for s in State}
        self._text_bytes = 0
        self.active = self._by_state[State.ACTIVE]
        # Slots that faults keep taken; None stands for all of them.
        self.taken: dict[object, int | None] = {}

    def __iter__(self) -> Iterator[Session]:
        return chain.from_iterable(list(held.values()) for held in self._by_state.values())

    def get(self, session_id: str) -> Session | None:
        session_id = session_id.lower()
        for held in self._by_state.values():
            if session := held.get(session_id):
                return session
        return None

    @property
    def full(self) -> bool:
        if None in self.taken.values():
            return True
        limit = self._account.settings.max_concurrency
        used = len(self.active) + sum(filter(None, self.taken.values()))
        return used >= MAX_ACTIVE_SESSIONS or (limit is not None and used >= limit)

    @property
    def overfull(self) -> bool:
        """Whether the active sessions alone hold more text than they may."""
        return self._text_bytes > MAX_TEXT_BYTES

    @property
    def weight(self) -> int:
        """Roughly the bytes of memory that the records of its sessions take."""
        return sum(map(len, self._by_state.values())) * _SESSION_BYTES + self._text_bytes

    def forget_inactive(self) -> None:
        while self._forget_oldest(State.ENDED) or self._forget_oldest(State.CREATED):
            pass

    def add(self, session: Session, size: int) -> None:
        """`size` is that of its request. Raises `Misuse` if no room can be made for it."""
        self.resize(session, size)
        if self.overfull:
            self.resize(session, -size)
            held = f"{MAX_TEXT_BYTES >> 20} MiB of requests and transcripts"
            raise Misuse(f"this account's active sessions hold the emulator's limit of {held}", 503)
        self._account.register(session.id)
        self.file(session, None)

    def remove(self, session: Session, size: int) -> None:
        """Let go of a session that was `size` bytes here."""
        del self._by_state[session.state][session.id]
        self._text_bytes -= size
        self._account.unregister(session.id)

    def resize(self, session: Session, change: int) -> None:
        session.size += change
        self._text_bytes += change
        while self.overfull and (
            self._forget_oldest(State.ENDED) or self._forget_oldest(State.CREATED)
        ):
            pass

    def file(self, session: Session, before: State | None) -> None:
        if before:
            del self._by_state[before][session.id]
        held = self._by_state[session.state]
        held[session.id] = session
        limit = MAX_ENDED_SESSIONS if session.state is State.ENDED else MAX_UNUSED_SESSIONS
        if not session.active and len(held) > limit:
            self._forget_oldest(session.state)

    def _forget_oldest(self, state: State) -> bool:
        if not (held := self._by_state[state]):
            return False
        _, session = held.popitem(last=False)
        self._text_bytes -= session.size
        self._account.unregister(session.id)
        return True
