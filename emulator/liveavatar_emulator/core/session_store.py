"""An account's sessions by state. The oldest ended and unused ones are forgotten."""

from collections import OrderedDict
from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING

from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.core.session import Session, State

if TYPE_CHECKING:
    from liveavatar_emulator.core.accounts import Account

MAX_UNUSED_SESSIONS = 20_000
MAX_ACTIVE_SESSIONS = 20_000
MAX_ENDED_SESSIONS = 5_000
# For the requests and transcripts of them all.
MAX_TEXT_BYTES = 64 * 2**20
_SESSION_BYTES = 1500


class SessionStore:
    def __init__(self, account: "Account") -> None:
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
