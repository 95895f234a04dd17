import sys
from contextlib import suppress
from dataclasses import replace
from typing import Any

import click

from liveavatar_contracts.text.addresses import read_page_url
from liveavatar_testkit.cli import flags
from liveavatar_testkit.cli.redirect_flags import (
    read_emulator_url,
    read_rules,
    redirect_flags,
)
from liveavatar_testkit.cli.signals import run_until_interrupted
from liveavatar_testkit.exits import BadUsage, Interrupted
from liveavatar_testkit.options import DEFAULT_PORT, URL_VARIABLE


@click.command()
@click.argument("page")
@flags.url(
    "--url",
    "The emulator that `serve` runs.",
    read_emulator_url,
    default=f"http://127.0.0.1:{DEFAULT_PORT}",
    show_default=True,
    envvar=URL_VARIABLE,
)
@flags.url("--proxy-url", "The proxy that `serve` runs, if it runs one.", read_emulator_url)
@redirect_flags
def command(page: str, url: str, proxy_url: str | None, **given: Any) -> None:
    """Open PAGE in a Chromium whose calls to the vendors reach the emulator."""
    from liveavatar_testkit.launch.attached import Attached
    from liveavatar_testkit.launch.browser import find_browser
    from liveavatar_testkit.redirect.forwarder import Upstream
    from liveavatar_testkit.redirect.run import redirecting
    from liveavatar_testkit.redirect.wording import say, trouble

    try:
        page = read_page_url(page)
    except ValueError as error:
        raise BadUsage(f"PAGE: {error}") from None
    rules = read_rules(
        given["offline"], given["stand_ins"], given["maps"], page, None, given["routes"]
    )
    rules = replace(rules, vendor_urls=given["vendor_urls"])
    browser = find_browser(given["browser"], given["headless"], given["browser_args"])

    def write(text: str) -> None:
        print(say(text), file=sys.stderr)

    async def show() -> None:
        async with Attached(url, None) as emulator:
            await emulator.read("health", "status")
        async with redirecting(
            rules, Upstream(url), Upstream(proxy_url) if proxy_url else None
        ) as run:
            write(f"the browser's calls go to {url}, and `serve` prints its findings")
            try:
                await browser.show(page, run, write)
            finally:
                for line in trouble(run):
                    write(line)

    with suppress(Interrupted):
        run_until_interrupted(show())
