"""The header Retry-After. No I/O."""

from datetime import UTC
from email.utils import parsedate_to_datetime

LONGEST_WAIT = 3600.0


def read_retry_after(text: str, now: float) -> float | None:
    """Seconds from `now`, which is Unix time. None if it is neither a number nor a date."""
    try:
        if text.strip().replace(".", "", 1).isdecimal():
            return min(float(text), LONGEST_WAIT)
        date = parsedate_to_datetime(text)
        return min(max(0, date.replace(tzinfo=date.tzinfo or UTC).timestamp() - now), LONGEST_WAIT)
    except (ValueError, OverflowError):
        return None
