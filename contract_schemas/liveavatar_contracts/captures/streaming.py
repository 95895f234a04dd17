"""The items of one long list in a JSON document, read without holding the document."""

import codecs
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

from liveavatar_contracts.text.json_text import MAX_DEPTH, JsonError, parse_json_at

_SPACE = re.compile(r"[ \t\r\n]*")
# A number that is cut short still reads as a number, so a value must not end near a piece's end.
_LOOKAHEAD = 8


def stream_items(pieces: Iterable[bytes], path: Sequence[str]) -> Iterator[Any]:
    """Raises `JsonError`, with no place, unless it is JSON with exactly one list at `path`."""
    reader = _Reader(_decoded(iter(pieces)))
    yield from _items(reader, path, MAX_DEPTH)
    reader.take("")


def _items(reader: "_Reader", path: Sequence[str], levels: int) -> Iterator[Any]:
    opening, closing = "{}" if path else "[]"
    reader.take(opening)
    mark, found = reader.take(closing) if reader.peek() == closing else ",", 0
    while mark == ",":
        value = reader.value(levels - 1)
        if not path:
            yield value
        elif isinstance(value, str) and reader.take(":"):
            if value == path[0]:
                found += 1
                yield from _items(reader, path[1:], levels - 1)
            else:
                reader.value(levels - 1)
        else:
            raise JsonError("expected a name")
        mark = reader.take(",", closing)
    if path and found != 1:
        raise JsonError(f"expected one {path[0]}")


def _decoded(pieces: Iterator[bytes]) -> Iterator[str]:
    first = next(pieces, b"")
    try:
        yield from codecs.iterdecode(chain([first], pieces), json.detect_encoding(first))
    except UnicodeError:
        raise JsonError("not text") from None


class _Reader:
    def __init__(self, pieces: Iterator[str]) -> None:
        self._pieces = pieces
        self._text, self._at = "", 0

    def peek(self) -> str:
        """The next character that is not a space; none at the end."""
        while True:
            if space := _SPACE.match(self._text, self._at):
                self._at = space.end()
            if self._at < len(self._text) or not self._read_on():
                return self._text[self._at : self._at + 1]

    def take(self, *marks: str) -> str:
        if (mark := self.peek()) not in marks:
            raise JsonError(f"expected one of {marks}")
        self._at += 1
        return mark

    def value(self, levels: int) -> Any:
        self.peek()
        while True:
            try:
                value, end = parse_json_at(self._text, self._at, levels)
            except JsonError:
                if not self._read_on():
                    raise
            else:
                if end + _LOOKAHEAD <= len(self._text) or not self._read_on():
                    self._at = end
                    return value

    def _read_on(self) -> bool:
        """What is unread doubles, so that a long value is not parsed over and over."""
        wanted, more = len(self._text) - self._at, []
        for piece in self._pieces:
            more.append(piece)
            if (wanted := wanted - len(piece)) < 0:
                break
        if more:
            self._text, self._at = "".join([self._text[self._at :], *more]), 0
        return bool(more)
