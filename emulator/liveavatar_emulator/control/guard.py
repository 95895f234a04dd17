"""Who may use the control API. Any web page can send requests to a developer's loopback."""

import hmac
from collections.abc import Iterable
from urllib.parse import urlsplit

from aiohttp import web

from liveavatar_contracts.text import addresses
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.options import ServerOptions

ADMIN_HEADER = "X-Admin-Token"


def is_loopback(host: str) -> bool:
    """Browsers also keep every name under `localhost` on the machine."""
    return addresses.is_loopback(host) or host.endswith(".localhost")


def check_caller(
    request: web.Request, options: ServerOptions, also_known: Iterable[str] = ()
) -> None:
    """Refuse pages of other origins, and names that a DNS rebinding could have made."""
    origin = request.headers.get("Origin")
    own = (f"{request.scheme}://{request.host}", options.public_url)
    if origin is not None and origin not in (*own, *options.allowed_origins):
        raise Misuse(
            "a page of another origin may not use the control API: see --allow-origin", 403
        )
    # With an admin token the emulator goes by names that it cannot know, and the token guards it.
    host = _hostname(f"//{request.host}")
    known = (_hostname(options.public_url or ""), *options.allowed_hosts, *also_known)
    if not (options.admin_token or is_loopback(host) or (host and host in known)):
        message = "the control API does not answer to this Host: see --allow-host"
        raise Misuse(message, 403, code="unknown_host")


def check_admin(request: web.Request, options: ServerOptions) -> None:
    given = request.headers.get(ADMIN_HEADER, "").encode(errors="replace")
    if options.admin_token and not hmac.compare_digest(given, options.admin_token.encode()):
        raise Misuse(f"this emulator needs its admin token in the {ADMIN_HEADER} header", 403)


def _hostname(url: str) -> str:
    try:
        return urlsplit(url).hostname or ""
    except ValueError:
        return ""
