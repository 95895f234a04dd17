"""What a token says: who the bearer is, and what they may do in which room. No I/O."""

from collections.abc import Mapping
from dataclasses import dataclass, field

ON_BEHALF = "lk.publish_on_behalf"
MAX_NAME_LENGTH = 256
MAX_DISPATCHES = 100
# LiveKit's defaults. That of attributes is for all of them together.
MAX_BYTES = {"name": 256, "metadata": 512 * 1024, "attributes": 64 * 1024}


class LiveKitError(Exception):
    """Why the server refuses a client or a request, with the HTTP status to tell it by."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status
        self.message = message


TokenRejected = LiveKitError  # What `Rooms` raised in a release.


@dataclass(frozen=True, slots=True)
class RoomAgentDispatch:
    """A request for an agent. The empty name is automatic dispatch."""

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
    agents: tuple[RoomAgentDispatch, ...] = ()

    def __post_init__(self) -> None:
        check_size("metadata", self.metadata)
        if len(self.agents) > MAX_DISPATCHES:
            raise LiveKitError(400, f"agents: a room has at most {MAX_DISPATCHES} dispatches")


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


def check_size(what: str, text: str) -> None:
    if len(text.encode(errors="replace")) > MAX_BYTES[what]:
        raise LiveKitError(400, f"{what}: over the limit of {MAX_BYTES[what]} bytes")


def check_description(name: str, metadata: str, attributes: Mapping[str, str]) -> None:
    check_size("name", name)
    check_size("metadata", metadata)
    check_size("attributes", "".join([*attributes, *attributes.values()]))
