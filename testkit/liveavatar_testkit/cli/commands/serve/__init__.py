import os
import sys
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import click

from liveavatar_testkit.cli import flags
from liveavatar_testkit.cli.config_flag import notice
from liveavatar_testkit.cli.serve_flags import read_plan, serve_flags
from liveavatar_testkit.cli.signals import run_until_interrupted
from liveavatar_testkit.exits import Interrupted


@click.command()
@serve_flags
@flags.switch("--quiet", "-q", help="Print only the URLs and findings.")
@flags.switch("--ready-json", help="Print one line of JSON when ready, in place of the URLs.")
@flags.switch("--exit-with-parent", help="Stop when the process that started this one has gone.")
def command(quiet: bool, ready_json: bool, exit_with_parent: bool, **given: Any) -> None:
    """Run the emulator until Ctrl-C, for offline work."""
    with suppress(Interrupted):
        parent = _starter() if exit_with_parent else None
        plan = read_plan(**given)
        from liveavatar_testkit.cli.commands.serve.serving import serve

        told = notice(given["config"])
        run_until_interrupted(serve(plan, told, quiet=quiet, as_json=ready_json, parent=parent))
    from liveavatar_testkit.cli.output import Output

    with closing(Output(sys.stderr)) as output:  # The stream may be full.
        output.write("Stopped.")


def _starter() -> int:
    if sys.platform == "win32" and sys.prefix != sys.base_prefix:
        # A venv's launchers stand between, and wait for us.
        import psutil

        with suppress(psutil.Error, OSError):
            for parent in psutil.Process().parents():
                if Path(parent.exe()).parent != Path(sys.prefix, "Scripts"):
                    return int(parent.pid)
    return os.getppid()
