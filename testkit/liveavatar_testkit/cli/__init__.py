"""The entry point of `liveavatar-testkit`: runs a command, and words how it ended."""

import gc
import io
import os
import sys
import warnings
from typing import Any, NoReturn

from liveavatar_testkit.cli.signals import raise_on_signals
from liveavatar_testkit.exits import CommandError, ExitStatus, Interrupted
from liveavatar_testkit.options import PROGRAM

# At the default, start-up wastes time searching freshly imported modules for cycles.
# The other two keep full collections as frequent as by default.
_COLLECTION_THRESHOLDS = (20_000, 1, 1)


class _Freezer:
    """Modules live for ever, so after imports the collector is told to pass over what is there."""

    modules = 0

    def __call__(self, phase: str, info: dict[str, int]) -> None:
        if (phase, info["generation"]) == ("stop", 2) and len(sys.modules) > self.modules + 50:
            self.modules = len(sys.modules)
            gc.freeze()


def main() -> None:
    gc.set_threshold(*_COLLECTION_THRESHOLDS)
    gc.callbacks.append(_Freezer())
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Whoever pipes `serve` waits for its URLs, and not every console holds every name.
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    warnings.formatwarning = _one_line
    try:
        raise_on_signals()
        # Imported only now, so that Ctrl-C during the import is one line too.
        from liveavatar_testkit.cli.application import application

        # Left to read sys.argv itself, Click expands wildcards on Windows as a shell would.
        # The user's own command must get its words as they were typed.
        application(prog_name=PROGRAM, windows_expand_args=sys.argv[1:2] != ["exec"])
    except Interrupted as interruption:
        _leave(interruption.status, "Interrupted.")
    except CommandError as error:
        from liveavatar_contracts.text.terminal import printable

        lines = [f"error: {error}", *error.details.splitlines()]
        _leave(error.status, "\n".join(map(printable, lines)))
    except Exception as error:
        from liveavatar_contracts.files.diagnostics import InvalidFile

        if not isinstance(error, InvalidFile):
            raise
        _leave(ExitStatus.BAD_USAGE, str(error))
    finally:
        _drop_unread_output()


def _one_line(message: Warning | str, *where: Any, **more: Any) -> str:
    from liveavatar_contracts.text.terminal import printable

    return f"warning: {printable(str(message))}\n"


def _drop_unread_output() -> None:
    """If the reader has gone, Python's own last flush would change the exit status."""
    try:
        print(end="", flush=True)
    except OSError:  # Windows reports a closed pipe as EINVAL.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _leave(status: int, message: str) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(status)
