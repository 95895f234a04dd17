import sys
from contextlib import closing, suppress
from pathlib import Path

import click

from liveavatar_testkit.cli import flags
from liveavatar_testkit.cli.signals import run_until_interrupted
from liveavatar_testkit.exits import BadUsage, Interrupted
from liveavatar_testkit.options import DEFAULT_PORT, DEFAULT_PROXY_PORT, ProxyChoice


@click.command()
@flags.text(
    "--host", "ADDRESS", "The address to listen on.", default="127.0.0.1", show_default=True
)
@flags.port("--port", "The HTTP port; 0 picks a free one.", DEFAULT_PORT)
@flags.port("--udp-port", "The port for all WebRTC; 0 picks a free one.", 0)
@flags.url(
    "--public-url", "The base of the URLs handed to clients, instead of each request's Host."
)
@flags.file("--config", "Seed settings, catalogues, customers and faults from this YAML.")
@flags.url("--allow-origin", "Let pages of this origin use the control API.", multiple=True)
@flags.text("--allow-host", "NAME", "Let the control API be called by this name.", multiple=True)
@flags.text(
    "--dial-host",
    "NAME",
    "Let livekit_config send the avatar to this host, besides loopback.",
    multiple=True,
)
@flags.text(
    "--admin-token",
    "TOKEN",
    "Guards the control API. Beyond loopback, one is made if none is given.",
    envvar="LIVEAVATAR_TESTKIT_ADMIN_TOKEN",
    show_envvar=True,
)
@flags.switch("--with-proxy", help="Also run the reference proxy, on a throw-away database.")
@flags.text("--proxy-cmd", "CMD", "Or the proxy that this shell command starts on $PORT.")
@flags.port(
    "--proxy-port", f"That proxy's port: {DEFAULT_PROXY_PORT}, or a free one with --port 0."
)
@flags.file("--cert", "Serve https and wss with this PEM certificate.")
@flags.file("--key", "Its private key, unless that is in the same file.")
@flags.switch("--quiet", "-q", help="Print only the URLs and findings.")
def command(
    host: str,
    port: int,
    udp_port: int,
    public_url: str | None,
    config: Path | None,
    allow_origin: tuple[str, ...],
    allow_host: tuple[str, ...],
    dial_host: tuple[str, ...],
    admin_token: str | None,
    with_proxy: bool,
    proxy_cmd: str | None,
    proxy_port: int | None,
    cert: Path | None,
    key: Path | None,
    quiet: bool,
) -> None:
    """Run the emulator until Ctrl-C, for offline work."""
    if not host.strip():  # To a socket it would mean every interface.
        raise BadUsage("--host is empty")
    with_proxy |= ProxyChoice(proxy_cmd).is_users
    if proxy_port is not None and not with_proxy:
        raise BadUsage("--proxy-port needs --with-proxy or --proxy-cmd")
    if key and not cert:
        raise BadUsage("--key needs --cert")
    if with_proxy and proxy_port is None:
        proxy_port = DEFAULT_PROXY_PORT if port else 0
    with suppress(Interrupted):
        from liveavatar_emulator.server import ServerOptions
        from liveavatar_testkit.cli.commands.serve.serving import serve

        tls, names = None, []
        if cert:
            from liveavatar_testkit.cli.commands.serve.certificate import load_certificate

            certificate = load_certificate(cert, key)
            tls, names = certificate.context, [certificate.name_for(host)]
        options = ServerOptions(
            host=host,
            port=port,
            udp_port=udp_port,
            public_url=public_url,
            admin_token=admin_token and admin_token.strip(),
            allowed_origins=tuple(origin.lower() for origin in allow_origin),
            allowed_hosts=tuple(name.lower() for name in (*names, *allow_host)),
            dial_hosts=tuple(name.lower() for name in dial_host),
            tls=tls,
            host_name=names[0] if names else None,
        )
        seeding = None
        if config is not None:
            from liveavatar_testkit.files.config import load_config

            seeding = load_config(config)
        run_until_interrupted(
            serve(
                options,
                seeding=seeding,
                proxy_port=proxy_port,
                proxy_command=proxy_cmd,
                certificate=cert,
                quiet=quiet,
            )
        )
    from liveavatar_testkit.cli.output import Output

    with closing(Output(sys.stderr)) as output:  # The stream may be full.
        output.write("Stopped.")
