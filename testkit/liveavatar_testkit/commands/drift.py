import ipaddress
from typing import Annotated
from urllib.parse import urlsplit

import typer

from liveavatar_testkit.exits import CommandError, ExitStatus
from liveavatar_testkit.options import DialectChoice, base_url, chosen_dialects
from liveavatar_testkit.signals import run_until_interrupted

KEY_VARIABLE = "LIVEAVATAR_API_KEY"
MAX_TIMEOUT = 60
"""A sandbox session lasts no longer."""


def command(
    url: Annotated[
        str,
        typer.Option(
            "--base-url", metavar="URL", callback=base_url, help="The service. It has no default."
        ),
    ],
    api_key: Annotated[
        str,
        typer.Option(
            metavar="KEY",
            envvar=KEY_VARIABLE,
            show_default=False,
            help="Your key there. The variable keeps it out of the shell's history.",
        ),
    ] = "",
    dialect: Annotated[
        list[DialectChoice] | None,
        typer.Option(
            metavar="NAME", help="Compare with documented, observed or all (the default)."
        ),
    ] = None,
    timeout: Annotated[
        int,
        typer.Option(
            metavar="SECONDS", min=1, max=MAX_TIMEOUT, help="The wait for each reply or event."
        ),
    ] = 15,
) -> None:
    """Play sandbox sessions on a service, and report where it differs from each dialect."""
    api_key = api_key.strip()
    if not api_key:
        raise CommandError(ExitStatus.BAD_USAGE, f"set {KEY_VARIABLE}, or give --api-key")
    if not (api_key.isascii() and api_key.isprintable()):
        raise CommandError(ExitStatus.BAD_USAGE, "the API key must be printable ASCII")
    if travels_in_the_clear(url):
        message = "--base-url must be https beyond this machine, or the key would go unencrypted"
        raise CommandError(ExitStatus.BAD_USAGE, message)

    from liveavatar_testkit.drift_check import check_drift

    dialects = chosen_dialects(dialect or [DialectChoice.ALL])
    raise typer.Exit(run_until_interrupted(check_drift(url, api_key, dialects, timeout)))


def travels_in_the_clear(url: str) -> bool:
    parts = urlsplit(url)
    try:
        local = ipaddress.ip_address(parts.hostname or "").is_loopback
    except ValueError:
        local = parts.hostname == "localhost"
    return parts.scheme == "http" and not local
