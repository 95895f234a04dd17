"""Whether a figure of the timeline goes on growing under a steady load. No I/O."""

from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from liveavatar_loadtests.plan import Json

MIN_POINTS = 6
# Growth is worth a warning from this share of the figure, and this amount.
WARNING_SHARE = 0.1
WARNING_AMOUNTS = {"server_memory": 20, "server_files": 50}


class Growth(NamedTuple):
    per_minute: float
    is_worrying: bool
    """Whether it was large, and did not level off."""


def growth(timeline: Sequence[Json], field: str) -> Growth | None:
    """In the run's second half, since the load last changed. None if that time was too short.

    A collected heap rises and falls, so both the troughs and the peaks of that time must rise.
    """
    half = [point for point in timeline[len(timeline) // 2 :] if field in point]
    steady = [*takewhile(lambda point: point["users"] == half[-1]["users"], reversed(half))][::-1]
    if len(steady) < MIN_POINTS:
        return None
    third = len(steady) // 3
    stretches = steady[:third], steady[third:-third], steady[-third:]
    first, middle, last = (min(point[field] for point in each) for each in stretches)
    minutes = (steady[-third]["t"] - steady[0]["t"]) / 60
    peaks = [max(point[field] for point in each) for each in stretches]
    rise = max(0, min(last - first, peaks[-1] - peaks[0]))
    is_large = rise >= max(WARNING_AMOUNTS[field], first * WARNING_SHARE)
    goes_on = first < middle and last - middle >= (middle - first) / 2
    return Growth(round(rise / minutes, 1), is_large and goes_on)
