"""A stop signal ends `serve` and `exec` in good order only if their state is saved."""

from collections.abc import Coroutine
from typing import Any

from liveavatar_testkit.cli.signals import Result, run_until_interrupted
from liveavatar_testkit.exits import CommandError, Interrupted


def run_until_saved(work: Coroutine[Any, Any, Result]) -> Result:
    """As `run_until_interrupted`, but a last save that failed outranks the signal."""
    unsaved: list[CommandError] = []

    async def watched() -> Result:
        try:
            return await work
        except CommandError as error:
            from liveavatar_testkit.files.state import NotSaved

            if isinstance(error, NotSaved):
                unsaved.append(error)
            raise

    try:
        return run_until_interrupted(watched())
    except Interrupted:
        work.close()  # The signal may have come before it began.
        if unsaved:
            raise unsaved[0] from None
        raise
