"""When a client's retries are a storm. For the suites and the load test."""

from collections.abc import Sequence

# So many failed calls in so many real seconds.
STORM_CALLS, STORM_SECONDS = 10, 3


def is_a_storm(times: Sequence[float]) -> bool:
    """`times` are the real times of the calls that failed for one user, in order."""
    spans = zip(times, times[STORM_CALLS - 1 :], strict=False)
    return any(last - first < STORM_SECONDS for first, last in spans)
