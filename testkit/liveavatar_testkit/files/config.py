"""Reads the file of `serve --config`."""

from pathlib import Path

from liveavatar_contracts.files.diagnostics import Diagnostic, InvalidFile
from liveavatar_contracts.files.documents import MAX_DIAGNOSTICS, read_documents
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
