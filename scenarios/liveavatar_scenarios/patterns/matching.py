"""Patterns: a mapping matches on the fields it gives, a list item by item, the rest by equality.

A key that starts with `$` is a matcher, which tests the value itself rather than a field of it.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from liveavatar_contracts.text.tokens import read_claims
from liveavatar_scenarios.failures import Note, Path, StepFailed, show, show_lines, show_path

ABSENT: Any = object()

_TYPES = {
    type(None): "null",
    bool: "boolean",
    int: "number",
    float: "number",
    str: "string",
    list: "list",
    dict: "object",
}


@dataclass(frozen=True, slots=True)
class Mismatch:
    path: Path  # Into the pattern.
    expected: str
    got: str

    def __str__(self) -> str:
        field = show_path(self.path)
        return f"{field}{': ' if field else ''}expected {self.expected}, got {self.got}"


def matches(pattern: Any, value: Any) -> bool:
    return next(_compare(pattern, value, ()), None) is None


def mismatches(pattern: Any, value: Any, path: Path = ()) -> list[Mismatch]:
    """Only what differs; empty when the value matches."""
    return list(_compare(pattern, value, path))


def _compare(pattern: Any, value: Any, path: Path) -> Iterator[Mismatch]:
    if isinstance(pattern, dict):
        yield from _compare_mapping(pattern, value, path)
    elif isinstance(pattern, list) and isinstance(value, list):
        for index, item in enumerate(pattern):
            found = value[index] if index < len(value) else ABSENT
            yield from _compare(item, found, (*path, index))
        if len(value) > len(pattern):
            extra = show(value[len(pattern)])
            yield Mismatch(path, f"a list of {len(pattern)}", f"{len(value)}; the next is {extra}")
    elif _TYPES.get(type(pattern)) != _TYPES.get(type(value)) or pattern != value:
        yield Mismatch(path, _shown(pattern, path), _shown(value, path))


def _compare_mapping(pattern: dict[str, Any], value: Any, path: Path) -> Iterator[Mismatch]:
    is_matcher = bool(pattern) and pattern.keys() <= MATCHERS.keys()
    if not is_matcher and not isinstance(value, dict):
        yield Mismatch(path, _shown(pattern, path), _shown(value, path))
        return
    for key, wanted in pattern.items():
        if key not in MATCHERS:
            yield from _compare(wanted, value.get(key, ABSENT), (*path, key))
        elif key == "$claims" and (claims := read_claims(value)) is not None:
            yield from _compare(wanted, claims, (*path, key))
        elif not MATCHERS[key].test(wanted, value):
            # A type's name or a regular expression is no secret, whatever field it is for.
            operand = show(wanted) if key in ("$type", "$matches") else _shown(wanted, path)
            wording = MATCHERS[key].wording.format(operand)
            yield Mismatch(path, wording, _shown(value, path))


def _shown(value: Any, path: Path) -> str:
    return "nothing" if value is ABSENT else show(value, path[-1] if path else "")


def _contains(wanted: Any, value: Any) -> bool:
    if isinstance(value, list):
        return any(matches(wanted, item) for item in value)
    return isinstance(value, str) and isinstance(wanted, str) and wanted in value


def _search(regex: Any, value: Any) -> bool:
    try:
        return isinstance(value, str) and re.search(str(regex), value) is not None
    except re.error as error:  # The loader checked it before its references were filled in.
        raise StepFailed(f"invalid regular expression {show(regex)}", str(error)) from None


def _between(limits: list[float], value: Any) -> bool:
    return _TYPES.get(type(value)) == "number" and limits[0] <= value <= limits[1]


@dataclass(frozen=True, slots=True)
class Matcher:
    wording: str
    test: Callable[[Any, Any], bool]


MATCHERS = {
    "$absent": Matcher("no such field", lambda _, value: value is ABSENT),
    "$between": Matcher("a number in {}", _between),
    "$claims": Matcher(
        "a JWT with the claims {}", lambda wanted, value: matches(wanted, read_claims(value))
    ),
    "$contains": Matcher("something that contains {}", _contains),
    "$matches": Matcher("text that matches {}", _search),
    "$not": Matcher("anything but {}", lambda wanted, value: not matches(wanted, value)),
    "$one_of": Matcher(
        "one of {}", lambda choices, value: any(matches(choice, value) for choice in choices)
    ),
    "$optional": Matcher(
        "{}, null or nothing",
        lambda wanted, value: value is ABSENT or value is None or matches(wanted, value),
    ),
    "$type": Matcher("a value of type {}", lambda name, value: _TYPES.get(type(value)) == name),
}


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
