"""The Typer application, built from the modules under `commands`."""

import importlib
import pkgutil
import sys
from typing import Annotated

import typer

from liveavatar_testkit import commands
from liveavatar_testkit.options import PROGRAM


def dispatch() -> None:
    """Run the command that the arguments name. No other is imported, unless they name none."""
    # Left to read sys.argv itself, Typer expands wildcards on Windows as a shell would.
    _application(sys.argv[1:])(prog_name=PROGRAM)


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
