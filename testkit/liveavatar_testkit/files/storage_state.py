"""Reads the cookies and storage that Playwright has saved."""

from pathlib import Path
from typing import Any

from liveavatar_contracts.files.diagnostics import short_path
from liveavatar_contracts.files.text_files import read_text
from liveavatar_contracts.text.json_text import JsonError, parse_json
from liveavatar_contracts.validation import validate
from liveavatar_testkit.exits import BadUsage


def load_storage_state(path: Path) -> dict[str, Any]:
    """Raises `BadUsage` or `InvalidFile`. No error quotes the file, which holds a log-in."""
    try:
        state: Any = parse_json(read_text(path))
    except JsonError as error:
        problem = str(error)
    else:
        if not (violations := validate("control.storage_state", state)):
            return dict(state)
        problem = f"{violations[0].field or 'the top level'} is not as Playwright writes it"
    details = "Save one with: npx playwright codegen --save-storage FILE URL"
    raise BadUsage(f"{short_path(path)} is no storage state: {problem}", details)
