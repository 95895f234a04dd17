"""What a JWT says, read as a browser client reads it: without verifying it."""

import re
from base64 import urlsafe_b64decode
from typing import Any

from liveavatar_contracts.text.json_text import field, parse_json

# A start that leads nowhere is matched too, or a text of many would be searched from each of them.
JWT = re.compile(r"eyJ[\w-]{4,}+(\.[\w-]{4,}+\.[\w-]*)?")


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


def tokens_in(text: str) -> dict[str, dict[str, Any]]:
    """Each JWT in any text, with its claims."""
    found = {each[0]: read_claims(each[0]) for each in JWT.finditer(text) if each[1]}
    return {token: claims for token, claims in found.items() if claims is not None}


def session_of(claims: dict[str, Any]) -> str | None:
    """The session's id, if these are the claims of a LiveAvatar session token."""
    session_id = claims.get("session_id")
    return session_id if isinstance(session_id, str) and "start_session_data" in claims else None


def room_of(claims: dict[str, Any]) -> str | None:
    """The room's name, if these are the claims of a LiveKit token."""
    room = field(claims.get("video"), "room")
    return room if isinstance(room, str) else None
