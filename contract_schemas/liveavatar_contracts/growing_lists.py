"""Lists that a vendor adds to, such as its models. Their shapes take any text."""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import jsonschema_rs

from liveavatar_contracts.registry import definitions, schema
from liveavatar_contracts.validation import compile_schema, validator_of


class UnknownValue(NamedTuple):
    path: tuple[str | int, ...]
    list_name: str
    value: str

    def to_json(self) -> dict[str, str]:
        return {"field": ".".join(map(str, self.path)), "list": self.list_name, "value": self.value}


@cache
def growing_lists(service: str) -> dict[str, dict[str, Any]]:
    """Their shapes. `x-known` lists the values, or maps each to its name."""
    return {name: shape for name, shape in definitions(service).items() if "x-known" in shape}


def is_valid_and_known(schema_name: str, body: Any) -> bool:
    """Most bodies are, and then need neither `validate` nor `unknown_values`."""
    return _closed(schema_name)[0].is_valid(body)


def unknown_values(schema_name: str, body: Any) -> Iterator[UnknownValue]:
    """In a body that is valid against the named schema."""
    validator, names = _closed(schema_name)
    if names and not validator.is_valid(body):
        for error in validator.iter_errors(body):
            name = names[tuple(error.kind.as_dict()["options"])]
            yield UnknownValue(tuple(error.instance_path), name, str(error.instance))


@cache
def _closed(schema_name: str) -> tuple[jsonschema_rs.Draft202012Validator, dict[object, str]]:
    """The schema with its lists closed, and the name of each list by its values."""
    document = schema(schema_name)
    shapes = dict(document.get("$defs", {}))
    names: dict[object, str] = {}
    for name, shape in shapes.items():
        if "x-known" in shape:
            shapes[name] = shape | {"enum": [*shape["x-known"], None]}
            names[(*shape["x-known"], None)] = name
    closed = compile_schema(document | {"$defs": shapes}) if names else validator_of(schema_name)
    return closed, names
