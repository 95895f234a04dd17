"""What an account has running: a session, an agent's job or worker, or a stand-in's socket."""

from collections.abc import Callable
from typing import Any, Protocol

from liveavatar_contracts.journal import StateEntry
from liveavatar_emulator.core.clock import Clock, Timer
from liveavatar_emulator.core.faults import Disruption, Faults
from liveavatar_emulator.core.in_flight import InFlight
from liveavatar_emulator.core.journal import Journal
from liveavatar_emulator.core.settings import Settings


class ActivityOwner(Protocol):
    """An account, as far as its activities need to know it."""

    clock: Clock
    journal: Journal
    faults: Faults
    in_flight: InFlight
    settings: Settings


class Activity:
    """It is journalled and takes faults. No timer that it sets outlives it."""

    service: str
    # That of the session which it is, or belongs to.
    id: str | None = None
    _is_finished = False

    def __init__(self, account: ActivityOwner, service: str | None = None) -> None:
        """A session's class has its `service`, since a session can afford no further attribute."""
        self.account = account
        if service:
            self.service = service
        # What faults can do to it, by effect.
        self.disruptions: dict[str, Disruption] = {}
        # Run in order when it ends, after its last words have been sent.
        self.on_end: list[Callable[[], object]] = []
        self._timers: list[Timer] = []

    @property
    def active(self) -> bool:
        return not self._is_finished

    def later(self, seconds: float, callback: Callable[[], object]) -> Timer:
        timer = self.account.clock.call_later(seconds, callback)
        self._timers = [*(other for other in self._timers if other.pending), timer]
        if self._is_finished:
            timer.cancel()
        return timer

    def note(self, name: str, size: int = 0, /, **body: Any) -> None:
        """`size` is roughly the bytes of a body that a client could make large."""
        entry = StateEntry(service=self.service, name=name, session_id=self.id, body=body)
        self.account.journal.record(entry, size)

    def reach(self, stage: str) -> None:
        """Let the faults that wait for this stage fire."""
        self.account.faults.reach(stage, self)

    def take_immediate_faults(self) -> None:
        """Faults at the stage `now` find an account's active sessions, and whatever calls this."""
        self.account.faults.other_targets.append(self)
        self.on_end.append(lambda: self.account.faults.other_targets.remove(self))

    def finish(self) -> None:
        self._is_finished = True
        for timer in self._timers:
            timer.cancel()
        callbacks = self.on_end
        self._timers, self.on_end, self.disruptions = [], [], {}
        for callback in callbacks:
            callback()
