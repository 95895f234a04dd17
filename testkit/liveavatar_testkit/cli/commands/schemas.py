import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from liveavatar_testkit.cli import flags
from liveavatar_testkit.exits import BadUsage
from liveavatar_testkit.options import PROGRAM

Documents = dict[str, Callable[[], dict[str, Any]]]


@click.command()
@click.argument("name", required=False)
@flags.text("--out", "FOLDER", "Write each document there, as NAME.json.", type=flags.PATH)
def command(name: str | None, out: Path | None) -> None:
    """List and export the JSON Schemas, OpenAPI and AsyncAPI.

    NAME is a document to print, such as liveavatar.openapi, or a service to list.
    """
    from importlib.metadata import version

    from liveavatar_contracts.exports.documents import documents

    chosen = _choose(documents(version(PROGRAM)), name)
    if out is not None:
        _write(chosen, out)
    elif name in chosen:
        print(_text(chosen[name]()), end="")
    else:
        print(*chosen, sep="\n")


def _choose(known: Documents, name: str | None) -> Documents:
    from liveavatar_contracts.text.suggestions import closest

    chosen = {
        each: make for each, make in known.items() if name in (None, each, each.partition(".")[0])
    }
    if chosen or name is None:
        return chosen
    guess = closest(name, {*known, *(each.partition(".")[0] for each in known)})
    hint = f"did you mean {guess}?" if guess else f"`{PROGRAM} schemas` lists them"
    raise BadUsage(f"no schema is named {name!r}; {hint}")


def _write(chosen: Documents, folder: Path) -> None:
    from liveavatar_scenarios.reports.wording import count

    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, make in chosen.items():
            (folder / f"{name}.json").write_text(_text(make()), "utf-8", newline="\n")
    except OSError as error:
        message = f"cannot write {error.filename or folder}: {error.strerror}"
        raise BadUsage(message) from None
    print(f"Wrote {count(len(chosen), 'file')} to {folder}.")


def _text(document: dict[str, Any]) -> str:
    return json.dumps(document, indent=2) + "\n"
