"""Errors that point at the source, in the form that compilers use."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from liveavatar_contracts.text.terminal import printable

MAX_EXCERPT = 160
"""Characters of a source line that are shown; a longer line is cut around the place."""

_LEAD_IN = 40


@dataclass(frozen=True)
class Place:
    """A stretch of one line of a file. Lines and columns count from 1."""

    path: Path
    line: int
    column: int
    length: int
    source_line: str

    def __str__(self) -> str:
        return f"{short_path(self.path)}:{self.line}:{self.column}"


@dataclass(frozen=True)
class Diagnostic:
    """What is wrong, where, and notes such as `("hint", "...")`."""

    title: str
    place: Place | None
    label: str = ""
    notes: Sequence[tuple[str, str]] = ()

    def render(self, severity: str = "error") -> str:
        """The text for a terminal, free of control characters whatever the file held."""
        lines = [f"{severity}: {_one_line(self.title)}"]
        gutter = "  "
        notes = list(self.notes)
        if self.place is not None:
            number = f"{self.place.line:>2}"
            gutter = " " * len(number)
            before, marked, after = _excerpt(self.place)
            carets = " " * _width(before) + "^" * max(1, _width(marked))
            lines += [
                f"{gutter}--> {_one_line(str(self.place))}",
                f"{gutter} |",
                f"{number} | {before}{marked}{after}".rstrip(),
                f"{gutter} | {carets} {_one_line(self.label)}".rstrip(),
            ]
        elif self.label:
            notes.insert(0, ("note", self.label))
        for name, text in notes:
            head = f"{gutter} = {_one_line(name)}: "
            first, *rest = (_one_line(line) for line in text.split("\n"))
            lines += [head + first, *(" " * len(head) + line for line in rest)]
        return "\n".join(lines)


class InvalidFile(Exception):
    """One or more files that cannot be used, with everything found wrong in them."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = list(diagnostics)
        super().__init__(self.diagnostics)

    def __str__(self) -> str:
        return "\n\n".join(diagnostic.render() for diagnostic in self.diagnostics)


def short_path(path: Path) -> str:
    """The path from the working directory if it lies inside, else as given."""
    try:
        return str(path.relative_to(Path.cwd()))
    except (ValueError, OSError):
        return str(path)


def _excerpt(place: Place) -> tuple[str, str, str]:
    line = place.source_line
    start = place.column - 1
    first = max(0, start - _LEAD_IN) if len(line) > MAX_EXCERPT else 0
    last = first + MAX_EXCERPT
    end = min(start + place.length, last)
    before = ("..." if first else "") + line[first:start]
    after = line[end:last] + ("..." if len(line) > last else "")
    return _one_line(before), _one_line(line[start:end]), _one_line(after)


def _one_line(text: str) -> str:
    return printable(text.replace("\t", "    ").replace("\n", "\\n"))


def _width(text: str) -> int:
    """Terminal cells, so that carets stay under accents and wide characters."""
    return sum(
        2 if unicodedata.east_asian_width(character) in "WF" else 1
        for character in text
        if not unicodedata.combining(character)
    )
