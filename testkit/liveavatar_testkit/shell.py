"""Commands that are printed for the user to paste."""

import shlex
import subprocess
import sys


def command_line(words: list[str]) -> str:
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)
