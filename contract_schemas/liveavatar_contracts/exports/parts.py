"""What the exported documents share."""

from collections.abc import Iterable
from typing import Any

from liveavatar_contracts.registry import files, schema
from liveavatar_contracts.wires import Message, Route

Json = dict[str, Any]

EVIDENCE = {
    "spec": "the vendor's documents, or the plugin contract",
    "sdk": "the source of a published client",
    "seen": "somebody's published record of the live service",
    "guess": "inferred, or our choice",
}
_LOCAL = "#/$defs/"
_COMPONENTS = "#/components/schemas/"


def title(service: str) -> str:
    titles = (file["x-title"] for file in files(service) if "x-title" in file)
    return next(titles, service.capitalize())


def info(service: str, version: str) -> Json:
    grades = "; ".join(f"`{grade}`: {meaning}" for grade, meaning in EVIDENCE.items())
    description = (
        "As liveavatar-testkit has it. This is not the vendor's document, and nothing in it has "
        f"been checked against the live service. `x-evidence` grades each part. {grades}."
    )
    if service == "control":
        description = "How a test steers and observes the emulator of liveavatar-testkit."
    return {"title": title(service), "version": version, "description": description}


def about(row: Route | Message) -> Json:
    described = {"summary": row.summary, "description": row.differences}
    return {key: text for key, text in described.items() if text} | {"x-evidence": row.evidence}


def reference(name: str) -> Json:
    return {"$ref": _COMPONENTS + name.partition(".")[2]}


def components(names: Iterable[str]) -> Json:
    """The named schemas and all that they refer to, for `components.schemas`."""
    shapes: Json = {}
    for name in names:
        document = dict(schema(name))
        shapes |= document.pop("$defs", {})
        del document["$schema"], document["title"]
        shapes[name.partition(".")[2]] = document
    return {name: relocated(shape) for name, shape in sorted(shapes.items())}


def relocated(node: Any) -> Any:
    """A schema whose references lead to the components.

    Each stands alone in an `allOf`: AsyncAPI, like many generators, ignores what is beside one.
    """
    if isinstance(node, list):
        return [relocated(child) for child in node]
    if not isinstance(node, dict):
        return node
    shape = {key: child if key == "examples" else relocated(child) for key, child in node.items()}
    if not isinstance(shape.get("$ref"), str):
        return shape
    target = {"$ref": shape.pop("$ref").replace(_LOCAL, _COMPONENTS)}
    return shape | {"allOf": [target, *shape.get("allOf", ())]} if shape else target
