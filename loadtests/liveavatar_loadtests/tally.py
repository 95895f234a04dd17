"""Measurements that add up across processes and over time, in bounded memory."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

MAX_NOTES = 50
"""Distinct error texts that are kept; further ones are counted as `other errors`."""
MAX_NOTE_LENGTH = 200
MAX_EXAMPLES = 3
"""Of each defect."""
PERCENTILES = {"p50": 0.5, "p90": 0.9, "p95": 0.95, "p99": 0.99, "max": 1.0}

# Each bucket ends 2% above the one before, so a percentile reads at most that much high.
_GROWTH = 1.02
_SHORTEST_MS = 0.01


class Tally:
    def __init__(self) -> None:
        self.times: defaultdict[str, Counter[int]] = defaultdict(Counter)
        """Of calls that succeeded: a quick refusal must not flatter a percentile."""
        self.errors: Counter[str] = Counter()
        self.notes: Counter[str] = Counter()
        self.counts: Counter[str] = Counter()
        self.examples: list[str] = []

    def record(self, operation: str, milliseconds: float, error: str | None = None) -> None:
        if error is None:
            bucket = math.ceil(math.log(max(milliseconds, _SHORTEST_MS), _GROWTH))
            self.times[operation][bucket] += 1
        else:
            self.errors[operation] += 1
            self.note(f"{operation}: {error}")

    def note(self, text: str, times: int = 1) -> None:
        text = text[:MAX_NOTE_LENGTH]
        has_room = text in self.notes or len(self.notes) < MAX_NOTES
        self.notes[text if has_room else "other errors"] += times

    def count(self, defect: str, example: str) -> None:
        self.counts[defect] += 1
        self._add_example(f"{defect.replace('_', ' ')}: {example}")

    def _add_example(self, example: str) -> None:
        kind = example[: example.index(":")]
        alike = [each for each in self.examples if each.startswith(kind)]
        if len(alike) < MAX_EXAMPLES and example not in alike:
            self.examples.append(example)

    def pack(self) -> dict[str, Any]:
        return {
            "times": {name: list(buckets.items()) for name, buckets in self.times.items()},
            "errors": dict(self.errors),
            "notes": dict(self.notes),
            "counts": dict(self.counts),
            "examples": self.examples,
        }

    def add(self, packed: dict[str, Any]) -> None:
        for name, buckets in packed["times"].items():
            self.times[name].update(dict(buckets))
        self.errors.update(packed["errors"])
        self.counts.update(packed["counts"])
        for text, times in packed["notes"].items():
            self.note(text, times)
        for example in packed["examples"]:
            self._add_example(example)

    def summary(self, operations: Iterable[str], seconds: float) -> dict[str, Any]:
        """The figures of these operations taken together. Percentiles are in milliseconds."""
        buckets: Counter[int] = Counter()
        errors = 0
        for name in operations:
            buckets.update(self.times.get(name, {}))
            errors += self.errors[name]
        count = buckets.total() + errors
        figures = {"count": count, "errors": errors, "per_second": round(count / seconds, 2)}
        return figures | {name: _percentile(buckets, share) for name, share in PERCENTILES.items()}


def _percentile(buckets: Counter[int], share: float) -> float | None:
    left = math.ceil(buckets.total() * share)
    for bucket in sorted(buckets):
        if (left := left - buckets[bucket]) <= 0:
            return round(_GROWTH**bucket, 2)
    return None
