"""A step's patterns. Their regular expressions are Python's, and a mismatch fails the step."""

import re
from collections.abc import Sequence
from functools import partial

from liveavatar_contracts.patterns import matching
from liveavatar_contracts.patterns.matching import Mismatch
from liveavatar_scenarios.failures import Note, Path, StepFailed, show, show_lines


def _search(regex: str, text: str) -> bool:
    try:
        return re.search(regex, text) is not None
    except re.error as error:  # The loader checked it before its references were filled in.
        raise StepFailed(f"invalid regular expression {show(regex)}", str(error)) from None


matches = partial(matching.matches, search=_search)
mismatches = partial(matching.mismatches, search=_search)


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
