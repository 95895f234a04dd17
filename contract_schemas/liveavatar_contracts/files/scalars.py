"""The value of an unquoted YAML scalar, given the types that its schema names."""

from __future__ import annotations

import math
import re

_NULLS = ("~", "null", "Null", "NULL")
_BOOLEANS = {"true": True, "false": False}
_SWITCHES = {"yes": True, "on": True, "no": False, "off": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,100}")
_DECIMAL = re.compile(r"[-+]?(\.[0-9]+|[0-9]{1,100}(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_ZERO_PADDED = re.compile(r"[-+]?0[0-9]")


def resolve_scalar(text: str, types: frozenset[str]) -> str | float | bool | None:
    """Read `text` as JSON would, unless the schema wants text there and not that type.

    `yes` and `007` are ambiguous, so they are a boolean and a number only where text is refused.
    """
    if not text:
        return None
    if types and "string" not in types:
        if "boolean" in types and text.lower() in _SWITCHES:
            return _SWITCHES[text.lower()]
        return _read(text)[1]
    json_type, value = _read(text)
    if _ZERO_PADDED.match(text) or (types and json_type not in types):
        return text
    return value


def _read(text: str) -> tuple[str, str | float | bool | None]:
    if text in _NULLS:
        return "null", None
    if text.lower() in _BOOLEANS:
        return "boolean", _BOOLEANS[text.lower()]
    if _INTEGER.fullmatch(text):
        return "integer", int(text)
    if _DECIMAL.fullmatch(text) and math.isfinite(number := float(text)):
        return "number", number
    return "string", text
