"""Issuing, verifying and reading LiveKit access tokens."""

import hmac
import re
import time
from base64 import urlsafe_b64decode
from collections.abc import Mapping
from typing import Any, TypeVar

from liveavatar_contracts.text.json_text import field, parse_json
from liveavatar_contracts.text.tokens import InvalidToken, read_token
from liveavatar_emulator import jwt
from liveavatar_emulator.livekit.grants import (
    MAX_NAME_LENGTH,
    Grants,
    LiveKitError,
    RoomAgentDispatch,
    RoomConfig,
    check_description,
)

# Seconds by which a token may be early or late, as in LiveKit.
LEEWAY = 60

T = TypeVar("T")


def check_times(grants: Grants, now: float) -> None:
    """`now` is the room's clock, which may be frozen in the past of a freshly minted token."""
    if now >= grants.expires + LEEWAY:
        raise LiveKitError(401, "invalid token: token is expired (exp)")
    if grants.not_before > max(now, time.time()) + LEEWAY:
        raise LiveKitError(401, "invalid token: token is not valid yet (nbf)")


def secret_of(key: str, api_key: str, api_secret: str) -> str:
    """Besides the server's own key, each account's is an API key, with a secret of its own."""
    if key == api_key:
        return api_secret
    return hmac.digest(api_secret.encode(), f"key {key}".encode(errors="replace"), "sha256").hex()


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
        raise LiveKitError(401, f"invalid token: {error}") from None


def check_service_grant(
    token: str, api_key: str, api_secret: str, grant: str, room: str | None = None
) -> str:
    """Refuse a token without this grant, for this room if one is named. Returns its API key."""
    claims = _verified_claims(token, api_key, api_secret)
    times = _claim(claims, "nbf", 0.0), _claim(claims, "exp", float("inf"))
    check_times(Grants("", "", not_before=times[0], expires=times[1]), time.time())
    video: dict[str, Any] = _claim(claims, "video", {})
    if not _claim(video, grant, False) or room not in (None, _claim(video, "room", "")):
        where = "" if room is None else " for this room"
        raise LiveKitError(401, f"permissions denied: the token lacks the {grant} grant{where}")
    return _claim(claims, "iss", "")


def _verified_claims(token: str, api_key: str, api_secret: str) -> dict[str, Any]:
    if not token:
        raise LiveKitError(401, "no access token: send access_token or Authorization: Bearer")
    key = api_key
    try:
        key = str(read_token(token).get("iss"))
        claims = jwt.verify(token, secret_of(key, api_key, api_secret))
    except InvalidToken as error:
        cause = error if key == api_key else "iss is not this server's API key"
        raise LiveKitError(401, f"invalid token: {cause}") from None
    if _algorithm(token) != "HS256":
        raise LiveKitError(401, "invalid token: its header must say that alg is HS256")
    if claims.get("exp") is None:
        raise LiveKitError(401, "invalid token: it has no exp, which LiveKit requires")
    return claims


def _algorithm(token: str) -> object:
    try:
        return field(parse_json(urlsafe_b64decode(token.partition(".")[0] + "==")), "alg")
    except ValueError:
        return None


def _grants(claims: Mapping[str, Any]) -> Grants:
    video: dict[str, Any] = _claim(claims, "video", {})
    if not _claim(video, "roomJoin", False):
        raise LiveKitError(401, "permission denied: the token lacks the roomJoin grant")
    identity, room = (
        _claim(claims, "sub", "") or _claim(claims, "jti", ""),
        _claim(video, "room", ""),
    )
    if not identity or not room:
        raise LiveKitError(400, "the token must name an identity (sub) and a room (video.room)")
    if max(len(identity), len(room)) > MAX_NAME_LENGTH:
        raise LiveKitError(
            400, f"an identity or a room's name is over {MAX_NAME_LENGTH} characters"
        )
    name, metadata = _claim(claims, "name", ""), _claim(claims, "metadata", "")
    check_description(name, metadata, attributes := _attributes(claims))
    can_publish = _claim(video, "canPublish", True)
    config: dict[str, Any] = _claim(claims, "roomConfig", {})
    return Grants(
        identity=identity,
        room=room,
        name=name,
        kind=_claim(claims, "kind", "standard"),
        metadata=metadata,
        attributes=attributes,
        can_publish=can_publish,
        can_publish_data=_claim(video, "canPublishData", can_publish),
        can_subscribe=_claim(video, "canSubscribe", True),
        can_update_metadata=_claim(video, "canUpdateOwnMetadata", False),
        hidden=_claim(video, "hidden", False),
        not_before=_claim(claims, "nbf", 0.0),
        expires=_claim(claims, "exp", float("inf")),
        sources=tuple(source.upper() for source in _items(video, "canPublishSources", "")),
        agent=_claim(video, "agent", False),
        recorder=_claim(video, "recorder", False),
        api_key=_claim(claims, "iss", ""),
        room_config=_room_config(config) if config else None,
    )


def _room_config(given: Mapping[str, Any]) -> RoomConfig:
    config = _in_snake_case(given)
    agents = map(_agent_dispatch, _items(config, "agents", dict[str, Any]()))
    empty, departure, seats = (
        int(max(0, min(_claim(config, name, 0.0), 2**32 - 1)))
        for name in ("empty_timeout", "departure_timeout", "max_participants")
    )
    return RoomConfig(empty, departure, seats, _claim(config, "metadata", ""), tuple(agents))


def _agent_dispatch(given: Mapping[str, Any]) -> RoomAgentDispatch:
    agent = _in_snake_case(given)
    texts = {name: _claim(agent, name, "") for name in ("agent_name", "metadata", "deployment")}
    return RoomAgentDispatch(**texts, attributes=_attributes(agent))


def _in_snake_case(fields: Mapping[str, Any]) -> dict[str, Any]:
    """As JSON for protobuf, a field goes by either spelling."""
    return {re.sub("[A-Z]", r"_\g<0>", name).lower(): value for name, value in fields.items()}


def _attributes(claims: Mapping[str, Any]) -> dict[str, str]:
    attributes: dict[str, Any] = _claim(claims, "attributes", {})
    return {key: _claim(attributes, key, "") for key in attributes}


def _items(claims: Mapping[str, Any], name: str, default: T) -> list[T]:
    return [_claim({name: item}, name, default) for item in _claim(claims, name, list[object]())]


_KINDS: dict[type, tuple[str, tuple[type, ...]]] = {
    str: ("a string", (str,)),
    bool: ("true or false", (bool,)),
    float: ("a number", (int, float)),
    dict: ("an object", (dict,)),
    list: ("a list", (list,)),
}


def _claim(claims: Mapping[str, Any], name: str, default: T) -> T:
    value: T | None = claims.get(name)
    if value is None:
        return default
    expected, types = _KINDS[type(default)]
    if type(value) not in types:
        raise LiveKitError(401, f"invalid token: {name!r} must be {expected}")
    return value
