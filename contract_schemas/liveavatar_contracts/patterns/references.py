"""`${name}` and `${name.field}` in a step's text. `$${` stands for a plain `${`."""

import json
import re
from collections.abc import Callable, Mapping
from typing import Any

from liveavatar_contracts.patterns.values import REFERENCE, Path
from liveavatar_contracts.text.suggestions import suggest


class Missing(Exception):
    """A reference or a capture leads to nothing. `at` leads from the step's value to it."""

    def __init__(self, title: str, at: Path, hint: str) -> None:
        super().__init__(title)
        self.at, self.hint = at, hint


def resolve(value: Any, variables: Mapping[str, Any], path: Path = ()) -> Any:
    """A copy with references filled in. Text that is one reference takes that value's type."""
    if isinstance(value, dict):
        return {key: resolve(item, variables, (*path, key)) for key, item in value.items()}
    if isinstance(value, list):
        return [resolve(item, variables, (*path, index)) for index, item in enumerate(value)]
    if not isinstance(value, str):
        return value
    if (whole := REFERENCE.fullmatch(value)) and whole[1] is not None:
        return _variable(whole[1], variables, path)
    return fill(value, variables, path)


def fill(
    text: str, variables: Mapping[str, Any], path: Path, escape: Callable[[str], str] = str
) -> str:
    def replace(found: re.Match[str]) -> str:
        return "${" if found[1] is None else escape(as_text(_variable(found[1], variables, path)))

    return REFERENCE.sub(replace, text)


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def follow(value: Any, dotted: str) -> Any:
    """The value at a path such as `data.results.0.id`. Raises `LookupError`, with a hint."""
    for part in dotted.split("."):
        if isinstance(value, list) and part in map(str, range(len(value))):
            value = value[int(part)]
        elif isinstance(value, Mapping) and part in value:
            value = value[part]
        elif isinstance(value, Mapping) and value:
            raise LookupError(suggest(part, list(value)))
        else:
            raise LookupError(f"there is no `{part}` in it")
    return value


def _variable(name: str, variables: Mapping[str, Any], path: Path) -> Any:
    try:
        return follow(variables, name)
    except LookupError as error:
        raise Missing(f"`${{{name}}}` has no value", path, str(error)) from None
