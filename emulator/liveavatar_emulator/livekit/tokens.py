"""LiveKit access tokens: who the bearer is, and what they may do in which room."""

import hmac
import re
import time
from base64 import urlsafe_b64decode
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from liveavatar_contracts.text.json_text import field as field_of
from liveavatar_contracts.text.json_text import parse_json
from liveavatar_contracts.text.tokens import InvalidToken, read_token
from liveavatar_emulator import jwt

# Seconds by which a token may be early or late, as in LiveKit.
LEEWAY = 60
MAX_NAME_LENGTH = 256
MAX_DISPATCHES = 100
# LiveKit's defaults. That of attributes is for all of them together.
MAX_BYTES = {"name": 256, "metadata": 512 * 1024, "attributes": 64 * 1024}

T = TypeVar("T")


class TokenRejected(Exception):
    """Why a client may not join, with the HTTP status to tell it by."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status
        self.message = message


@dataclass(frozen=True, slots=True)
class AgentWish:
    """What LiveKit calls a RoomAgentDispatch. The empty name is automatic dispatch."""

    agent_name: str = ""
    metadata: str = ""
    deployment: str = ""
    attributes: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_size("name", self.agent_name)
        check_size("name", self.deployment)
        check_description("", self.metadata, self.attributes)


@dataclass(frozen=True, slots=True)
class RoomConfig:
    """How a new room is set up. Zero leaves the server's default."""

    empty_timeout: int = 0
    departure_timeout: int = 0
    max_participants: int = 0
    metadata: str = ""
    agents: tuple[AgentWish, ...] = ()

    def __post_init__(self) -> None:
        check_size("metadata", self.metadata)
        if len(self.agents) > MAX_DISPATCHES:
            raise TokenRejected(400, f"agents: a room has at most {MAX_DISPATCHES} dispatches")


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
    # Names from LiveKit's TrackSource. With none, any source may be published.
    sources: tuple[str, ...] = ()
    agent: bool = False
    recorder: bool = False
    api_key: str = ""
    room_config: RoomConfig | None = None

    @property
    def is_agent(self) -> bool:
        return self.agent or self.kind.lower() == "agent"

    @property
    def is_dependent(self) -> bool:
        """Agents and recorders take no seat, are not counted, and keep no room open."""
        return self.is_agent or self.recorder or self.kind.lower() == "egress"

    def may_publish(self, source: str) -> bool:
        return self.can_publish and (not self.sources or source in self.sources)

    def check_times(self, now: float) -> None:
        """`now` is the room's clock, which may be frozen in the past of a freshly minted token."""
        if now >= self.expires + LEEWAY:
            raise TokenRejected(401, "invalid token: token is expired (exp)")
        if self.not_before > max(now, time.time()) + LEEWAY:
            raise TokenRejected(401, "invalid token: token is not valid yet (nbf)")


def check_size(what: str, text: str) -> None:
    if len(text.encode(errors="replace")) > MAX_BYTES[what]:
        raise TokenRejected(400, f"{what}: over the limit of {MAX_BYTES[what]} bytes")


def check_description(name: str, metadata: str, attributes: Mapping[str, str]) -> None:
    check_size("name", name)
    check_size("metadata", metadata)
    check_size("attributes", "".join([*attributes, *attributes.values()]))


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
        raise TokenRejected(401, f"invalid token: {error}") from None


def check_service_grant(
    token: str, api_key: str, api_secret: str, grant: str, room: str | None = None
) -> str:
    """Refuse a token without this grant, for this room if one is named. Returns its API key."""
    claims = _verified_claims(token, api_key, api_secret)
    times = _claim(claims, "nbf", 0.0), _claim(claims, "exp", float("inf"))
    Grants("", "", not_before=times[0], expires=times[1]).check_times(time.time())
    video: dict[str, Any] = _claim(claims, "video", {})
    if not _claim(video, grant, False) or room not in (None, _claim(video, "room", "")):
        where = "" if room is None else " for this room"
        raise TokenRejected(401, f"permissions denied: the token lacks the {grant} grant{where}")
    return _claim(claims, "iss", "")


def _verified_claims(token: str, api_key: str, api_secret: str) -> dict[str, Any]:
    if not token:
        raise TokenRejected(401, "no access token: send access_token or Authorization: Bearer")
    key = api_key
    try:
        key = str(read_token(token).get("iss"))
        claims = jwt.verify(token, secret_of(key, api_key, api_secret))
    except InvalidToken as error:
        cause = error if key == api_key else "iss is not this server's API key"
        raise TokenRejected(401, f"invalid token: {cause}") from None
    if _algorithm(token) != "HS256":
        raise TokenRejected(401, "invalid token: its header must say that alg is HS256")
    if claims.get("exp") is None:
        raise TokenRejected(401, "invalid token: it has no exp, which LiveKit requires")
    return claims


def _algorithm(token: str) -> object:
    try:
        return field_of(parse_json(urlsafe_b64decode(token.partition(".")[0] + "==")), "alg")
    except ValueError:
        return None


def _grants(claims: Mapping[str, Any]) -> Grants:
    video: dict[str, Any] = _claim(claims, "video", {})
    if not _claim(video, "roomJoin", False):
        raise TokenRejected(401, "permission denied: the token lacks the roomJoin grant")
    identity, room = (
        _claim(claims, "sub", "") or _claim(claims, "jti", ""),
        _claim(video, "room", ""),
    )
    if not identity or not room:
        raise TokenRejected(400, "the token must name an identity (sub) and a room (video.room)")
    if max(len(identity), len(room)) > MAX_NAME_LENGTH:
        raise TokenRejected(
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
    agents = map(_agent_wish, _items(config, "agents", dict[str, Any]()))
    empty, departure, seats = (
        int(max(0, min(_claim(config, name, 0.0), 2**32 - 1)))
        for name in ("empty_timeout", "departure_timeout", "max_participants")
    )
    return RoomConfig(empty, departure, seats, _claim(config, "metadata", ""), tuple(agents))


def _agent_wish(given: Mapping[str, Any]) -> AgentWish:
    agent = _in_snake_case(given)
    texts = {name: _claim(agent, name, "") for name in ("agent_name", "metadata", "deployment")}
    return AgentWish(**texts, attributes=_attributes(agent))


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
        raise TokenRejected(401, f"invalid token: {name!r} must be {expected}")
    return value
