"""Durations as people write them: `90`, `90s`, `1m30s`, `500ms`."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

from liveavatar_contracts.registry import definitions
from liveavatar_contracts.validation import compile_schema, explain

MAX_DURATION = 10 * 365 * 86400
"""Seconds. Ten years is past every expiry, and keeps sums of durations exact enough."""

_MILLISECONDS = {"d": 86_400_000, "h": 3_600_000, "m": 60_000, "s": 1000, "ms": 1}
_NUMBER = r"[0-9]{1,15}(?:\.[0-9]{1,15})?"
_DURATION = re.compile("".join(rf"(?:(?P<{unit}>{_NUMBER}) *{unit} *)?" for unit in _MILLISECONDS))


class DurationError(ValueError):
    def __init__(self, field: str, problem: str) -> None:
        super().__init__(f"{field}: {problem}")
        self.field, self.problem = field, problem


def parse_duration(value: str | float) -> float:
    """Seconds. A bare number is seconds already. Raises `ValueError` for anything else."""
    seconds = _parse_text(value.strip()) if isinstance(value, str) else value
    if seconds is None or isinstance(seconds, bool):
        raise ValueError(f"expected a duration such as 90, 90s, 1m30s or 500ms, got {value!r}")
    if not 0 <= seconds <= MAX_DURATION:
        raise ValueError(f"expected a duration between 0 and ten years, got {value!r}")
    return float(seconds)


def in_seconds(schema_name: str, value: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `value` with seconds for each text that its schema marks as `x-duration`.

    Raises `DurationError`, also for what is outside the field's own range.
    """
    read = dict(value)
    service, _, shape = schema_name.partition(".")
    for name, field in definitions(service)[shape].get("properties", {}).items():
        if field.get("x-duration") and isinstance(text := value.get(name), str):
            try:
                seconds = parse_duration(text)
            except ValueError as error:
                raise DurationError(name, str(error)) from None
            read[name] = math.ceil(seconds) if "integer" in field["type"] else seconds
            for violation in explain(compile_schema(field), read[name]):
                raise DurationError(name, f"expected {violation.expected} in seconds, got {text!r}")
    return read


def _parse_text(text: str) -> float | None:
    if re.fullmatch(_NUMBER, text):
        return float(text)
    match = _DURATION.fullmatch(text)
    if not text or match is None:
        return None
    parts = match.groupdict(default="0")
    return sum(float(amount) * _MILLISECONDS[unit] for unit, amount in parts.items()) / 1000
