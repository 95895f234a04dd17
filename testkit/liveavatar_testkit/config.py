"""Reads the file of `serve --config`."""

from pathlib import Path

from liveavatar_contracts import schema
from liveavatar_contracts.documents import (
    MAX_DIAGNOSTICS,
    Diagnostic,
    InvalidFile,
    read_documents,
)
from liveavatar_contracts.text_files import Source, read_text
from liveavatar_contracts.yaml_tree import Mapping, parse_trees
from liveavatar_emulator.seeding import Seeding

SCHEMA = "control.config"


def load_config(path: Path) -> Seeding:
    """Raises `InvalidFile`."""
    document, *others = read_documents(path, SCHEMA)
    if others:
        label = "a config file holds one"
        raise InvalidFile([Diagnostic("a second document", others[0].place(), label)])
    seeding = Seeding(document.data)
    diagnostics = [
        Diagnostic(message, document.place(where, key=True)) for where, message in seeding.problems
    ]
    if diagnostics:
        raise InvalidFile(diagnostics[:MAX_DIAGNOSTICS])
    return seeding


def is_config(path: Path) -> bool:
    """Whether the file is meant as a config rather than a scenario. Raises `InvalidFile`."""
    trees = parse_trees(Source(read_text(path), path))
    keys = trees[0].entries.keys() if trees and isinstance(trees[0], Mapping) else set()
    return "steps" not in keys and not keys.isdisjoint(schema(SCHEMA)["properties"])
