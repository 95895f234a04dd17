"""The user's command, redirected and with a fake key, for as long as it is judged."""

import sys
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from pathlib import Path
from textwrap import indent

from liveavatar_contracts.text.terminal import printable
from liveavatar_testkit.launch.app.keys import fake_keys
from liveavatar_testkit.processes.group import ProcessGroup
from liveavatar_testkit.processes.open_files import users_limit
from liveavatar_testkit.processes.strays import end_strays
from liveavatar_testkit.redirect.coverage.watch import ProcessWatch
from liveavatar_testkit.redirect.run import Redirection


@asynccontextmanager
async def running_command(
    command: str, environment: Mapping[str, str], folder: Path, redirection: Redirection
) -> AsyncIterator[tuple[ProcessGroup, ProcessWatch]]:
    """`folder` has its `.env` files."""
    ours = {**fake_keys(environment, folder), "PYTHONUNBUFFERED": "1"}
    watch = ProcessWatch(redirection.folder)
    with users_limit():
        # Many a dev server exits when its input closes.
        words = redirection.shell_command(command)
        process = ProcessGroup(words, {**environment, **ours}, open_input=True)
    watch.commands.append(process.id)
    try:
        with watch:
            yield process, watch
    finally:
        await process.stop()
        await end_strays(redirection.folder)


def describe_isolation(redirection: Redirection) -> str:
    """For the reports, after the command's name. It warns of what the user could mend."""
    if redirection.isolation:
        return " (isolated)"
    if error := redirection.not_isolated:
        if error.remedy:
            warn(f"the app is not isolated, since {error.obstacle}")
            print(indent(error.remedy, "  "), file=sys.stderr)
        return f" (not isolated: {error.obstacle})"
    return " (not isolated)"


def warn(message: str) -> None:
    print(f"warning: {printable(message)}", file=sys.stderr)
