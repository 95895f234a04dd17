"""The `liveavatar-testkit` command: finds the command asked for, and words how it ended."""

import importlib
import io
import os
import pkgutil
import sys
from typing import Annotated, NoReturn

import typer

from liveavatar_testkit import commands
from liveavatar_testkit.exits import CommandError, ExitStatus, Interrupted
from liveavatar_testkit.options import PROGRAM
from liveavatar_testkit.signals import raise_on_signals


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Whoever pipes `serve` waits for its URLs, and not every console holds every name.
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    try:
        raise_on_signals()
        _application(sys.argv[1:])(prog_name=PROGRAM)
    except Interrupted as interruption:
        _leave(interruption.status, "Interrupted.")
    except CommandError as error:
        from liveavatar_contracts.terminal import printable

        lines = [f"error: {error}", *error.details.splitlines()]
        _leave(error.status, "\n".join(map(printable, lines)))
    except Exception as error:
        from liveavatar_contracts.diagnostics import InvalidFile

        if not isinstance(error, InvalidFile):
            raise
        _leave(ExitStatus.BAD_USAGE, str(error))
    finally:
        _drop_unread_output()


def _drop_unread_output() -> None:
    """If the reader has gone, Python's own last flush would change the exit status."""
    try:
        print(end="", flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _application(arguments: list[str]) -> typer.Typer:
    application = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    application.callback()(_options)
    modules = {m.name.replace("_", "-"): m.name for m in pkgutil.iter_modules(commands.__path__)}
    asked_for = [name for name in arguments[:1] if name in modules]
    for name in asked_for or modules:
        module = importlib.import_module(f"{commands.__name__}.{modules[name]}")
        application.command(name)(module.command)
    return application


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(PROGRAM, version(PROGRAM))
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """An offline emulator of the LiveAvatar service, and the test harness around it.

    Exit status: 0 passed, 1 a check failed, 2 bad usage or an invalid file, 3 the target could
    not be started or reached.
    """


def _leave(status: int, message: str) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(status)
