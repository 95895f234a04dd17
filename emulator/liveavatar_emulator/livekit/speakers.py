"""Who is speaking, by the levels that clients give with their sound. No I/O."""

import math

# LiveKit's defaults: louder than -35 dBov, for 40% of the interval between updates.
INTERVAL = 0.4
ACTIVE_DBOV = 35
ACTIVE_SHARE = 0.4
_STEPS = 8
_CLOCK_RATE = 48_000
_USUAL_PACKET, _LONGEST_PACKET = 960, 5760


class LevelMeter:
    def __init__(self) -> None:
        self._timestamp = 0
        self._loud_seconds = 0.0
        self._loudest = ACTIVE_DBOV

    def hear(self, dbov: int, timestamp: int) -> None:
        """`dbov` is in decibels below full scale."""
        samples, self._timestamp = timestamp - self._timestamp, timestamp
        if dbov <= ACTIVE_DBOV:
            is_next = 0 < samples <= _LONGEST_PACKET
            self._loud_seconds += (samples if is_next else _USUAL_PACKET) / _CLOCK_RATE
            self._loudest = min(self._loudest, dbov)

    def take(self) -> float:
        """The level since the last call, in eighths of full scale; 0 if it was not speaking."""
        is_active = self._loud_seconds >= ACTIVE_SHARE * INTERVAL
        level = math.ceil(10 ** (-self._loudest / 20) * _STEPS) / _STEPS
        self._loud_seconds, self._loudest = 0, ACTIVE_DBOV
        return level if is_active else 0
