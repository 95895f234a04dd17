"""Virtual time, with timers.

Time is counted in whole microseconds, so that advancing in steps lands exactly on a deadline.
The clock never waits: whoever runs it calls `run_due` when `next_timer` has passed.
"""

import heapq
import itertools
from collections.abc import Callable

from liveavatar_emulator.core.refusal import Misuse

# Well short of the last date that can be written.
MAX_YEARS = 100
_MICROSECONDS = 1_000_000


class Timer:
    __slots__ = ("_clock", "callback")

    def __init__(self, clock: "Clock", callback: Callable[[], object]) -> None:
        self._clock = clock
        self.callback: Callable[[], object] | None = callback

    @property
    def pending(self) -> bool:
        return self.callback is not None

    def cancel(self) -> None:
        if self.callback is not None:
            self.callback = None
            self._clock._forget_one()


class Clock:
    """Runs at `rate` times real time from its first use; 0 freezes it."""

    def __init__(self, epoch: float, real_time: Callable[[], float]) -> None:
        # A whole second, so that timestamps round the same way in every run.
        self.epoch = int(epoch)
        self._wall_offset = epoch - real_time()
        self.pending_timers = 0
        # Called when the next timer may be due sooner than before, in real time.
        self.on_change: Callable[[], None] = lambda: None
        self._real_time = real_time
        self._rate = 1.0
        self._base = 0
        self._real_base: float | None = None
        self._firing_at: int | None = None
        self._timers: list[tuple[int, int, Timer]] = []
        self._order = itertools.count()

    @property
    def elapsed(self) -> float:
        return self._ticks() / _MICROSECONDS

    def now(self) -> float:
        """Unix time, as this clock has it."""
        return self.epoch + self._ticks() / _MICROSECONDS

    def wall(self) -> float:
        """Unix time, as the world has it."""
        return self._wall_offset + self._real_time()

    @property
    def rate(self) -> float:
        return self._rate

    @rate.setter
    def rate(self, rate: float) -> None:
        self._base, self._real_base, self._rate = self._ticks(), self._real_time(), rate
        self.on_change()

    @property
    def next_timer(self) -> float | None:
        """Seconds until the next timer is due."""
        while self._timers and not self._timers[0][2].pending:
            heapq.heappop(self._timers)
        return max(0, self._timers[0][0] - self._ticks()) / _MICROSECONDS if self._timers else None

    def call_later(self, seconds: float, callback: Callable[[], object]) -> Timer:
        """Timers with one deadline fire in the order in which they were set."""
        timer = Timer(self, callback)
        deadline = self._ticks() + max(0, round(seconds * _MICROSECONDS))
        heapq.heappush(self._timers, (deadline, next(self._order), timer))
        self.pending_timers += 1
        if self._timers[0][2] is timer and self._firing_at is None:
            self.on_change()
        return timer

    def advance(self, seconds: float) -> None:
        if seconds < 0:
            raise ValueError("the clock cannot go backwards")
        if self.elapsed + seconds > MAX_YEARS * 365 * 86_400:
            raise Misuse(f"a clock can be advanced by {MAX_YEARS} years in all", 409)
        self._base += round(seconds * _MICROSECONDS)
        self.run_due()
        self.on_change()

    def run_due(self) -> None:
        """Fire what is due. Each callback sees the time of its own deadline."""
        if self._firing_at is not None or not self._timers:
            return
        until = self._ticks()
        if self._timers[0][0] > until:
            return
        try:
            while self._timers and self._timers[0][0] <= until:
                self._firing_at, _, timer = heapq.heappop(self._timers)
                if callback := timer.callback:
                    timer.callback = None
                    self.pending_timers -= 1
                    callback()
        finally:
            self._firing_at = None
            self.on_change()

    def _ticks(self) -> int:
        if self._firing_at is not None:
            return self._firing_at
        if self._real_base is None:
            self._real_base = self._real_time()
            return self._base
        return self._base + int((self._real_time() - self._real_base) * self._rate * _MICROSECONDS)

    def _forget_one(self) -> None:
        self.pending_timers -= 1
        # An idle timer is reset by every command; its cancelled copies must not pile up.
        if len(self._timers) > 2 * self.pending_timers + 64:
            self._timers[:] = [item for item in self._timers if item[2].pending]
            heapq.heapify(self._timers)
