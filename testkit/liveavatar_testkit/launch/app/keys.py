"""Keeps the user's real key out of a run, so that a call which escapes can spend nothing."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path

from liveavatar_contracts.files.diagnostics import InvalidFile
from liveavatar_contracts.files.text_files import read_text

FAKE_KEY = "testkit-app-0f3c9a7e51d24b68"
# A monorepo keeps its `.env` files a few folders down.
MAX_DEPTH, MAX_FOLDERS = 3, 2000

_KEY_NAME = re.compile(r"(?i)\w*(LIVE_?AVATAR|HEY_?GEN)(_?(API|SECRET))*_?KEY\w*")
_LINE = re.compile(r"""(?m)^[ \t]*(?:export[ \t]+)?(\w+)[ \t]*=[ \t]*["']?([^\s"'#]*)""")
_SAMPLES = (".example", ".sample", ".template")
_NOT_THE_APPS = ("node_modules", "vendor", "venv")


def fake_keys(environment: Mapping[str, str], folder: Path) -> dict[str, str]:
    """For each variable that holds a key. The environment wins over a `.env` file."""
    names = [*environment, *(name for _, name, _ in _written(folder, samples=True))]
    return dict.fromkeys(["LIVEAVATAR_API_KEY", *filter(_KEY_NAME.fullmatch, names)], FAKE_KEY)


def unreplaced_key(folder: Path) -> str | None:
    """A warning, if a Worker has its key in a file that wrangler prefers to the environment."""
    for file, name, value in _written(folder, samples=False):
        if value and ".dev.vars" in file.name and _KEY_NAME.fullmatch(name):
            return f"wrangler reads {name} from {file}, so that key is not replaced by a fake one"
    return None


def unredirected_key(environment: Mapping[str, str], folder: Path, port: int) -> str | None:
    """The name of a key that a server has, unless some setting points it at the emulator."""
    settings = [*environment.items(), *(each[1:] for each in _written(folder, samples=False))]
    emulator = re.compile(rf"https?://[^/\s]+:{port}(/.*)?")
    if any(emulator.fullmatch(value) for _, value in settings):
        return None
    return next((name for name, value in settings if value and _KEY_NAME.fullmatch(name)), None)


def _written(folder: Path, *, samples: bool) -> Iterator[tuple[Path, str, str]]:
    for place, below, names in islice(os.walk(folder), MAX_FOLDERS):
        is_deepest = len(Path(place).relative_to(folder).parts) >= MAX_DEPTH
        below[:] = [n for n in below if not (is_deepest or n[0] == "." or n in _NOT_THE_APPS)]
        for name in names:
            holds_settings = name.startswith(".env") or name.endswith((".env", ".dev.vars"))
            file = Path(place, name)
            if holds_settings and (samples or not name.endswith(_SAMPLES)) and file.is_file():
                with suppress(InvalidFile):
                    lines = _LINE.findall(read_text(file).replace("\r", "\n"))
                    yield from ((file, name, value) for name, value in lines)
