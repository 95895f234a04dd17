"""Patterns: a mapping matches on the fields it gives, a list item by item, the rest by equality.

A key that starts with `$` is a matcher, which tests the value itself rather than a field of it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from liveavatar_contracts.patterns.values import Path, show, show_path
from liveavatar_contracts.text.tokens import read_claims

# Whether a regular expression is found in a text. The caller chooses who runs the expression.
Search = Callable[[str, str], bool]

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


class _Difference(NamedTuple):
    """A `Mismatch` before it is put into words, which takes long for a large value."""

    path: Path
    wanted: Any
    value: Any
    # None where the two had to be equal.
    matcher: str | None = None


def matches(pattern: Any, value: Any, search: Search) -> bool:
    return next(_compare(pattern, value, (), search), None) is None


def mismatches(pattern: Any, value: Any, search: Search) -> list[Mismatch]:
    """Only what differs; empty when the value matches."""
    found = _compare(pattern, value, (), search)
    return [each if isinstance(each, Mismatch) else _in_words(*each) for each in found]


def is_matcher(pattern: Any) -> bool:
    return isinstance(pattern, dict) and bool(pattern) and pattern.keys() <= MATCHERS.keys()


def names_list_fields(pattern: Any) -> bool:
    """Whether it is a mapping that takes a list as JavaScript does, by `length` or by index."""
    names = list(map(str, pattern)) if isinstance(pattern, dict) else []
    return bool(names) and all(name == "length" or name.isdecimal() for name in names)


def _compare(
    pattern: Any, value: Any, path: Path, search: Search
) -> Iterator[_Difference | Mismatch]:
    if isinstance(value, list) and names_list_fields(pattern):
        value = {"length": len(value), **{str(index): item for index, item in enumerate(value)}}
    if is_matcher(pattern) or (isinstance(pattern, dict) and isinstance(value, dict)):
        for key, wanted in pattern.items():
            if key not in MATCHERS:
                yield from _compare(wanted, value.get(key, ABSENT), (*path, key), search)
            elif key == "$claims" and (claims := read_claims(value)) is not None:
                yield from _compare(wanted, claims, (*path, key), search)
            elif not MATCHERS[key].test(wanted, value, search):
                yield _Difference(path, wanted, value, key)
    elif isinstance(pattern, list) and isinstance(value, list):
        for index, item in enumerate(pattern):
            found = value[index] if index < len(value) else ABSENT
            yield from _compare(item, found, (*path, index), search)
        if len(value) > len(pattern):
            extra = show(value[len(pattern)])
            yield Mismatch(path, f"a list of {len(pattern)}", f"{len(value)}; the next is {extra}")
    elif _TYPES.get(type(pattern)) != _TYPES.get(type(value)) or pattern != value:
        yield _Difference(path, pattern, value)


def _in_words(path: Path, wanted: Any, value: Any, matcher: str | None) -> Mismatch:
    # A type's name or a regular expression is no secret, whatever field it is for.
    expected = show(wanted) if matcher in ("$type", "$matches") else _shown(wanted, path)
    wording = MATCHERS[matcher].wording if matcher else "{}"
    return Mismatch(path, wording.format(expected), _shown(value, path))


def _shown(value: Any, path: Path) -> str:
    return "nothing" if value is ABSENT else show(value, path[-1] if path else "")


def _contains(wanted: Any, value: Any, search: Search) -> bool:
    if isinstance(value, list):
        return any(matches(wanted, item, search) for item in value)
    return isinstance(value, str) and isinstance(wanted, str) and wanted in value


def _between(limits: list[float], value: Any, _: Search) -> bool:
    return _TYPES.get(type(value)) == "number" and limits[0] <= value <= limits[1]


def _optional(wanted: Any, value: Any, search: Search) -> bool:
    return value is ABSENT or value is None or matches(wanted, value, search)


@dataclass(frozen=True, slots=True)
class Matcher:
    wording: str
    test: Callable[[Any, Any, Search], bool]


MATCHERS = {
    "$absent": Matcher("no such field", lambda _, value, search: value is ABSENT),
    "$between": Matcher("a number in {}", _between),
    "$claims": Matcher(
        "a JWT with the claims {}",
        lambda wanted, value, search: matches(wanted, read_claims(value), search),
    ),
    "$contains": Matcher("something that contains {}", _contains),
    "$matches": Matcher(
        "text that matches {}",
        lambda regex, value, search: isinstance(value, str) and search(str(regex), value),
    ),
    "$not": Matcher(
        "anything but {}", lambda wanted, value, search: not matches(wanted, value, search)
    ),
    "$one_of": Matcher(
        "one of {}",
        lambda choices, value, search: any(matches(each, value, search) for each in choices),
    ),
    "$optional": Matcher("{}, null or nothing", _optional),
    "$type": Matcher("a value of type {}", lambda name, value, _: _TYPES.get(type(value)) == name),
}
