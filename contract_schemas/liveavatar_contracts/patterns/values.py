"""The parts of a value: finding them, and wording them for a message."""

import json
import re
from collections.abc import Iterator
from typing import Any

from liveavatar_contracts.text.masking import mask

MAX_SHOWN_CHARACTERS = 240

Path = tuple[str | int, ...]

# A scenario's `${name}`, or the `$${` that stands for a plain `${`.
REFERENCE = re.compile(r"\$\$\{|\$\{([^{}]*)\}")


def walk(value: Any, path: Path = ()) -> Iterator[tuple[Path, Any]]:
    """The value and all that it holds, each with its path."""
    yield path, value
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from walk(item, (*path, key))


def referenced(text: str) -> list[str]:
    return [found[1] for found in REFERENCE.finditer(text) if found[1] is not None]


def show(value: Any, name: str | int = "") -> str:
    """A value as short JSON, masked if it is a secret or its field's `name` says so."""
    text = json.dumps(mask({name: value})[name], ensure_ascii=False, default=str)
    return text if len(text) <= MAX_SHOWN_CHARACTERS else text[: MAX_SHOWN_CHARACTERS - 3] + "..."


def show_path(path: Path) -> str:
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)
    return "".join(parts).removeprefix(".")
