import sys
from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated

import typer

from liveavatar_testkit.exits import CommandError, ExitStatus, Interrupted
from liveavatar_testkit.options import DEFAULT_PORT, DEFAULT_PROXY_PORT, MAX_PORT, base_url
from liveavatar_testkit.signals import run_until_interrupted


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
    cert: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Serve https and wss with this PEM certificate."),
    ] = None,
    key: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Its private key, unless that is in the same file."),
    ] = None,
    quiet: Annotated[
        bool,
        typer.Option("--quiet", "-q", help="Print only the URLs and findings."),
    ] = False,
) -> None:
    """Run the emulator until Ctrl-C, for offline work."""
    if not host.strip():  # To a socket it would mean every interface.
        raise CommandError(ExitStatus.BAD_USAGE, "--host is empty")
    if proxy_port is not None and not with_proxy:
        raise CommandError(ExitStatus.BAD_USAGE, "--proxy-port needs --with-proxy")
    if key and not cert:
        raise CommandError(ExitStatus.BAD_USAGE, "--key needs --cert")
    if with_proxy and proxy_port is None:
        proxy_port = DEFAULT_PROXY_PORT if port else 0
    with suppress(Interrupted):
        from liveavatar_emulator.server import ServerOptions
        from liveavatar_testkit.serving import serve

        tls, names = None, []
        if cert:
            from liveavatar_testkit.certificate import load_certificate

            certificate = load_certificate(cert, key)
            tls, names = certificate.context, [certificate.name_for(host)]
        options = ServerOptions(
            host=host,
            port=port,
            udp_port=udp_port,
            public_url=public_url,
            admin_token=admin_token,
            allowed_origins=tuple(base_url(o) or "" for o in allow_origin or ()),
            allowed_hosts=tuple(name.lower() for name in (*names, *(allow_host or ()))),
            dial_hosts=tuple(name.lower() for name in dial_host or ()),
            tls=tls,
            host_name=names[0] if names else None,
        )
        seeding = None
        if config is not None:
            from liveavatar_testkit.config import load_config

            seeding = load_config(config)
        run_until_interrupted(
            serve(options, seeding=seeding, proxy_port=proxy_port, certificate=cert, quiet=quiet)
        )
    from liveavatar_testkit.outlet import Outlet

    with closing(Outlet(sys.stderr)) as outlet:  # The stream may be full.
        outlet.write("Stopped.")
