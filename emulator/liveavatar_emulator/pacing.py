"""Clocks whose timers fire by themselves, on the running event loop."""

import asyncio
import time

from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.clock import Clock


def new_clock() -> Clock:
    return Clock(time.time(), time.monotonic)


class Pacer:
    def __init__(self, account: Account) -> None:
        self._clock = account.clock
        self._loop = asyncio.get_running_loop()
        self._alarm: asyncio.TimerHandle | None = None
        self._clock.on_change = self._set_alarm
        account.on_close.append(self._stop)

    def _set_alarm(self) -> None:
        if self._alarm:
            self._alarm.cancel()
        delay, rate = self._clock.next_timer, self._clock.rate
        # A timer that is due now fires even on a frozen clock.
        if delay is not None and (rate or not delay):
            self._alarm = self._loop.call_later(delay and delay / rate, self._ring)

    def _ring(self) -> None:
        self._clock.run_due()
        self._set_alarm()

    def _stop(self) -> None:
        self._clock.on_change = lambda: None
        if self._alarm:
            self._alarm.cancel()
