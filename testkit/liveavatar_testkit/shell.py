"""Commands as the user's shell reads them."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

from liveavatar_testkit.options import PROGRAM


def command_line(words: list[str]) -> str:
    return " ".join(map(_quote_for_cmd if sys.platform == "win32" else shlex.quote, words))


def _quote_for_cmd(word: str) -> str:
    if not re.search(r"[&|<>^()]", word):
        return subprocess.list2cmdline([word])
    # A quote is doubled, since cmd does not know \". So are the backslashes before any quote.
    return '"' + re.sub(r'(\\*)("|\Z)', r"\1\1\2\2", word) + '"'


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
