"""LiveKit access tokens: who the bearer is, and what they may do in which room."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from liveavatar_contracts.text.tokens import InvalidToken, read_token
from liveavatar_emulator import jwt

# Seconds by which a token may be early or late, as in LiveKit.
LEEWAY = 60
MAX_NAME_LENGTH = 256

T = TypeVar("T")


class TokenRejected(Exception):
    """Why a client may not join, with the HTTP status to tell it by."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status
        self.message = message


@dataclass(frozen=True, slots=True)
class Grants:
    identity: str
    room: str
    name: str = ""
    kind: str = "standard"
    metadata: str = ""
    attributes: Mapping[str, str] = field(default_factory=dict)
    can_publish: bool = True
    can_publish_data: bool = True
    can_subscribe: bool = True
    can_update_metadata: bool = False
    hidden: bool = False
    not_before: float = 0
    expires: float = float("inf")

    def check_times(self, now: float) -> None:
        """`now` is the room's clock, which may be frozen in the past of a freshly minted token."""
        if now >= self.expires + LEEWAY:
            raise TokenRejected(401, "invalid token: token is expired (exp)")
        if self.not_before > max(now, time.time()) + LEEWAY:
            raise TokenRejected(401, "invalid token: token is not valid yet (nbf)")


def issue(api_key: str, api_secret: str, room: str, identity: str, now: float, ttl: int) -> str:
    video = {
        "canPublish": True,
        "canPublishData": True,
        "canSubscribe": True,
        "room": room,
        "roomJoin": True,
    }
    claims = {
        "exp": int(now) + ttl,
        "iss": api_key,
        "name": identity,
        "nbf": int(now),
        "sub": identity,
        "video": video,
    }
    return jwt.sign(claims, api_secret)


def read_grants(token: str, api_key: str, api_secret: str) -> Grants:
    """Verify everything but the times, which belong to the clock of the room that is named."""
    return _grants(_verified_claims(token, api_key, api_secret))


def unverified_grants(token: str) -> Grants:
    """What a token says, whoever signed it."""
    try:
        return _grants(read_token(token))
    except InvalidToken as error:
        raise TokenRejected(401, f"invalid token: {error}") from None


def check_service_grant(
    token: str, api_key: str, api_secret: str, grant: str, room: str | None = None
) -> None:
    """Refuse a RoomService call unless its token has this grant, for this room if one is named."""
    claims = _verified_claims(token, api_key, api_secret)
    times = _claim(claims, "nbf", 0.0), _claim(claims, "exp", float("inf"))
    Grants("", "", not_before=times[0], expires=times[1]).check_times(time.time())
    video: dict[str, Any] = _claim(claims, "video", {})
    if not _claim(video, grant, False) or room not in (None, _claim(video, "room", "")):
        where = "" if room is None else " for this room"
        raise TokenRejected(401, f"permissions denied: the token lacks the {grant} grant{where}")


def _verified_claims(token: str, api_key: str, api_secret: str) -> dict[str, Any]:
    if not token:
        raise TokenRejected(401, "no access token: send access_token or Authorization: Bearer")
    try:
        claims = jwt.verify(token, api_secret)
    except InvalidToken as error:
        raise TokenRejected(401, f"invalid token: {error}") from None
    if claims.get("iss") != api_key:
        raise TokenRejected(401, "invalid token: iss is not this server's API key")
    if claims.get("exp") is None:
        raise TokenRejected(401, "invalid token: it has no exp, which LiveKit requires")
    return claims


def _grants(claims: Mapping[str, Any]) -> Grants:
    video: dict[str, Any] = _claim(claims, "video", {})
    if not _claim(video, "roomJoin", False):
        raise TokenRejected(401, "permission denied: the token lacks the roomJoin grant")
    identity, room = _claim(claims, "sub", ""), _claim(video, "room", "")
    if not identity or not room:
        raise TokenRejected(400, "the token must name an identity (sub) and a room (video.room)")
    if max(len(identity), len(room)) > MAX_NAME_LENGTH:
        raise TokenRejected(
            400, f"an identity or a room's name is over {MAX_NAME_LENGTH} characters"
        )
    attributes: dict[str, Any] = _claim(claims, "attributes", {})
    can_publish = _claim(video, "canPublish", True)
    return Grants(
        identity=identity,
        room=room,
        name=_claim(claims, "name", ""),
        kind=_claim(claims, "kind", "standard"),
        metadata=_claim(claims, "metadata", ""),
        attributes={key: _claim(attributes, key, "") for key in attributes},
        can_publish=can_publish,
        can_publish_data=_claim(video, "canPublishData", can_publish),
        can_subscribe=_claim(video, "canSubscribe", True),
        can_update_metadata=_claim(video, "canUpdateOwnMetadata", False),
        hidden=_claim(video, "hidden", False),
        not_before=_claim(claims, "nbf", 0.0),
        expires=_claim(claims, "exp", float("inf")),
    )


_KINDS: dict[type, tuple[str, tuple[type, ...]]] = {
    str: ("a string", (str,)),
    bool: ("true or false", (bool,)),
    float: ("a number", (int, float)),
    dict: ("an object", (dict,)),
}


def _claim(claims: Mapping[str, Any], name: str, default: T) -> T:
    value: T | None = claims.get(name)
    if value is None:
        return default
    expected, types = _KINDS[type(default)]
    if type(value) not in types:
        raise TokenRejected(401, f"invalid token: {name!r} must be {expected}")
    return value
