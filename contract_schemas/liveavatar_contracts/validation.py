"""Validation whose errors name the field, what was expected and what came."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import islice
from typing import Any

import jsonschema_rs

from liveavatar_contracts.registry import schema
from liveavatar_contracts.text.masking import mask

MAX_VIOLATIONS = 20
_FIRST_ITEMS = 1000
_SHOWN_CHARACTERS = 60

_TYPES = {
    "array": "a list",
    "boolean": "true or false",
    "integer": "a whole number",
    "null": "null",
    "number": "a number",
    "object": "an object",
    "string": "a string",
}
_LIMITS = {
    "minimum": "{} or more",
    "maximum": "{} or less",
    "exclusiveMinimum": "more than {}",
    "exclusiveMaximum": "less than {}",
    "minLength": "at least {} characters",
    "maxLength": "at most {} characters",
    "minItems": "at least {} items",
    "maxItems": "at most {} items",
    "minProperties": "at least {} fields",
    "maxProperties": "at most {} fields",
}


@dataclass(frozen=True, slots=True)
class Violation:
    """One way in which a value breaks its schema. `keyword` is the JSON Schema keyword."""

    path: tuple[str | int, ...]
    expected: str
    got: str
    keyword: str

    @property
    def field(self) -> str:
        parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in self.path)
        return "".join(parts).removeprefix(".") or "(the whole value)"

    def __str__(self) -> str:
        return f"{self.field}: expected {self.expected}, got {self.got}"


def validate(name: str, value: Any) -> list[Violation]:
    """How `value` breaks the named schema; empty when it does not."""
    validator = validator_of(name)
    if validator.is_valid(value):
        return []
    # The validator words every error before it gives the first, and a long list may be all wrong.
    if not validator.is_valid(start := _beginning(value)):
        value = start
    return list(islice(explain(validator, value), MAX_VIOLATIONS))


def _beginning(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _beginning(item) for name, item in value.items()}
    return [*map(_beginning, value[:_FIRST_ITEMS])] if isinstance(value, list) else value


def compile_schema(document: dict[str, Any]) -> jsonschema_rs.Draft202012Validator:
    return jsonschema_rs.Draft202012Validator(document, validate_formats=True)


@cache
def validator_of(name: str) -> jsonschema_rs.Draft202012Validator:
    return compile_schema(schema(name))


def explain(validator: jsonschema_rs.Draft202012Validator, value: Any) -> Iterator[Violation]:
    for error in validator.iter_errors(value):
        yield from _violations(error)


def show(value: Any) -> str:
    """A value as short JSON, for a message."""
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= _SHOWN_CHARACTERS else text[: _SHOWN_CHARACTERS - 3] + "..."


def _violations(error: Any) -> Iterator[Violation]:
    path, keyword, detail = tuple(error.instance_path), error.kind.name, error.kind.as_dict()
    if keyword == "required":
        yield Violation((*path, detail["property"]), "a value", "nothing", keyword)
    elif keyword in ("additionalProperties", "unevaluatedProperties"):
        for name in detail["unexpected"]:
            yield Violation((*path, name), "no such field", "one", keyword)
    elif keyword in ("anyOf", "oneOf") and detail.get("context"):
        yield from _nearest_branch(error, path, keyword)
    else:
        yield Violation(path, _expected(keyword, detail), _got(path, error.instance), keyword)


def _nearest_branch(error: Any, path: tuple[str | int, ...], keyword: str) -> list[Violation]:
    """The complaints of the alternative that has the value's type, else the types on offer."""
    branches = [
        [found for cause in branch for found in _violations(cause)] for branch in error.kind.context
    ]
    if not all(branches):
        return [Violation(path, "exactly one alternative", _got(path, error.instance), keyword)]
    fitting = [b for b in branches if not any(v.path == path and v.keyword == "type" for v in b)]
    if fitting:
        return min(fitting, key=len)
    expected = " or ".join(dict.fromkeys(branch[0].expected for branch in branches))
    return [Violation(path, expected, _got(path, error.instance), "type")]


def _got(path: tuple[str | int, ...], value: Any) -> str:
    name = str(path[-1]) if path else ""
    return show(mask({name: value})[name])


def _expected(keyword: str, detail: dict[str, Any]) -> str:
    if keyword in _LIMITS:
        return _LIMITS[keyword].format(detail["limit"])
    match keyword:
        case "type":
            kinds = sorted(detail["types"], key=lambda kind: kind == "null")
            return " or ".join(_TYPES[kind] for kind in kinds)
        case "enum":
            return "one of " + ", ".join(map(show, detail["options"]))
        case "const":
            return show(detail["expected_value"])
        case "format":
            return f"a valid {detail['format']}"
        case "pattern":
            return f"text matching {detail['pattern']}"
        case "propertyNames":
            return "valid field names"
        case "falseSchema":
            return "no such field"
    return f"a value that satisfies `{keyword}`"
