"""Text files as editors and shells really save them."""

from __future__ import annotations

import bisect
import codecs
import re
import warnings
from pathlib import Path

from liveavatar_contracts.files.diagnostics import Diagnostic, InvalidFile, Place, short_path

MAX_FILE_BYTES = 4 * 1024 * 1024

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Western words have an accent here and there. Whole words of high bytes are another code page,
# and so is a run of Shift JIS's pairs.
_NOT_WESTERN = re.compile(rb"[\xc0-\xff]{4}|[\xa1-\xff]{6}|(?:[\x81-\x9f][\x40-\xfc]){3}")
# Central European, Turkish and Baltic.
_OTHER_LATIN = ("windows-1250", "windows-1254", "windows-1257")


class GuessedEncoding(UserWarning):
    """A file was read in an encoding that it may not be in."""


class Source:
    """A file's text with plain line ends, which turns offsets into places."""

    def __init__(self, text: str, path: Path) -> None:
        self.text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
        self.path = path
        self._lines = self.text.split("\n")
        self._starts = [0, *(match.end() for match in re.finditer("\n", self.text))]

    def place(self, start: int, end: int | None = None) -> Place:
        """The stretch from `start` to `end`, or to the end of its first line."""
        row = bisect.bisect_right(self._starts, start) - 1
        line = self._lines[row]
        column = start - self._starts[row]
        length = 1 if end is None else min(end - start, len(line.rstrip()) - column)
        return Place(self.path, row + 1, column + 1, max(1, length), line)


def read_text(path: Path) -> str:
    """Read UTF-8, UTF-16, UTF-32 or Windows-1252. Raises `InvalidFile`."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        title = f"cannot read {short_path(path)}: {error.strerror or error}"
        raise InvalidFile([Diagnostic(title, None)]) from None
    if len(content) > MAX_FILE_BYTES:
        title = f"{short_path(path)} is larger than the limit of {MAX_FILE_BYTES >> 20} MiB"
        raise InvalidFile([Diagnostic(title, None, notes=[("hint", "split it into several")])])
    encoding = _detect_encoding(content)
    try:
        text = content.decode(encoding).removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        offset = len(Source(content[: error.start].decode(encoding, "replace"), path).text)
        place = Source(content.decode(encoding, "replace"), path).place(offset)
        label = f"byte 0x{content[error.start]:02X} is not valid {encoding} here"
        hint = ("hint", "save the file as UTF-8")
        raise InvalidFile([Diagnostic("the text cannot be read", place, label, [hint])]) from None
    if encoding == "windows-1252":
        _warn_if_ambiguous(content, text, path)
    return text


def _warn_if_ambiguous(content: bytes, text: str, path: Path) -> None:
    """Nothing in a file tells the Latin code pages apart, so say where it would matter."""
    for code_page in _OTHER_LATIN:
        pairs = enumerate(zip(text, content.decode(code_page, "replace"), strict=True))
        for offset in (n for n, (ours, theirs) in pairs if ours != theirs and theirs.isalpha()):
            word = re.split(r"\s", text[:offset])[-1] + re.split(r"\s", text[offset:])[0]
            line = text.count("\n", 0, offset) + 1
            message = (
                f"{short_path(path)} is not UTF-8, and was read as Windows-1252, which gives "
                f"{word[:40]!r} in line {line}. If it is in another encoding, such as "
                f"{code_page.capitalize()}, save it as UTF-8"
            )
            warnings.warn(message, GuessedEncoding, stacklevel=1)
            return


def _detect_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, YAML tells wide encodings by the zero bytes of an ASCII first character.
    match [byte == 0 for byte in content[:4]]:
        case [False, True, True, True]:
            return "utf-32-le"
        case [True, True, True, False]:
            return "utf-32-be"
        case [False, True, *_]:
            return "utf-16-le"
        case [True, False, *_]:
            return "utf-16-be"
    # One valid multi-byte character shows that the file is UTF-8, so stray bytes in it are
    # damage to report. Windows-1252 takes almost any bytes, and would garble it in silence.
    if content.isascii() or not content.decode("utf-8", "ignore").isascii():
        return "utf-8"
    return "utf-8" if _NOT_WESTERN.search(content) else "windows-1252"
