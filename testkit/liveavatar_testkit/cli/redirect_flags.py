"""The options that `exec` and `open` share: what is redirected, and the browser."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

import click

from liveavatar_contracts import hosts
from liveavatar_contracts.text.addresses import read_base_url
from liveavatar_testkit.cli import flags
from liveavatar_testkit.exits import BadUsage

if TYPE_CHECKING:
    from liveavatar_testkit.files.config import Config
    from liveavatar_testkit.redirect.rules import Rules

MAX_MAPPED_FILES = MAX_ROUTES = 100

offline = flags.switch("--offline", help="Refuse every other host, and use every stand-in.")
maps = click.option(
    "--map",
    "maps",
    metavar="URL=PATH",
    multiple=True,
    help="Serve this file or folder at an https URL.",
)
routes = click.option(
    "--route",
    "routes",
    metavar="HOST=URL",
    multiple=True,
    help="Lead a host to a server of yours. With no URL, let it through while offline.",
)
vendor_urls = click.option(
    "--vendor-urls/--no-vendor-urls",
    default=None,
    help="Hand out `ws_url` and embeds on the vendor's hosts, for a browser that is redirected.",
)
browser = flags.together(
    flags.text(
        "--browser",
        "PROGRAM",
        "Chromium, Chrome or Edge, if it is not found.",
        envvar="LIVEAVATAR_TESTKIT_BROWSER",
        show_envvar=True,
    ),
    click.option(
        "--browser-arg", "browser_args", metavar="FLAG", multiple=True, help="One more flag for it."
    ),
)
redirect_flags = flags.together(
    offline,
    click.option(
        "--stand-in",
        "stand_ins",
        type=click.Choice(hosts.stand_ins(), case_sensitive=False),
        multiple=True,
        help="Answer this vendor's calls too.",
    ),
    maps,
    routes,
    vendor_urls,
    flags.switch("--headless", help="Give the browser no window, and a fake microphone."),
    browser,
)


def isolate(help: str) -> flags.Option:
    return click.option("--isolate/--no-isolate", default=None, help=help)


def read_emulator_url(text: str) -> str:
    if urlsplit(url := read_base_url(text)).path:
        raise ValueError("expected the URL that `serve` printed, with no path")
    return url


def read_rules(
    offline: bool,
    stand_ins: tuple[str, ...],
    maps: tuple[str, ...],
    page: str | None,
    config: Config | None = None,
    routes: tuple[str, ...] = (),
) -> Rules:
    """The page's own host stays within reach offline. Raises `CommandError`."""
    from liveavatar_testkit.redirect.rules import Rules, plain_host

    if len(maps) > MAX_MAPPED_FILES:
        raise BadUsage(f"--map may be given at most {MAX_MAPPED_FILES} times")
    if len(routes) > MAX_ROUTES:
        raise BadUsage(f"--route may be given at most {MAX_ROUTES} times")
    own = (plain_host(urlsplit(page).hostname or "").encode("idna").decode(),) if page else ()
    files = (config.mapped_files if config else {}) | dict(map(_read_map, maps))
    led = (config.routes if config else {}) | dict(map(_read_route, routes))
    rules = Rules(offline, stand_ins, files, own, led)
    for host, _ in rules.files:
        if host in rules.services or Rules().is_local(host):
            whose = "the emulator's" if host in rules.services else "on this machine"
            raise BadUsage(f"--map cannot serve a file at {host}, which is {whose}")
    return rules


def split_map(text: str) -> tuple[str, str]:
    """Its URL and its file."""
    # A query may hold `=` too. It is ignored, since WordPress adds one to every script.
    url, _, name = text.strip().rpartition("=") if "?" in text else text.strip().partition("=")
    return url, name


def split_route(text: str) -> tuple[str, str | None]:
    """Its host and its URL."""
    host, has_url, url = text.strip().partition("=")
    return host, url if has_url else None


def _read_route(text: str) -> tuple[str, str | None]:
    from liveavatar_testkit.redirect.rules import read_route

    try:
        return read_route(*split_route(text))
    except ValueError as error:
        example = "For example: --route api.example.com=http://localhost:8000"
        raise BadUsage(f"--route: {error}", example) from None


def _read_map(text: str) -> tuple[tuple[str, str], Path]:
    from liveavatar_testkit.redirect.mapped_files import existing
    from liveavatar_testkit.redirect.rules import mapped_place

    url, name = split_map(text)
    path = existing(Path(), name)
    try:
        place = mapped_place(url if name else "", bool(path and path.is_dir()))
    except ValueError:
        message = "--map needs URL=FILE, where the URL is https, with a host name and no port"
        raise BadUsage(message) from None
    if path is None:
        raise BadUsage(f"--map: there is no file {name}")
    return place, path
