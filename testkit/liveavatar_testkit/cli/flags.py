"""The kinds of option that the commands take, and the options that several of them share."""

import math
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import Any

import click

from liveavatar_contracts.text.addresses import read_base_url
from liveavatar_testkit.exits import BadUsage
from liveavatar_testkit.options import DEFAULT_PORT, DIALECTS, FAIL_ON, Profile

MAX_PORT = 65535
MAX_SEED = 2**53 - 1
"""The largest whole number that every reader of JSON keeps exact."""
MIN_PATIENCE, MAX_PATIENCE = 0.01, 1000

Command = Callable[..., Any]
Option = Callable[[Command], Command]

PATH = click.Path(path_type=Path, readable=False)


def text(flag: str, metavar: str, help: str, **more: Any) -> Option:
    return click.option(flag, metavar=metavar, help=help, **more)


def switch(*flags: str, help: str) -> Option:
    return click.option(*flags, is_flag=True, help=help)


def whole(
    flag: str, least: int, most: int, help: str, default: int | None = None, metavar: str = "N"
) -> Option:
    kind = click.IntRange(least, most)
    return text(flag, metavar, help, type=kind, default=default, show_default=True)


def duration(flag: str, least: int, most: int, help: str, default: int) -> Option:
    def seconds(given: str) -> float:
        from liveavatar_contracts.durations import parse_duration

        if not least <= (value := parse_duration(given)) <= most:
            raise ValueError(f"{given} is not in the range of {least} to {most} seconds")
        return value

    return text(flag, "SECONDS", help, type=seconds, default=str(default), show_default=True)


def port(flag: str, help: str, default: int | None = None, least: int = 0) -> Option:
    return whole(flag, least, MAX_PORT, help, default, "PORT")


def file(flag: str, help: str, **more: Any) -> Option:
    return text(flag, "FILE", help, type=PATH, **more)


def url(flag: str, help: str, read: Callable[[str], str] = read_base_url, **more: Any) -> Option:
    def checked(given: str) -> str:
        try:
            return read(given)
        except ValueError as error:  # Click's own message would quote it, password and all.
            raise click.BadParameter(str(error)) from None

    return text(flag, "URL", help, type=checked, **more)


def together(*options: Option) -> Option:
    return lambda command: reduce(lambda inner, option: option(inner), reversed(options), command)


def proxy_choice(command: Command) -> Command:
    """The three arguments of `ProxyChoice`."""
    where = f"The emulator's port: a free one, or {DEFAULT_PORT} for a server that you start."
    command = port("--port", where)(command)
    command = url("--proxy-url", "Test a proxy that you start yourself.")(command)
    starts = "Test the proxy that this shell command starts on $PORT."
    return text("--proxy-cmd", "CMD", starts)(command)


def profile(help: str, default: Profile | None = None) -> Option:
    return click.option(
        "--profile",
        type=click.Choice([each.value for each in Profile]),
        default=default and default.value,
        show_default=True,
        callback=lambda context, option, name: name and Profile(name),
        help=help,
    )


def dialects(help: str, default: str) -> Option:
    def chosen(context: object, option: object, names: tuple[str, ...]) -> tuple[str, ...]:
        return DIALECTS if "all" in names else tuple(dict.fromkeys(names))

    return click.option(
        "--dialect",
        "dialects",
        type=click.Choice([*DIALECTS, "all"]),
        multiple=True,
        default=[default],
        show_default=True,
        callback=chosen,
        help=help,
    )


def fail_on(help: str, default: str | None = None) -> Option:
    kind = click.Choice(FAIL_ON)
    return click.option("--fail-on", type=kind, default=default, show_default=True, help=help)


def ignore(command: Command) -> Command:
    def checked(context: object, option: object, rules: tuple[str, ...]) -> tuple[str, ...]:
        if rules:
            from liveavatar_emulator.findings.rulebook import unknown_rule

            if problem := unknown_rule(rules):
                raise BadUsage(f"--ignore: {problem}")
        return rules

    about = "Leave out this rule's findings. May be repeated."
    return text("--ignore", "RULE", about, multiple=True, callback=checked)(command)


def seed(help: str) -> Option:
    return whole("--seed", 0, MAX_SEED, help, 0)


def patience(command: Command) -> Command:
    def checked(context: object, option: object, factor: float) -> float:
        if math.isnan(factor):  # It is outside no range.
            raise click.BadParameter("nan is not a number")
        return factor

    about = "Multiplies the real time that a proxy or an app gets."
    kind = click.FloatRange(MIN_PATIENCE, MAX_PATIENCE)
    return text("--patience", "FACTOR", about, type=kind, default=1, callback=checked)(command)
