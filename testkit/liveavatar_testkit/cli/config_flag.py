"""`--config`, whose file gives a command's other options their defaults."""

from __future__ import annotations

import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from liveavatar_testkit.cli import flags
from liveavatar_testkit.options import CONFIG_FILE

if TYPE_CHECKING:
    from liveavatar_testkit.files.config import Config


def is_typed(name: str) -> bool:
    """Whether the command line gave this parameter."""
    return click.get_current_context().get_parameter_source(name) is ParameterSource.COMMANDLINE


def notice(config: Config | None) -> str:
    """Empty, unless the file was found and not asked for."""
    return f"Using {CONFIG_FILE}." if config and not is_typed("config") else ""


def announce(config: Config | None) -> None:
    if text := notice(config):
        print(text, file=sys.stderr, flush=True)


def _read(context: click.Context, option: object, path: Path | None) -> Config | None:
    if context.resilient_parsing or not (path := path or _found()):
        return None
    from liveavatar_testkit.files.config import load_config

    config = load_config(path)
    context.default_map = config.defaults
    return config


def _found() -> Path | None:
    """A scenario or a load plan may have that name too."""
    if not (path := Path(CONFIG_FILE)).is_file():
        return None
    from liveavatar_contracts.files.diagnostics import InvalidFile
    from liveavatar_testkit.files.kinds import kind_of

    with suppress(InvalidFile):  # `load_config` says what is wrong with it.
        return path if kind_of(path, otherwise="config") == "config" else None
    return path


config_flag = flags.file(
    "--config", f"Read this file in place of {CONFIG_FILE}.", is_eager=True, callback=_read
)
