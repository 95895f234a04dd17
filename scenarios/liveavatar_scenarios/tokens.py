"""What a JWT says, read as a browser client reads it: without verifying it."""

import base64
from typing import Any

from liveavatar_contracts.json_text import parse_json


def read_claims(token: Any) -> dict[str, Any] | None:
    if not isinstance(token, str) or token.count(".") != 2:
        return None
    try:
        claims = parse_json(base64.urlsafe_b64decode(token.split(".")[1] + "=="))
    except ValueError:
        return None
    return claims if isinstance(claims, dict) else None
