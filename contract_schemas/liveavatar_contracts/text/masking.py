"""Secrets made safe to print or store."""

import re
from functools import lru_cache
from typing import Any

from liveavatar_contracts.text.tokens import JWT

_ENDINGS = (
    r"token|secret|secret_?value|password|authorization|cookie|user_sig"
    r"|(?:api|access|secret|private|subscription)[-_]?key"
)
_SECRET_NAME = re.compile(rf"({_ENDINGS}|testkit-\w+|sec-websocket-protocol)$", re.I)
# The second group is the secret. The keys are what a text must hold for it to be searched.
_IN_TEXT = {
    # A query, a fragment or a form.
    "=": re.compile(
        rf"((?:^|[?&#])[\w-]{{0,30}}?(?:{_ENDINGS})=|[?&](?:key|sig|signature)=)([^&\s]+)", re.I
    ),
    # JSON that is kept as text, since it is broken or inside a string.
    '":': re.compile(rf'((?:{_ENDINGS})": ?")([^"]+)', re.I),
    # A URL's password, or a user's name that stands alone and so is a token.
    "@": re.compile(r"(://(?:[^\s/?#:]*+:)?)([^\s/?#]+)(?=@)"),
}
_SCHEME = re.compile(r"(Bearer|Basic) +", re.I)
_HIDDEN = "***"


def mask_secret(secret: str) -> str:
    """Keep just enough of a long secret to tell its kind: `Bearer eyJ***`, `SE_***`."""
    if scheme := _SCHEME.match(secret):
        return f"{scheme[1]} {_shortened(secret[scheme.end() :])}"
    return _shortened(secret)


def key_label(key: str) -> str:
    """Enough of an API key to tell accounts apart, and never over half: `SE_bak***`, `my-***`."""
    prefix = "SE_" if key.startswith("SE_") else ""  # Every customer key has it.
    rest = key.removeprefix(prefix)
    return prefix + rest[: min(3, len(rest) // 2)] + _HIDDEN


def _shortened(secret: str) -> str:
    if not secret or (secret.endswith(_HIDDEN) and len(secret) <= 6):
        return secret
    return (secret[:3] if len(secret) >= 12 else "") + _HIDDEN


def mask(value: Any) -> Any:
    """A deep copy with the fields named like secrets masked, any JWT, and any key in a URL."""
    if isinstance(value, dict):
        return {
            name: mask_secret(item) if isinstance(item, str) and _is_secret(name) else mask(item)
            for name, item in value.items()
        }
    if isinstance(value, list | tuple):
        return [mask(item) for item in value]
    if not isinstance(value, str):
        return value
    for sign, pattern in _IN_TEXT.items():
        if sign in value:
            value = pattern.sub(lambda found: found[1] + _shortened(found[2]), value)
    if "eyJ" in value:
        return JWT.sub(lambda found: "eyJ" + _HIDDEN if found[1] else found[0], value)
    return value


@lru_cache(maxsize=1024)
def _is_secret(name: object) -> bool:
    return _SECRET_NAME.search(str(name)[-40:]) is not None
