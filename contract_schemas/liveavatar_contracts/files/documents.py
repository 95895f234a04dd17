"""The one reader of scenario, config and load-plan files: YAML, checked against a schema."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from liveavatar_contracts.expectations import Expectation
from liveavatar_contracts.files.diagnostics import Diagnostic, InvalidFile, Place
from liveavatar_contracts.files.scalars import resolve_scalar
from liveavatar_contracts.files.text_files import Source, read_text
from liveavatar_contracts.files.yaml_tree import List, Mapping, Node, Scalar, is_blank, parse_trees
from liveavatar_contracts.registry import schema
from liveavatar_contracts.text.suggestions import closest
from liveavatar_contracts.validation import Violation, validate

MAX_DIAGNOSTICS = 50
"""For one file. Documents after the one that reaches it are not checked."""

_LISTED_NAMES = 12


@dataclass(frozen=True)
class Document:
    """One YAML document as plain data, which remembers where each value was written."""

    data: Any
    _tree: Node = field(repr=False, compare=False)
    _source: Source = field(repr=False, compare=False)

    @property
    def path(self) -> Path:
        return self._source.path

    def place(self, path: Sequence[str | int] = (), *, key: bool = False) -> Place:
        """Where the value at `path` (or its key) is written; else its nearest ancestor."""
        name, node = self._find(path)
        if name is not None and (key or is_blank(node)):
            node = name
        return self._source.place(node.start, node.end)

    def _find(self, path: Sequence[str | int]) -> tuple[Scalar | None, Node]:
        name, node = None, self._tree
        for step in path:
            if isinstance(node, Mapping) and str(step) in node.entries:
                name, node = node.entries[str(step)]
            elif isinstance(node, List) and isinstance(step, int) and step < len(node.items):
                name, node = None, node.items[step]
            else:
                break
        return name, node


def read_documents(path: Path, schema_name: str) -> list[Document]:
    """Every document in the file, each valid. Raises `InvalidFile`."""
    return parse_documents(read_text(path), path, schema_name)


def parse_documents(text: str, path: Path, schema_name: str) -> list[Document]:
    """As `read_documents`, for text in hand; `path` only names it in messages."""
    source = Source(text, path)
    trees = parse_trees(source)
    if not trees:
        label = "expected at least one document"
        raise InvalidFile([Diagnostic("the file is empty", source.place(0), label)])
    root = schema(schema_name)
    expectation = Expectation(root, [root])
    documents = []
    diagnostics: list[Diagnostic] = []
    for tree in trees:
        document = Document(_value(tree, expectation), tree, source)
        documents.append(document)
        diagnostics += _diagnose(document, validate(schema_name, document.data), expectation)
        if len(diagnostics) >= MAX_DIAGNOSTICS:
            break
    if diagnostics:
        raise InvalidFile(diagnostics[:MAX_DIAGNOSTICS])
    return documents


def _value(node: Node, expectation: Expectation) -> Any:
    if isinstance(node, Mapping):
        entries = node.entries.items()
        return {name: _value(child, expectation.child(name)) for name, (_, child) in entries}
    if isinstance(node, List):
        return [_value(item, expectation.child(index)) for index, item in enumerate(node.items)]
    assert isinstance(node, Scalar)
    return resolve_scalar(node.text, expectation.types) if node.plain else node.text


def _diagnose(
    document: Document, violations: list[Violation], root: Expectation
) -> list[Diagnostic]:
    # A misspelt key is also a missing one; one message says both.
    meant = {
        (*v.path[:-1], closest(str(v.path[-1]), root.at(v.path[:-1]).keys))
        for v in violations
        if _is_unknown_key(v)
    }
    places: dict[tuple[int, int, str], Diagnostic] = {}
    for violation in violations:
        if violation.keyword == "required" and violation.path in meant:
            continue
        diagnostic = _explain(document, violation, root)
        assert diagnostic.place is not None
        places.setdefault(
            (diagnostic.place.line, diagnostic.place.column, diagnostic.title), diagnostic
        )
    return [places[position] for position in sorted(places)]


def _is_unknown_key(violation: Violation) -> bool:
    return violation.keyword in ("additionalProperties", "unevaluatedProperties")


def _explain(document: Document, violation: Violation, root: Expectation) -> Diagnostic:
    path = violation.path
    if _is_unknown_key(violation):
        return _explain_unknown_key(document, path, root.at(path[:-1]).keys)
    expectation = root.at(path)
    description = expectation.annotation("description")
    about = [("note", description)] if description else []
    if violation.keyword == "required":
        place = document.place(path[:-1], key=True)
        return Diagnostic(f"`{path[-1]}` is missing", place, f"this needs `{path[-1]}`", about)
    title = f"invalid value for `{violation.field}`" if path else "invalid document"
    label = f"expected {_expected(violation, expectation)}, got {violation.got}"
    hint = _value_hint(document._find(path)[1], violation, expectation)
    return Diagnostic(title, document.place(path), label, [("hint", hint)] if hint else about)


def _expected(violation: Violation, expectation: Expectation) -> str:
    """A schema's `x-expected` words its shape for people; a limit speaks for itself."""
    is_about_shape = violation.keyword in ("type", "pattern", "format")
    return (is_about_shape and expectation.annotation("x-expected")) or violation.expected


def _explain_unknown_key(
    document: Document, path: tuple[str | int, ...], known: list[str]
) -> Diagnostic:
    name = str(path[-1])
    notes = []
    if guess := closest(name, known):
        notes.append(("hint", f"did you mean `{guess}`?"))
    elif is_blank(document._find(path)[1]) and document.place(path).source_line.count("{"):
        notes.append(("hint", "a comma ends a value inside { }; put text with commas in quotes"))
    elif known:
        more = ", ..." if len(known) > _LISTED_NAMES else ""
        notes.append(("hint", f"the keys here are {', '.join(known[:_LISTED_NAMES])}{more}"))
    return Diagnostic(f"unknown key `{name[:80]}`", document.place(path, key=True), "", notes)


def _value_hint(node: Node, violation: Violation, expectation: Expectation) -> str | None:
    if isinstance(node, Scalar) and violation.keyword in ("enum", "const"):
        guess = closest(node.text, (c for c in expectation.choices if isinstance(c, str)))
        return f"did you mean `{guess}`?" if guess and guess != node.text else None
    if violation.keyword != "type":
        return None
    if not isinstance(node, Scalar):
        return "if this is text, put it in quotes" if "string" in expectation.types else None
    if not node.plain and not isinstance(resolve_scalar(node.text, expectation.types), str | None):
        return "quotes make this text; remove them"
    if guess := closest(node.text.partition(":")[0], expectation.keys):
        return f"did you mean `{guess}:`? A key needs a colon and a space after it"
    return None
