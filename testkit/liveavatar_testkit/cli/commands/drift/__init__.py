import sys
from pathlib import Path
from urllib.parse import urlsplit

import click

from liveavatar_contracts.text.addresses import is_loopback
from liveavatar_testkit.cli import flags
from liveavatar_testkit.cli.report_paths import check_report_paths
from liveavatar_testkit.cli.signals import run_until_interrupted
from liveavatar_testkit.exits import BadUsage

KEY_VARIABLE = "LIVEAVATAR_API_KEY"
MAX_TIMEOUT = 60
"""A sandbox session lasts no longer."""


@click.command()
@flags.url("--base-url", "The service. It has no default.", required=True)
@flags.text(
    "--api-key",
    "KEY",
    f"Your key there. {KEY_VARIABLE} keeps it out of the shell's history.",
    envvar=KEY_VARIABLE,
    default="",
)
@flags.dialects("What to compare with.", "all")
@flags.whole("--timeout", 1, MAX_TIMEOUT, "The wait for each reply or event.", 15, "SECONDS")
@flags.file("--capture", "Also write what the service did, masked, for `check` or for us.")
def command(
    base_url: str, api_key: str, dialects: tuple[str, ...], timeout: int, capture: Path | None
) -> None:
    """Report where a service differs from each dialect."""
    check_report_paths(capture=capture)
    api_key = api_key.strip()
    if not api_key:
        raise BadUsage(f"set {KEY_VARIABLE}, or give --api-key")
    if not (api_key.isascii() and api_key.isprintable()):
        raise BadUsage("the API key must be printable ASCII")
    if travels_in_the_clear(base_url):
        message = "--base-url must be https beyond this machine, or the key would go unencrypted"
        raise BadUsage(message)

    from liveavatar_testkit.cli.commands.drift.playing import check_drift

    sys.exit(run_until_interrupted(check_drift(base_url, api_key, dialects, timeout, capture)))


def travels_in_the_clear(url: str) -> bool:
    parts = urlsplit(url)
    return parts.scheme == "http" and not is_loopback(parts.hostname or "")
