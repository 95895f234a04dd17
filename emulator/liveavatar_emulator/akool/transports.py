"""Each transport's documented limits on the messages that a client sends."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Limits:
    name: str
    message_bytes: int
    bytes_a_second: float = math.inf
    messages_a_second: float = math.inf

    @property
    def rate(self) -> str:
        rates = {"bytes": self.bytes_a_second, "messages": self.messages_a_second}
        return (
            " and ".join(f"{n} {unit}" for unit, n in rates.items() if n < math.inf) + " a second"
        )


LIMITS = {
    "agora": Limits("Agora", 1024, 6 * 1024),
    "livekit": Limits("LiveKit", 15_360),
    "trtc": Limits("TRTC", 1024, 8 * 1024, 30),
}


class Allowance:
    """A second's worth may come at once. How the transports count is not on record."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        # In seconds' worth of each limit.
        self._bytes = self._messages = 0.0

    def take(self, size: int, waited: float) -> bool:
        """Whether a message fits, so many seconds after the one before."""
        self._bytes, self._messages = max(0, self._bytes - waited), max(0, self._messages - waited)
        size_used = self._bytes + size / self._limits.bytes_a_second
        count_used = self._messages + 1 / self._limits.messages_a_second
        if round(max(size_used, count_used), 9) > 1:
            return False
        self._bytes, self._messages = size_used, count_used
        return True
