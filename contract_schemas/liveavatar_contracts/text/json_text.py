"""JSON from the wire: one reader, with the limits that keep every later step safe."""

import json
import math
import re
from typing import Any

MAX_DEPTH = 64
_SMALL = 1024

_SURROGATE_ESCAPE = re.compile(r"\\u[dD][89a-fA-F]")
_SURROGATE = re.compile("[\ud800-\udfff]")


class JsonError(ValueError):
    """The bytes are not JSON that we accept; the message says why and where."""


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise JsonError(f"{text[:20]} is not a number that JSON can hold")
    return number


_DECODER = json.JSONDecoder(parse_float=_finite, parse_constant=_finite)
_decode = _DECODER.decode


def parse_json(data: bytes | bytearray | str) -> Any:
    """Read UTF-8, -16 or -32, with or without a BOM.

    Half a surrogate pair, which JavaScript sends when it cuts an emoji, becomes U+FFFD: it
    could not be encoded again.
    """
    try:
        text = data if isinstance(data, str) else data.decode(json.detect_encoding(data))
        value = _decode(text.removeprefix("\ufeff"))
    except UnicodeDecodeError as error:
        raise JsonError(f"not {error.encoding.upper()} at byte {error.start}") from None
    except json.JSONDecodeError as error:
        raise JsonError(f"{error.msg} at line {error.lineno}, column {error.colno}") from None
    except RecursionError:
        raise JsonError(f"nested more than {MAX_DEPTH} levels deep") from None
    except JsonError:
        raise
    except ValueError:
        raise JsonError("a number has too many digits") from None
    return _within_limits(value, text, MAX_DEPTH)


def parse_json_at(text: str, start: int, levels: int) -> tuple[Any, int]:
    """The value that begins there, and where it ends. Its `JsonError` names no place."""
    try:
        value, end = _DECODER.raw_decode(text, start)
    except (ValueError, RecursionError):
        raise JsonError("not a whole value") from None
    return _within_limits(value, text[start:end], levels), end


def _within_limits(value: Any, text: str, levels: int) -> Any:
    may_be_deep = text.count("[") + text.count("{") > levels
    if may_be_deep or ("\\u" in text and _SURROGATE_ESCAPE.search(text)):
        return _checked(value, levels)
    return value


def parse_json_lines(data: bytes | bytearray) -> list[Any]:
    """One value on each line, as `jq -c` writes them."""
    try:
        lines = data.decode(json.detect_encoding(data)).split("\n")
    except UnicodeDecodeError as error:
        raise JsonError(f"not {error.encoding.upper()} at byte {error.start}") from None
    values = []
    for number, line in enumerate(lines, 1):
        try:
            values += [parse_json(line)] if line.strip() else []
        except JsonError as error:
            raise JsonError(
                f"{str(error).replace(' at line 1,', ' at')} of line {number}"
            ) from None
    return values


def field(value: Any, name: str) -> Any:
    """A field of what may not be an object at all, such as a body that a client sent."""
    return value.get(name) if isinstance(value, dict) else None


def footprint(data: bytes | str) -> int:
    """Roughly the bytes of memory that this JSON takes once it is parsed.

    An empty object is 2 bytes of text but 64 as a Python object, so brackets and commas add to it.
    """
    if len(data) < _SMALL:
        return len(data)
    raw = data.encode(errors="replace") if isinstance(data, str) else data
    return len(raw) + 64 * (raw.count(b"{") + raw.count(b"[")) + 16 * raw.count(b",")


def _checked(value: Any, levels: int) -> Any:
    if isinstance(value, str):
        return _SURROGATE.sub("\ufffd", value)
    if not isinstance(value, dict | list):
        return value
    if levels == 0:
        raise JsonError(f"nested more than {MAX_DEPTH} levels deep")
    if isinstance(value, list):
        return [_checked(item, levels - 1) for item in value]
    return {_checked(name, 0): _checked(item, levels - 1) for name, item in value.items()}
