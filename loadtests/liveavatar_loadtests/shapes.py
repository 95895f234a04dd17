"""How many users there are at each moment."""

import math

from liveavatar_loadtests.plan import Plan

MAX_SOAK_CLIMB = 60
SEARCH_PRECISION = 0.1


def users_at(plan: Plan, seconds: float) -> int:
    """For every shape but a search."""
    match plan.shape:
        case "ramp":
            share = seconds / (0.8 * plan.duration)
        case "spike":
            share = 1 if 1 <= 3 * seconds / plan.duration < 2 else 0.1
        case "soak":
            share = (seconds + 1) / min(0.2 * plan.duration, MAX_SOAK_CLIMB)
        case _:
            share = 1
    return max(1, round(plan.users * min(share, 1)))


class Search:
    """Doubles the load until a trial fails, then halves the gap."""

    def __init__(self, ceiling: int) -> None:
        self.users: int | None = math.ceil(ceiling / 8)
        """The load to try next; None once the answer is known."""
        self.highest_passed = 0
        self._ceiling = ceiling
        self._lowest_failed: int | None = None

    def record(self, passed: bool) -> None:
        assert self.users is not None
        if passed:
            self.highest_passed = self.users
        else:
            self._lowest_failed = self.users
        low, high = self.highest_passed, self._lowest_failed
        if high is None:
            self.users = min(2 * low, self._ceiling) if low < self._ceiling else None
        else:
            self.users = (low + high) // 2 if high - low > max(1, low * SEARCH_PRECISION) else None
