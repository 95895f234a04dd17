"""Workers and jobs as the targets of an account's faults."""

from collections.abc import Callable
from typing import ClassVar

from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.clock import Timer
from liveavatar_emulator.core.faults import Disruption
from liveavatar_emulator.livekit.agents.room_log import SERVICE


class Target:
    service: ClassVar[str] = SERVICE

    def __init__(self, account: Account, **effects: Callable[[], object]) -> None:
        self.account = account
        # That of the session which it has started, if any.
        self.id: str | None = None
        self.active = True
        self.disruptions = {name: _once(effect) for name, effect in effects.items()}
        self.on_end: list[Callable[[], object]] = []

    def later(self, seconds: float, callback: Callable[[], object]) -> Timer:
        timer = self.account.clock.call_later(seconds, callback)
        self.on_end.append(timer.cancel)
        return timer

    def end(self) -> None:
        self.active = False
        while self.on_end:
            self.on_end.pop()()


def _once(effect: Callable[[], object]) -> Disruption:
    """There is nothing to undo."""

    def disrupt(fault: object) -> None:
        effect()

    return disrupt
