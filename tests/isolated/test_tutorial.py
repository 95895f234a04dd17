"""The tutorial is followed as it is written, and prints what it shows."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

from tests.test_docs import TUTORIAL

# `make wheel` covers these. Here the project is installed already, and no index can be reached.
INSTALL = "python3 -m venv .venv\n. .venv/bin/activate\npip install .\n"


def patched(source, diff):
    lines = diff.splitlines(keepends=True)
    old, new = ("".join(line[1:] for line in lines if line[0] != other) for other in "+-")
    assert source.count(old) == 1
    return source.replace(old, new)


def printed_by(commands, folder):
    """What a terminal would show: each command after a prompt, and then both its streams."""
    # The prompt leaves `$?` as it was.
    prompt = 'prompt() { status=$?; echo "$ $1"; return $status; }'
    script = [prompt, *(f"prompt {shlex.quote(each)}; {each}" for each in commands)]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.run(
        ["sh", "-c", "\n".join(script)],
        cwd=folder,
        env={**os.environ, "PATH": path},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ).stdout


def steady(text):
    """Another test may hold port 8700, and on a slow machine the session lasts a little longer."""
    text = re.sub(r"127\.0\.0\.1:\d+", "ADDRESS", text)
    return re.sub(r"3\d\d s in all, and use 5\.\d credits", "FIVE MINUTES", text)


def test_the_tutorial(tmp_path):
    page = TUTORIAL.read_text("utf-8")
    program = tmp_path / re.search(r"Save it as `(.+?)`", page)[1]
    steps = re.findall(r"(?ms)^```(\w*)\n(.*?)^```", page)
    assert [language for language, _ in steps] == ["sh", "py", "console", "diff", "console"]
    install, source, buggy_run, fix, clean_run = (block for _, block in steps)
    assert install == INSTALL

    for text, shown in ((source, buggy_run), (patched(source, fix), clean_run)):
        program.write_text(text, "utf-8")
        commands = re.findall(r"(?m)^\$ (.+)", shown)
        assert steady(printed_by(commands, tmp_path)) == steady(shown)
