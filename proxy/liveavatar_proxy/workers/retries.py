"""When a call that failed is tried again, and when it is given up. No I/O."""

import random

FIRST_DELAY = 0.1
LONGEST_DELAY = 30.0
GIVE_UP_AFTER = 3 * 24 * 3600.0
REJECTED_COMPLETION_ATTEMPTS = 8
LONGEST_STOP_DELAY = 60.0
"""Whatever LiveAvatar asks for: a session costs credits until it is stopped."""

# 401 and 403 are here because a wrong service secret is mended by an operator, given time.
_PASSING_REFUSALS = frozenset({401, 403, 408, 425, 429})


def retry_delay(
    *, status: int | None, attempts: int, age: float, is_completion: bool
) -> float | None:
    """Seconds until the next attempt, or None to give up. `status` is None if no reply came."""
    rejected = status is not None and 400 <= status < 500 and status not in _PASSING_REFUSALS
    # A rejected message still travels in the completion's transcript; a completion has no
    # second road.
    if rejected and (not is_completion or attempts >= REJECTED_COMPLETION_ATTEMPTS):
        return None
    if age >= GIVE_UP_AFTER:
        return None
    return min(LONGEST_DELAY, FIRST_DELAY * 2.0 ** min(attempts - 1, 32))


def with_jitter(delay: float, retry_after: float | None = None) -> float:
    """So that a service which returns is not met by all at once. Never before `retry_after`."""
    return max(delay * random.uniform(0.75, 1), (retry_after or 0) * random.uniform(1, 1.25))


def stop_delay(interval: float, retry_after: float | None) -> float:
    return with_jitter(interval, min(retry_after or 0, LONGEST_STOP_DELAY))
