"""Commands as the user's shell reads them."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

from liveavatar_testkit.options import PROGRAM


def command_line(words: list[str]) -> str:
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def split_command(command: str) -> list[str]:
    words = shlex.shlex(command, posix=True)
    words.whitespace_split, words.commenters = True, ""
    if sys.platform == "win32":  # There a backslash is part of a path.
        words.escape = ""
    return list(words)


def own_command(*words: str) -> str:
    # A command that came with an npm package is not on the PATH.
    return command_line([*["npx"] * ("npm_execpath" in os.environ), PROGRAM, *words])


def in_folder(folder: Path, command: str) -> str:
    """The shell command that runs `command` there."""
    if folder.resolve() == Path.cwd().resolve():
        return command
    change = ["cd", "/d"] if sys.platform == "win32" else ["cd"]
    return f"{command_line([*change, str(folder.resolve())])} && {command}"
