"""The command line, built from the modules under `commands`."""

import importlib
import pkgutil

import click

from liveavatar_testkit.cli import commands
from liveavatar_testkit.options import PROGRAM


class _Commands(click.Group):
    """Imports only the command that is asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [module.name for module in pkgutil.iter_modules(commands.__path__)]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = importlib.import_module(f"{commands.__name__}.{cmd_name}").command
        return command


@click.command(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name=PROGRAM, message="%(prog)s %(version)s")
def application() -> None:
    """An offline emulator of the LiveAvatar service, and the test harness around it.

    Exit status: 0 passed, 1 a check failed, 2 bad usage or an invalid file, 3 the target could
    not be started or reached, 4 a check was not judged.
    """
