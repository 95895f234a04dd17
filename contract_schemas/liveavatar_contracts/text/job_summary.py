"""The Markdown that GitHub Actions shows on a job's page."""

import os
import re
import sys
from collections.abc import Iterable
from pathlib import Path

# GitHub drops a step's whole summary if it is over 1 MiB.
MAX_CHARACTERS = 200_000

_PUNCTUATION = re.compile(r"[!-/:-@\[-`{-~]")


def job_summary_path() -> Path | None:
    path = os.environ.get("GITHUB_STEP_SUMMARY")
    return Path(path) if path and os.environ.get("GITHUB_ACTIONS") == "true" else None


def plain(text: str) -> str:
    """One line that Markdown takes for nothing but text."""
    return _PUNCTUATION.sub(r"\\\g<0>", " ".join(text.split()))


def code_block(text: str) -> str:
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}text\n{text}\n{fence}"


def append_job_summary(path: Path, blocks: Iterable[str]) -> None:
    """Other commands of the step write there too. A failure is no reason to lose the verdict."""
    text = ""
    for block in blocks:
        if len(text) + len(block) > MAX_CHARACTERS:
            text += "The rest is in the job's log.\n\n"
            break
        text += block + "\n\n"
    try:
        with path.open("a", encoding="utf-8", errors="backslashreplace") as file:
            file.write(text)
    except OSError as error:
        print(f"warning: cannot write the job summary: {error.strerror}", file=sys.stderr)
