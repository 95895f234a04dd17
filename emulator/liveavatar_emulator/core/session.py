"""What the sessions of every vendor share: three states, timers, and a bounded store.

A session is `created` when it is ordered, `active` while the avatar is there, and then `ended`.
`TRANSITIONS` lists the only moves, and `_move` is the only code that makes one. Timers set
through `later` belong to the session, and none outlives it.
"""

from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Callable, Iterator
from enum import StrEnum
from itertools import chain
from typing import TYPE_CHECKING, Any, ClassVar

from liveavatar_emulator.core.clock import Timer

if TYPE_CHECKING:
    from liveavatar_emulator.core.accounts import Account

MAX_UNUSED_SESSIONS = 20_000
MAX_ACTIVE_SESSIONS = 20_000
MAX_ENDED_SESSIONS = 5_000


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
        self.max_duration = 0
        self.credits_consumed = 0.0
        # Run in order when the session ends, after its last words have been sent.
        self.on_end: list[Callable[[], None]] = []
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
        }

    def later(self, seconds: float, callback: Callable[[], object]) -> Timer:
        timer = self.account.clock.call_later(seconds, callback)
        self._timers = [*(other for other in self._timers if other.pending), timer]
        if self.state is State.ENDED:
            timer.cancel()
        return timer

    def note(self, name: str, **body: Any) -> None:
        self.account.journal.record("state", self.service, name, session_id=self.id, body=body)

    def charge(self, credits: float) -> None:
        """Take credits from the account, or give them back."""
        self.credits_consumed += credits
        self.account.credits_spent += credits
        if self.account.settings.credits is not None:
            self.account.settings.credits = round(self.account.settings.credits - credits, 6)

    def begin(self, **facts: Any) -> None:
        self.started_at = self.account.clock.now()
        self._move("session.started", max_duration=self.max_duration, **facts)

    def end(self, reason: str, *, notice: bool = True) -> None:
        """End the session; without `notice`, the client is not told why. Harmless when repeated."""
        if self.state is State.ENDED:
            return
        self.ended_at, self.end_reason = self.account.clock.now(), reason
        if self.active:
            self.wind_down(reason, notice)
        for timer in self._timers:
            timer.cancel()
        self._timers = []
        callbacks, self.on_end = self.on_end, []
        self._move("session.ended", end_reason=reason, credits_consumed=self.credits_consumed)
        for callback in callbacks:
            callback()

    @abstractmethod
    def wind_down(self, reason: str, notice: bool) -> None:
        """Send the last events of an active session."""

    def _move(self, event: str, **facts: Any) -> None:
        before, self.state = self.state, TRANSITIONS[self.state, event]
        self.account.sessions.file(self, before)
        self.note(event, **facts)


class SessionStore:
    """An account's sessions by state. The oldest unused and ended ones are forgotten."""

    def __init__(self, account: "Account") -> None:
        self._account = account
        self._by_state: dict[State, OrderedDict[str, Session]] = {s: OrderedDict() for s in State}
        self.active = self._by_state[State.ACTIVE]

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
        limit = self._account.settings.max_concurrency
        return len(self.active) >= min(
            MAX_ACTIVE_SESSIONS, MAX_ACTIVE_SESSIONS if limit is None else limit
        )

    def add(self, session: Session) -> None:
        self._account.claim(session.id)
        self.file(session, None)

    def file(self, session: Session, before: State | None) -> None:
        if before:
            del self._by_state[before][session.id]
        held = self._by_state[session.state]
        held[session.id] = session
        limit = MAX_ENDED_SESSIONS if session.state is State.ENDED else MAX_UNUSED_SESSIONS
        if not session.active and len(held) > limit:
            self._account.release(held.popitem(last=False)[0])
