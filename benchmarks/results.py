"""What a benchmark is given, what it gives back, and the Markdown that is made of it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import NamedTuple


class CannotMeasure(Exception):
    """A tool is missing, or a server did not do the work that it was being timed on."""


@dataclass(frozen=True)
class Run:
    folder: Path
    """For this benchmark's logs and databases."""
    peers: Path | None
    """Where WireMock, Prism and Mockoon are installed, unless they are left out."""
    scale: float

    @property
    def shared_folder(self) -> Path:
        """For what several benchmarks use. It is removed after the last one, with all in it."""
        return self.folder.parent

    def count(self, full: int) -> int:
        return max(1, round(full * self.scale))


class Row(NamedTuple):
    what: str
    target: str
    measured: str
    holds: bool | None
    """None for a figure that has no target."""


@dataclass
class Result:
    rows: list[Row]
    details: Sequence[Sequence[str]] = ()
    """A further table. Its first row is the heading."""


def table(rows: Iterable[Sequence[str]]) -> str:
    heading, *body = (f"| {' | '.join(row)} |" for row in rows)
    return "\n".join([heading, "|" + "---|" * (heading.count(" | ") + 1), *body])


def paired_ratio(samples: Sequence[float], yardstick: Sequence[float]) -> float:
    """The median of each round's ratio, so that a busy moment weighs on both sides."""
    return median(sample / other for sample, other in zip(samples, yardstick, strict=True))


def spread(samples: Sequence[float]) -> str:
    return f"{median(samples):,.0f} ({min(samples):,.0f} to {max(samples):,.0f})"


def percentile(samples: Sequence[float], share: float) -> float:
    return sorted(samples)[int(share * (len(samples) - 1) + 0.5)]
