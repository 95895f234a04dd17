"""Mismatches as a failure that points at the first of them."""

from collections.abc import Sequence

from liveavatar_scenarios.failures import Note, Path, StepFailed, show_lines
from liveavatar_scenarios.matching import Mismatch


def differs(
    title: str,
    found: Sequence[Mismatch],
    under: Path = (),
    notes: Sequence[Note] = (),
    hint: str | None = None,
) -> StepFailed:
    first, *others = found
    also = [("also", show_lines(map(str, others)))] if others else []
    label = f"expected {first.expected}, got {first.got}"
    return StepFailed(title, label, at=(*under, *first.path), notes=[*also, *notes], hint=hint)
