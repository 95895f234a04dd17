"""A capture's bytes, and the files in which Playwright keeps its bodies: in a folder, or zipped."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

MAX_CAPTURE_BYTES = 256 * 2**20
"""For the file, unpacked, with all the bodies that are read beside it."""

_ZIP_MARK = b"PK\x03\x04"
_DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError)
_PIECE_BYTES = 2**20


class Unreadable(Exception):
    """The message says what is wrong with the file, without naming it."""


class Archive:
    def __init__(self, path: Path, zipped: zipfile.ZipFile | None) -> None:
        self._path, self._zipped = path, zipped
        self._room = MAX_CAPTURE_BYTES

    def main(self) -> bytearray:
        return _joined(self.main_pieces())

    def main_pieces(self) -> Iterator[bytes]:
        """From the start. What an earlier reading counted towards the limit is forgotten."""
        self._room = MAX_CAPTURE_BYTES
        if self._zipped is None:
            return self._pieces(self._path.open("rb"))
        found = [name for name in self._zipped.namelist() if name.lower().endswith(".har")]
        if len(found) != 1:
            raise Unreadable(f"is a zip file with {len(found)} HAR files in it, and not one")
        return self._pieces(self._zipped.open(found[0]))

    def attachment(self, name: str) -> bytearray | None:
        """None if it is missing, or is not within the capture's own folder."""
        try:
            if self._zipped:
                return self._read(self._zipped.open(name))
            folder = self._path.resolve().parent
            path = (folder / name).resolve()
            return (
                self._read(path.open("rb")) if folder in path.parents and path.is_file() else None
            )
        except (KeyError, ValueError, OSError):
            return None

    def _read(self, file: IO[bytes]) -> bytearray:
        return _joined(self._pieces(file))

    def _pieces(self, file: IO[bytes]) -> Iterator[bytes]:
        # A zip file's own word on its sizes is not to be trusted.
        with file:
            while piece := file.read(_PIECE_BYTES):
                if (room := self._room - len(piece)) < 0:
                    raise Unreadable(f"is larger than the limit of {MAX_CAPTURE_BYTES >> 20} MiB")
                self._room = room
                yield piece


def _joined(pieces: Iterator[bytes]) -> bytearray:
    content = bytearray()
    for piece in pieces:
        content += piece
    return content


@contextmanager
def open_archive(path: Path) -> Iterator[Archive]:
    """Raises `Unreadable`, also for what goes wrong in reading from it."""
    try:
        with path.open("rb") as file:
            is_zip = file.read(len(_ZIP_MARK)) == _ZIP_MARK
        if not is_zip:
            yield Archive(path, None)
            return
        try:
            with zipfile.ZipFile(path) as zipped:
                yield Archive(path, zipped)
        except _DAMAGED as error:
            raise Unreadable(f"is a zip file that cannot be unpacked: {error}") from None
    except OSError as error:
        raise Unreadable(f"cannot be read: {error.strerror or error}") from None
