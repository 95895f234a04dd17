"""Fields that a schema does not name. A lenient service ignores them, so nothing else tells."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from liveavatar_contracts.expectations import Expectation
from liveavatar_contracts.registry import schema
from liveavatar_contracts.text.suggestions import closest

MAX_UNKNOWN_FIELDS = 10
"""For one value."""
MAX_NAME_CHARACTERS = 80
_MAX_DEPTH = 8

Path = tuple[str, ...]


@dataclass(slots=True)
class _Shape:
    plain: frozenset[str]
    # The fields that hold an object, or a list of objects, with fields of its own.
    nested: dict[str, "_Shape"]


def unknown_fields(schema_name: str, value: Any) -> list[Path]:
    """Their paths, without list positions. A field of any branch of the schema is known."""
    found: list[Path] = []
    if shape := _shape_of(schema_name):
        _search(shape, value, (), found)
    return found


@lru_cache(maxsize=1024)
def nearest_field(schema_name: str, path: Path) -> Path | None:
    """The real field that an unknown one was most likely meant to be."""
    shape = _shape_of(schema_name)
    real = sorted(_paths(shape, ()) if shape else (), key=lambda each: (len(each), each))
    beside = [each for each in real if each[:-1] == path[:-1]]
    name = _plain(path[-1])
    words = set(path[-1].lower().split("_"))
    guesses = (
        # Another spelling, as `avatarId`; the right name in the wrong place.
        [each for each in beside + real if _plain(each[-1]) == name],
        # A part of the name, as `url` for `livekit_url`; a flattened one, as `video_quality`.
        [each for each in beside if words <= set(each[-1].split("_"))],
        [each for each in real if each[-1] in words and words <= set("_".join(each).split("_"))],
    )
    if guess := next((each[0] for each in guesses if each), None):
        return guess
    misspelt = closest(path[-1], [each[-1] for each in beside])
    return (*path[:-1], misspelt) if misspelt else None


def _plain(name: str) -> str:
    return name.replace("_", "").replace("-", "").lower()


def _search(shape: _Shape, value: Any, path: Path, found: list[Path]) -> None:
    if isinstance(value, dict):
        for name in value:
            if name in shape.plain:
                continue
            if nested := shape.nested.get(name):
                item = value[name]
                if item and not (isinstance(item, dict) and nested.plain.issuperset(item)):
                    _search(nested, item, (*path, name), found)
            elif len(found) < MAX_UNKNOWN_FIELDS:
                found.append((*path, name[:MAX_NAME_CHARACTERS]))
    elif isinstance(value, list) and path:
        for item in value:
            _search(shape, item, path, found)


def _paths(shape: _Shape, path: Path) -> Iterator[Path]:
    yield from ((*path, name) for name in (*shape.plain, *shape.nested))
    for name, nested in shape.nested.items():
        yield from _paths(nested, (*path, name))


@cache
def _shape_of(schema_name: str) -> _Shape | None:
    root = schema(schema_name)
    return _shape(Expectation(root, [root]), _MAX_DEPTH)


def _shape(expectation: Expectation, depth: int) -> _Shape | None:
    """None where any name will do."""
    if "array" in expectation.types:
        expectation = expectation.child(0)
    if not (depth and expectation.keys) or expectation.annotation("additionalProperties"):
        return None
    children = {name: _shape(expectation.child(name), depth - 1) for name in expectation.keys}
    nested = {name: shape for name, shape in children.items() if shape}
    return _Shape(frozenset(children.keys() - nested.keys()), nested)
