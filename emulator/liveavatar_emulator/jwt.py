"""HS256 tokens.

PyJWT would add 60 ms to start-up and is several times slower on the busiest route; the tests
hold these two functions to its results.
"""

import hmac
import json
from base64 import urlsafe_b64encode
from functools import lru_cache
from typing import Any

from liveavatar_contracts.text.tokens import InvalidToken, read_token

_HEADER = "eyJhbGciOiJIUzI1NiIsInR5cCI6IkpXVCJ9"  # {"alg":"HS256","typ":"JWT"}
_compact = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


def sign(claims: dict[str, Any], secret: str) -> str:
    signed = f"{_HEADER}.{_encode(_compact(claims).encode())}"
    return f"{signed}.{_signature(signed, secret)}"


def verify(token: str, secret: str) -> dict[str, Any]:
    """The claims of a token signed with `secret`. Times are the caller's to check."""
    claims = read_token(token)
    signed, _, signature = token.rpartition(".")
    if not hmac.compare_digest(signature, _signature(signed, secret)):
        raise InvalidToken("the signature does not match")
    return claims


def _signature(signed: str, secret: str) -> str:
    mac = _keyed(secret).copy()
    mac.update(signed.encode())
    return _encode(mac.digest())


@lru_cache(maxsize=16)
def _keyed(secret: str) -> hmac.HMAC:
    """Setting the key up costs as much as signing with it."""
    return hmac.new(secret.encode(), digestmod="sha256")


def _encode(data: bytes) -> str:
    return urlsafe_b64encode(data).rstrip(b"=").decode()
