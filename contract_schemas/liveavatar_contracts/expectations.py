"""What a schema expects at one place in a document, to type scalars and to suggest names."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

_JSON_TYPES = {
    str: "string",
    bool: "boolean",
    int: "integer",
    float: "number",
    type(None): "null",
    list: "array",
    dict: "object",
}


class Expectation:
    """Every subschema that may apply to one value.

    Conditions are not evaluated, since the value is not typed yet: each branch counts as possible.
    """

    def __init__(self, root: dict[str, Any], schemas: Iterable[Any]) -> None:
        self._root = root
        self._schemas = list(_with_branches(root, schemas))
        self._children: dict[tuple[int, ...], Expectation] = {}

    def child(self, step: str | int) -> Expectation:
        found = [child for schema in self._schemas for child in _child_schemas(schema, step)]
        identity = tuple(map(id, found))
        if identity not in self._children:
            self._children[identity] = Expectation(self._root, found)
        return self._children[identity]

    def at(self, path: Iterable[str | int]) -> Expectation:
        expectation = self
        for step in path:
            expectation = expectation.child(step)
        return expectation

    @cached_property
    def types(self) -> frozenset[str]:
        """The JSON types that are named; empty where anything goes."""
        types = {_JSON_TYPES[type(choice)] for choice in self.choices}
        for schema in self._schemas:
            types.update(_named_types(schema))
            if "else" in schema:
                types.update(_named_types(schema.get("if")))
        return frozenset(types | {"integer"} if "number" in types else types)

    @cached_property
    def choices(self) -> list[Any]:
        constants = [schema["const"] for schema in self._schemas if "const" in schema]
        return constants + [choice for schema in self._schemas for choice in schema.get("enum", ())]

    @cached_property
    def is_closed(self) -> bool:
        """Whether text can only be one of the `choices`."""
        listed = ("enum", "const", "$ref")
        free = (s for s in self._schemas if not any(keyword in s for keyword in listed))
        return bool(self.choices) and not any("string" in _named_types(each) for each in free)

    def annotation(self, keyword: str) -> str | None:
        """The nearest wording under a keyword such as `description`."""
        return next((schema[keyword] for schema in self._schemas if keyword in schema), None)

    @cached_property
    def keys(self) -> list[str]:
        named = [key for schema in self._schemas for key in schema.get("properties", ())]
        allowed = Expectation(self._root, [s.get("propertyNames") for s in self._schemas]).choices
        return list(dict.fromkeys(named + allowed))


def _named_types(schema: Any) -> list[str]:
    named = schema.get("type", []) if isinstance(schema, dict) else []
    return [named] if isinstance(named, str) else list(named)


def _with_branches(root: dict[str, Any], schemas: Iterable[Any]) -> Iterator[dict[str, Any]]:
    pending = list(schemas)
    seen = set()
    while pending:
        schema = pending.pop(0)
        if not isinstance(schema, dict) or id(schema) in seen:
            continue
        seen.add(id(schema))
        yield schema
        if "$ref" in schema:
            target = root
            for part in schema["$ref"].split("/")[1:]:
                target = target[part]
            pending.append(target)
        for keyword in ("allOf", "anyOf", "oneOf"):
            pending += schema.get(keyword, ())
        pending += [schema.get("then"), schema.get("else")]
        pending += schema.get("dependentSchemas", {}).values()


def _child_schemas(schema: dict[str, Any], step: str | int) -> list[Any]:
    if isinstance(step, int):
        leading = schema.get("prefixItems", ())
        return [leading[step] if step < len(leading) else schema.get("items")]
    patterns = schema.get("patternProperties", {})
    found = [child for pattern, child in patterns.items() if re.search(pattern, step)]
    if step in schema.get("properties", ()):
        found.append(schema["properties"][step])
    return found or [schema.get("additionalProperties")]
