"""The files in a run's folder to which hooks and shims add names."""

from contextlib import suppress
from pathlib import Path

REFUSED_FILE, STARTED_FILE = "refused.txt", "started.txt"
_MAX_BYTES = 2**20


def read_notes(file: Path) -> set[str]:
    with suppress(OSError), file.open(errors="replace") as opened:
        return set(opened.read(_MAX_BYTES).split())
    return set()
