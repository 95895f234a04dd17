"""Schemas as code generators can read them.

A generator drops `if`, and with it the fields under `then`. It takes a field with a default for one
that is always there, and does not see that one part of an `allOf` requires a field of another.
"""

import json
from collections.abc import Iterator
from typing import Any

from liveavatar_contracts.exports.parts import Json


def with_plain_fields(shapes: Json) -> Json:
    """Each object also lists, as optional, the fields that it has only under some condition."""
    return {name: _plain(shape, shapes) for name, shape in shapes.items()}


def _plain(node: Any, shapes: Json) -> Any:
    if not isinstance(node, dict):
        return node
    shape = _default_in_words(node)
    for keyword in shape.keys() & {"items", "additionalProperties"}:
        shape[keyword] = _plain(shape[keyword], shapes)
    for keyword in shape.keys() & {"allOf", "anyOf", "oneOf"}:
        # A condition under `allOf` counts as this schema's own.
        shape[keyword] = [one if "if" in one else _plain(one, shapes) for one in shape[keyword]]
    if fields := shape.get("properties", {}) | _conditional_fields(node, shapes):
        shape["properties"] = {name: _plain(field, shapes) for name, field in fields.items()}
        required = (name for part in _parts(node, shapes) for name in part.get("required", ()))
        if names := [*dict.fromkeys([*shape.get("required", ()), *filter(fields.get, required)])]:
            shape["required"] = names
    return shape


def _default_in_words(node: Json) -> Json:
    shape = dict(node)
    if "default" in shape:
        shape["x-default"] = default = shape.pop("default")
        said = f"The default is {json.dumps(default)}."
        shape["description"] = f"{shape.get('description', '')} {said}".strip()
    return shape


def _conditional_fields(node: Json, shapes: Json) -> Json:
    parts = (part.get("properties", {}) for part in _parts(node, shapes))
    own = {name for fields in parts for name, field in fields.items() if field}
    forms: dict[str, list[Any]] = {}
    for branch in _branches(node, shapes):
        for name, field in branch.get("properties", {}).items():
            if name not in own and field is not False and field not in forms.setdefault(name, []):
                forms[name].append(field)
    return {name: each[0] if len(each) == 1 else {"anyOf": each} for name, each in forms.items()}


def _parts(node: Any, shapes: Json) -> Iterator[Json]:
    """The schema, and those that always apply with it."""
    if isinstance(node, dict):
        yield node
        if isinstance(target := node.get("$ref"), str):
            yield from _parts(shapes.get(target.rpartition("/")[2]), shapes)
        for child in node.get("allOf", ()):
            yield from _parts(child, shapes)


def _branches(node: Json, shapes: Json) -> Iterator[Json]:
    for holder in (node, *node.get("allOf", ())):
        for keyword in ("then", "else"):
            for part in _parts(holder.get(keyword), shapes):
                yield part
                yield from _branches(part, shapes)
