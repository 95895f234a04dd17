"""The schema files, by name.

`schemas/<service>/<topic>.json` holds shapes under `$defs`. The files of one service share a
namespace, so a shape is called `<service>.<def>` whichever file holds it. Under `x-adds` a file
gives properties to a shape of another file, so that a new step or setting edits no shared file.
"""

import json
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

DIALECT = "https://json-schema.org/draft/2020-12/schema"
_FOLDER = Path(__file__).with_name("schemas")
_OTHER_FILE = re.compile(r'("\$ref": ")[\w.-]+\.json#')
_OTHER_SERVICE = re.compile(r'("\$ref": ")\.\./(\w+)/[\w.-]+\.json#/\$defs/')
_LOCAL = re.compile(r'("\$ref": "#/\$defs/)(?=\w+["/])')


def services() -> list[str]:
    return sorted(path.name for path in _FOLDER.iterdir() if path.is_dir())


@cache
def files(service: str) -> list[dict[str, Any]]:
    """The service's files, with references between them made local."""
    paths = sorted((_FOLDER / service).glob("*.json"))
    texts = (_OTHER_SERVICE.sub(r"\1#/$defs/\2.", path.read_text("utf-8")) for path in paths)
    return [json.loads(_OTHER_FILE.sub(r"\1#", text)) for text in texts]


@cache
def definitions(service: str) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for file in files(service):
        shapes = file.get("$defs", {})
        if repeated := merged.keys() & shapes.keys():
            raise ValueError(f"{service} defines {', '.join(sorted(repeated))} twice")
        merged |= shapes
    for file in files(service):
        for name, fields in file.get("x-adds", {}).items():
            shape = merged[name]
            merged[name] = shape | {"properties": shape.get("properties", {}) | fields}
    return merged


@cache
def table(service: str, name: str) -> dict[str, Any]:
    """A mapping that the service's files give between them, such as `x-wires`."""
    return {key: value for file in files(service) for key, value in file.get(name, {}).items()}


@cache
def emulated_services() -> tuple[str, ...]:
    """Those that name the errors which a fault can ask of them."""
    return tuple(service for service in services() if "error_name" in definitions(service))


def traffic_services() -> tuple[str, ...]:
    """Those whose calls and messages a journal can hold."""
    return (*emulated_services(), "proxy")


def names() -> list[str]:
    """The name of every schema."""
    return [f"{service}.{name}" for service in services() for name in definitions(service)]


def schema(name: str) -> dict[str, Any]:
    """The named schema as one self-contained document. Treat it as read-only."""
    service, _, shape = name.partition(".")
    shapes = definitions(service) if service in services() else {}
    if shape not in shapes:
        raise KeyError(f"no schema is named {name!r}")
    needed: dict[str, Any] = {}
    pending = list(_references(shapes[shape]))
    while pending:
        if (found := pending.pop()) not in needed:
            needed[found] = _borrowed(found) if "." in found else shapes[found]
            pending.extend(_references(needed[found]))
    document = {"$schema": DIALECT, "title": name, **shapes[shape]}
    return document | {"$defs": dict(sorted(needed.items()))} if needed else document


def _borrowed(name: str) -> Any:
    """A shape of another service, with its own references given in full too."""
    service, _, shape = name.partition(".")
    return json.loads(_LOCAL.sub(rf"\1{service}.", json.dumps(definitions(service)[shape])))


def _references(node: Any) -> Iterator[str]:
    if isinstance(node, dict):
        if isinstance(target := node.get("$ref"), str):
            yield target.split("/")[2]
        node = list(node.values())
    if isinstance(node, list):
        for child in node:
            yield from _references(child)
