"""Values that several commands take, and their checks."""

from enum import StrEnum
from urllib.parse import urlsplit

import typer

PROGRAM = "liveavatar-testkit"
DEFAULT_PORT = 8700
DEFAULT_PROXY_PORT = 8701
MAX_PORT = 65535
# The one avatar that every account has, and that a sandbox session may use.
SANDBOX_AVATAR = "dd73ea75-1218-4ef3-92ce-606d5f7fbc0a"


class Dialect(StrEnum):
    DOCUMENTED = "documented"
    OBSERVED = "observed"


class DialectChoice(StrEnum):
    DOCUMENTED = "documented"
    OBSERVED = "observed"
    ALL = "all"


def chosen_dialects(choices: list[DialectChoice] | None) -> tuple[str, ...]:
    names = choices or [DialectChoice.DOCUMENTED]
    return tuple(dict.fromkeys(map(str, Dialect if DialectChoice.ALL in names else names)))


class Profile(StrEnum):
    CONTRACT = "contract"
    HARDENING = "hardening"


def base_url(text: str | None) -> str | None:
    """An option's callback: an HTTP URL that paths can be appended to."""
    if text is None:
        return None
    text = text.strip().rstrip("/")
    try:
        parts = urlsplit(text)
        valid = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        valid = False
    if not valid or not text.isprintable() or " " in text:
        raise typer.BadParameter("expected a URL such as http://127.0.0.1:3000")
    if "@" in parts.netloc or "?" in text or "#" in text:
        raise typer.BadParameter("a base URL has no user, password, query or fragment")
    return text
