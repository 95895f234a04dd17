import json
from pathlib import Path

import click

from liveavatar_testkit.cli import flags
from liveavatar_testkit.exits import BadUsage
from liveavatar_testkit.options import PROGRAM

SCHEMA = "scenario.scenario"
# With this ending, pytest collects it too.
FIRST_SCENARIO = Path(__file__).with_name("first.scenario.yaml")


@click.command()
@click.argument("folder", type=flags.PATH, default="scenarios")
def command(folder: Path) -> None:
    """Write a first scenario, and the schema that guides an editor.

    FOLDER is `scenarios` unless it is given.
    """
    from liveavatar_contracts import schema
    from liveavatar_contracts.text.terminal import printable
    from liveavatar_testkit.shell import command_line

    scenario, guide = folder / FIRST_SCENARIO.name, folder / f"{SCHEMA}.json"
    if scenario.exists():
        raise BadUsage(f"{scenario} exists already; name another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        guide.write_text(json.dumps(schema(SCHEMA), indent=2) + "\n", "utf-8")
        scenario.write_text(FIRST_SCENARIO.read_text("utf-8"), "utf-8")
    except OSError as error:
        raise BadUsage(f"cannot write {error.filename or folder}: {error.strerror}") from None
    target = f"./{folder}" if str(folder).startswith("-") else str(folder)
    print(printable(f"Wrote {scenario}, and {guide} for your editor."))
    print(printable(f"Run it with: {command_line([PROGRAM, 'run', target])}"))
