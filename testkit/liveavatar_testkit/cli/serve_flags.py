"""The options that `serve` and `exec` share, and what they ask for."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

import click

from liveavatar_contracts.text.addresses import may_dial, read_base_url
from liveavatar_emulator.options import ServerOptions
from liveavatar_testkit.cli import flags
from liveavatar_testkit.cli.config_flag import config_flag
from liveavatar_testkit.cli.model_flags import model_flags, with_models
from liveavatar_testkit.exits import BadUsage
from liveavatar_testkit.options import DEFAULT_PORT, DEFAULT_PROXY_PORT, DIALECTS, ProxyChoice

if TYPE_CHECKING:
    from liveavatar_testkit.files.config import Config
    from liveavatar_testkit.launch.services import ServePlan


def _read_webhook_url(text: str) -> str:
    """Unlike a base URL, it keeps its last slash and its query."""
    read_base_url(text.partition("?")[0])
    return text.strip()


serve_flags = flags.together(
    flags.text(
        "--host", "ADDRESS", "The address to listen on.", default="127.0.0.1", show_default=True
    ),
    flags.port("--port", f"The HTTP port, {DEFAULT_PORT} by default; 0 picks a free one."),
    flags.port("--udp-port", "The port for all WebRTC; 0 picks a free one.", 0),
    flags.url(
        "--public-url", "The base of the URLs handed to clients, instead of each request's Host."
    ),
    config_flag,
    click.option(
        "--dialect",
        type=click.Choice(DIALECTS),
        help="Start every account in this dialect, whatever --config and --state say. "
        f"Otherwise it is theirs, or {DIALECTS[0]}.",
    ),
    flags.file("--state", "Keep catalogues, customers and settings in this file over a restart."),
    flags.url("--allow-origin", "Let pages of this origin use the control API.", multiple=True),
    flags.text(
        "--allow-host", "NAME", "Let the control API be called by this name.", multiple=True
    ),
    flags.text(
        "--dial-host",
        "NAME",
        "Let a livekit_config, a custom LLM or webhooks be on this host, besides loopback.",
        multiple=True,
    ),
    flags.url("--webhook-url", "Send LiveKit's webhooks here.", _read_webhook_url),
    flags.text(
        "--admin-token",
        "TOKEN",
        "Guards the control API. Beyond loopback, one is made if none is given.",
        envvar="LIVEAVATAR_TESTKIT_ADMIN_TOKEN",
        show_envvar=True,
    ),
    flags.text(
        "--livekit-secret",
        "SECRET",
        f"The secret of LiveKit's key `{ServerOptions.livekit_key}`, in place of `secret`. "
        "Beyond loopback, one is made if none is given.",
        envvar="LIVEAVATAR_TESTKIT_LIVEKIT_SECRET",
        show_envvar=True,
    ),
    flags.switch("--with-proxy", help="Also run the reference proxy, on a throw-away database."),
    flags.text("--proxy-cmd", "CMD", "Or the proxy that this shell command starts on $PORT."),
    flags.port(
        "--proxy-port", f"That proxy's port: {DEFAULT_PROXY_PORT}, or a free one with --port 0."
    ),
    flags.file("--cert", "Serve https and wss with this PEM certificate."),
    flags.file("--key", "Its private key, unless that is in the same file."),
    model_flags,
)


def read_livekit_secret(given: str | None) -> str:
    if given is None:
        return ServerOptions.livekit_secret
    if not ((secret := given.strip()) and secret.isprintable()):
        raise BadUsage("--livekit-secret is empty, or has a character that cannot be printed")
    return secret


def read_plan(
    *,
    host: str,
    port: int | None,
    udp_port: int,
    public_url: str | None,
    config: Config | None,
    dialect: str | None,
    state: Path | None,
    allow_origin: tuple[str, ...],
    allow_host: tuple[str, ...],
    dial_host: tuple[str, ...],
    webhook_url: str | None,
    admin_token: str | None,
    livekit_secret: str | None,
    with_proxy: bool,
    proxy_cmd: str | None,
    proxy_port: int | None,
    cert: Path | None,
    key: Path | None,
    **for_models: Any,
) -> ServePlan:
    """Raises `CommandError` or `InvalidFile`."""
    from liveavatar_testkit.launch.services import ServePlan

    port = DEFAULT_PORT if port is None else port
    if not host.strip():  # To a socket it would mean every interface.
        raise BadUsage("--host is empty")
    with_proxy |= ProxyChoice(proxy_cmd).is_users
    if proxy_port is not None and not with_proxy:
        raise BadUsage("--proxy-port needs --with-proxy or --proxy-cmd")
    if webhook_url and not may_dial(urlsplit(webhook_url).hostname or "", dial_host):
        raise BadUsage("--webhook-url is not on loopback: allow its host with --dial-host")
    if key and not cert:
        raise BadUsage("--key needs --cert")
    if with_proxy and proxy_port is None:
        proxy_port = DEFAULT_PROXY_PORT if port else 0
    tls, names = None, []
    if cert:
        from liveavatar_testkit.files.certificate import load_certificate

        certificate = load_certificate(cert, key)
        tls, names = certificate.context, [certificate.name_for(host)]
    options = ServerOptions(
        host=host,
        port=port,
        udp_port=udp_port,
        public_url=public_url,
        admin_token=admin_token and admin_token.strip(),
        livekit_secret=read_livekit_secret(livekit_secret),
        livekit_secret_is_chosen=livekit_secret is not None,
        allowed_origins=tuple(origin.lower() for origin in allow_origin),
        allowed_hosts=tuple(name.lower() for name in (*names, *allow_host)),
        dial_hosts=tuple(name.lower() for name in dial_host),
        webhook_url=webhook_url,
        tls=tls,
        host_name=names[0] if names else None,
    )
    seeding = config.seeding if config else None
    options = with_models(options, **for_models)  # Last, since it takes seconds.
    plan = ServePlan(options, seeding, state, proxy_port, proxy_cmd, cert, dialect=dialect)
    return replace(plan, configured_dialects=_dialects_in(config.document.data)) if config else plan


def _dialects_in(config: dict[str, Any]) -> dict[str, str]:
    parts = {"": config, **config.get("accounts", {})}
    found = {key: part.get("settings", {}).get("dialect") for key, part in parts.items()}
    return {key: dialect for key, dialect in found.items() if dialect}
