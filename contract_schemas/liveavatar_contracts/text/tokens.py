"""What a JWT says, read as a browser client reads it: without verifying it."""

from base64 import urlsafe_b64decode
from typing import Any

from liveavatar_contracts.text.json_text import parse_json


class InvalidToken(ValueError):
    """The text is not a JWT, or not one signed with the right secret."""


def read_token(token: str) -> dict[str, Any]:
    """The claims of a token, unverified. Raises `InvalidToken`."""
    parts = token.split(".")
    if len(parts) != 3 or not token.isascii():
        raise InvalidToken("not a JWT")
    try:
        claims = parse_json(urlsafe_b64decode(parts[1] + "=="))
    except ValueError:
        raise InvalidToken("the claims are not base64 of JSON") from None
    if not isinstance(claims, dict):
        raise InvalidToken("the claims are not an object")
    return claims


def read_claims(value: Any) -> dict[str, Any] | None:
    """The claims of any value, or None if it is no token."""
    try:
        return read_token(value) if isinstance(value, str) else None
    except InvalidToken:
        return None
