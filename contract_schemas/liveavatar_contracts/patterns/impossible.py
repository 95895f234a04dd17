"""Patterns that no value of a schema could match, and which so make a check that cannot fail."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from liveavatar_contracts import schema
from liveavatar_contracts.expectations import Expectation
from liveavatar_contracts.journal.names import never_journalled
from liveavatar_contracts.patterns.matching import (
    ABSENT,
    MATCHERS,
    Search,
    is_matcher,
    matches,
    names_list_fields,
)
from liveavatar_contracts.patterns.values import Path, referenced, show, walk
from liveavatar_contracts.text.masking import mask
from liveavatar_contracts.text.suggestions import suggest

_TYPES = {"string": str, "number": float, "boolean": bool, "array": list, "object": dict}


@dataclass(frozen=True, slots=True)
class Impossible:
    path: Path  # Into the pattern.
    reason: str
    hint: str | None = None
    is_key: bool = False

    def __str__(self) -> str:
        return f"{self.reason}; {self.hint}" if self.hint else self.reason


@cache
def shape(name: str) -> Expectation:
    root = schema(name)
    return Expectation(root, [root])


def impossible(
    pattern: Any, expected: Expectation, path: Path = (), *, search: Search
) -> Iterator[Impossible]:
    if has_reference(pattern) and not isinstance(pattern, dict | list):
        return
    if names_list_fields(pattern) and _may_be("array", expected):
        return
    if is_matcher(pattern):
        for name, operand in pattern.items():
            yield from _impossible_matcher(name, operand, expected, (*path, name), search)
    elif not _may_be(_type_of(pattern), expected):
        yield Impossible(path, f"this is never {show(pattern)}", _types_hint(expected))
    elif isinstance(pattern, dict):
        yield from _impossible_fields(pattern, expected, path, search)
    elif isinstance(pattern, list):
        for index, item in enumerate(pattern):
            yield from impossible(item, expected.child(index), (*path, index), search=search)
    elif isinstance(pattern, str) and expected.is_closed and pattern not in expected.choices:
        texts = [each for each in expected.choices if isinstance(each, str)]
        yield Impossible(path, f"this is never {show(pattern)}", suggest(pattern, texts))


def _impossible_fields(
    pattern: dict[str, Any], expected: Expectation, path: Path, search: Search
) -> Iterator[Impossible]:
    any_name = not expected.keys or expected.annotation("additionalProperties")
    for name, wanted in pattern.items():
        if any_name or name in expected.keys:
            yield from impossible(wanted, expected.child(name), (*path, name), search=search)
        elif name not in MATCHERS and not matches(wanted, ABSENT, search):
            hint = suggest(name, expected.keys)
            yield Impossible((*path, name), f"there is no field `{name}`", hint, is_key=True)


def _impossible_matcher(
    name: str, operand: Any, expected: Expectation, path: Path, search: Search
) -> Iterator[Impossible]:
    if name == "$one_of":
        each = [
            list(impossible(one, expected, (*path, n), search=search))
            for n, one in enumerate(operand)
        ]
        yield from each[0] if each and all(each) else ()
    elif name == "$not":
        for found in impossible(operand, expected, path, search=search):
            yield Impossible(found.path, f"{found.reason}, so `$not` always holds", found.hint)
    elif name == "$between" and operand[0] > operand[1]:
        yield Impossible(path, "no number is in this range", "the lower end comes first")
    elif name == "$between" and not _may_be("number", expected):
        yield Impossible(path, "this is never a number", _types_hint(expected))
    elif name == "$type" and not _may_be({"list": "array"}.get(operand, operand), expected):
        yield Impossible(path, f"this is never of the type {operand}", _types_hint(expected))
    elif name in ("$matches", "$contains") and expected.is_closed and not has_reference(operand):
        texts = [each for each in expected.choices if isinstance(each, str)]
        if not any(matches({name: operand}, text, search) for text in texts):
            yield Impossible(path, "no value here fits this", suggest(str(operand), texts))


def impossible_entry(pattern: dict[str, Any], search: Search) -> Iterator[Impossible]:
    """For an entry of the journal, whose secrets are masked and whose headers are in lower case."""
    yield from impossible(pattern, shape("control.journal_entry"), search=search)
    for field in ("name", "operation", "service"):
        value = pattern.get(field)
        named = isinstance(value, str) and not has_reference(value)
        if named and (problem := never_journalled(field, str(value))):
            reason, _, hint = problem.partition("; ")
            yield Impossible((field,), reason, hint or None)
    headers = pattern.get("headers")
    for name in headers if isinstance(headers, dict) else ():
        if name != name.lower():
            reason, hint = "the journal's headers are in lower case", f"write `{name.lower()}`"
            yield Impossible(("headers", name), reason, hint, is_key=True)
    for path, value in walk(pattern):
        if isinstance(value, str) and _would_be_masked(path, value):
            hint = "match the masked form, such as `SE_***`, or its start with `$matches`"
            yield Impossible(path, "the journal masks this secret", hint)


def _would_be_masked(path: Path, text: str) -> bool:
    if path[-1] in ("$matches", "$type") or (path[-1] == "$contains" and not referenced(text)):
        return False
    name = next((part for part in reversed(path) if str(part)[:1] != "$"), "")
    return bool(mask({name: text})[name] != text)


def has_reference(value: Any) -> bool:
    return any(isinstance(each, str) and referenced(each) for _, each in walk(value))


def _type_of(value: Any) -> str:
    kind = float if type(value) is int else type(value)
    return next((name for name, each in _TYPES.items() if each is kind), "null")


def _may_be(kind: str, expected: Expectation) -> bool:
    kinds = {"number", "integer"} if kind == "number" else {kind}
    return not expected.types or not kinds.isdisjoint(expected.types)


def _types_hint(expected: Expectation) -> str:
    kinds = expected.types - {"integer"} if "number" in expected.types else expected.types
    return "its type is " + " or ".join(sorted(kinds))
