from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from liveavatar_testkit.exits import CommandError, ExitStatus, Interrupted
from liveavatar_testkit.options import DEFAULT_PORT, MAX_PORT, base_url
from liveavatar_testkit.signals import run_until_interrupted

if TYPE_CHECKING:
    from liveavatar_emulator.seeding import Seeding
    from liveavatar_emulator.server import Emulator, ServerOptions

DEFAULT_PROXY_PORT = 8701


def command(
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The address to listen on.")
    ] = "127.0.0.1",
    port: Annotated[
        int,
        typer.Option(
            metavar="PORT", min=0, max=MAX_PORT, help="The HTTP port; 0 picks a free one."
        ),
    ] = DEFAULT_PORT,
    udp_port: Annotated[
        int,
        typer.Option(
            metavar="PORT", min=0, max=MAX_PORT, help="The port for all WebRTC; 0 picks a free one."
        ),
    ] = 0,
    public_url: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            callback=base_url,
            help="The base of the URLs handed to clients, instead of each request's Host.",
        ),
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Seed settings, catalogues, customers and faults from this YAML."
        ),
    ] = None,
    allow_origin: Annotated[
        list[str] | None,
        typer.Option(metavar="ORIGIN", help="Let pages of this origin use the control API."),
    ] = None,
    allow_host: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Let the control API be called by this host name."),
    ] = None,
    dial_host: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Let livekit_config send the avatar to this host, besides loopback.",
        ),
    ] = None,
    admin_token: Annotated[
        str | None,
        typer.Option(
            metavar="TOKEN",
            envvar="LIVEAVATAR_TESTKIT_ADMIN_TOKEN",
            help="Guards the control API. Beyond loopback, one is made if none is given.",
        ),
    ] = None,
    with_proxy: Annotated[
        bool,
        typer.Option(
            "--with-proxy", help="Also run the reference proxy, on a throw-away database."
        ),
    ] = False,
    proxy_port: Annotated[
        int | None,
        typer.Option(
            metavar="PORT",
            min=0,
            max=MAX_PORT,
            help=f"That proxy's port: {DEFAULT_PROXY_PORT}, or a free one with --port 0.",
        ),
    ] = None,
) -> None:
    """Run the emulator until Ctrl-C, for offline work."""
    if not host.strip():  # To a socket it would mean every interface.
        raise CommandError(ExitStatus.BAD_USAGE, "--host is empty")
    if proxy_port is not None and not with_proxy:
        raise CommandError(ExitStatus.BAD_USAGE, "--proxy-port needs --with-proxy")
    if with_proxy and proxy_port is None:
        proxy_port = DEFAULT_PROXY_PORT if port else 0
    with suppress(Interrupted):
        from liveavatar_emulator.server import ServerOptions

        options = ServerOptions(
            host=host,
            port=port,
            udp_port=udp_port,
            public_url=public_url,
            admin_token=admin_token,
            allowed_origins=tuple(base_url(o) or "" for o in allow_origin or ()),
            allowed_hosts=tuple(name.lower() for name in allow_host or ()),
            dial_hosts=tuple(name.lower() for name in dial_host or ()),
        )
        seeding = None
        if config is not None:
            from liveavatar_testkit.config import load_config

            seeding = load_config(config)
        run_until_interrupted(_serve(options, seeding, proxy_port))
    typer.echo("Stopped.", err=True)


async def _serve(options: ServerOptions, seeding: Seeding | None, proxy_port: int | None) -> None:
    import asyncio

    from liveavatar_testkit.emulator_start import running_emulator
    from liveavatar_testkit.finding_text import print_findings

    async with running_emulator(options) as emulator:
        if seeding:
            seeding.apply(emulator.accounts)
        print_findings(emulator.accounts)
        rows = _addresses(emulator)
        if emulator.options.admin_token and not options.admin_token:
            rows["Admin token"] = f"{emulator.options.admin_token}  (send it as X-Admin-Token)"
        if proxy_port is None:
            _announce(rows)
            await asyncio.Event().wait()
        else:
            await _serve_proxy(emulator, proxy_port, rows)


async def _serve_proxy(emulator: Emulator, port: int, rows: dict[str, str]) -> None:
    from liveavatar_contracts.terminal import printable
    from liveavatar_testkit.proxy_process import proxy_variables, running_proxy

    variables = proxy_variables(emulator.url, emulator.options.service_secret)
    if origins := os.environ.get("CORS_ORIGIN"):
        variables["CORS_ORIGIN"] = origins
    async with running_proxy(variables, host=emulator.options.host, port=port) as proxy:
        _announce(rows | {"Proxy": proxy.url})
        proxy.process.on_line = lambda line: typer.echo(f"proxy | {printable(line)}", err=True)
        try:
            await proxy.process.wait()
        finally:
            proxy.process.on_line = None
    proxy.raise_if_exited()


def _addresses(emulator: Emulator) -> dict[str, str]:
    url = emulator.options.public_url or emulator.url
    rows = {
        "LiveAvatar API": f"{url}  (any API key)",
        "Petya backend": f"{url}  (any customer key that starts with SE_)",
        "Control API": f"{url}/_emulator",
        "WebRTC": f"UDP port {emulator.udp_port}",
    }
    return rows if url == emulator.url else rows | {"Listening on": emulator.url}


def _announce(rows: dict[str, str]) -> None:
    lines = (f"{name:<16}{value}" for name, value in rows.items())
    print(*lines, "Ready. Ctrl-C stops it.", sep="\n")
