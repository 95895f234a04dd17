"""Published tracks: a seat's is a performance, and a client's is a feed of its packets."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from liveavatar_emulator.media.performance import Performance

Kind = Literal["audio", "video"]


class MediaPacket(NamedTuple):
    """As much of an RTP packet as is the same for every subscriber."""

    sequence: int
    timestamp: int
    marker: bool
    payload: bytes


@dataclass(slots=True, eq=False)
class Feed:
    """Carries a client's media to its subscribers, still encoded."""

    sinks: list[Callable[[MediaPacket], Awaitable[None]]] = field(default_factory=list)
    request_key_frame: Callable[[], None] = lambda: None
    on_subscribed: Callable[[], None] = lambda: None


@dataclass(slots=True, eq=False)
class Track:
    sid: str
    kind: Kind
    publisher_sid: str
    media: Performance | Feed
    name: str
    # A name from LiveKit's TrackSource.
    source: str
    encoding: str
    size: tuple[int, int] = (0, 0)
    muted: bool = False
    # LiveKit's Encryption.Type: what subscribers need to know of end-to-end encryption.
    encryption: int = 0


def perform(sid: str, kind: Kind, publisher_sid: str, performance: Performance) -> Track:
    if kind == "audio":
        return Track(sid, kind, publisher_sid, performance, kind, "MICROPHONE", "opus")
    encoding, size = performance.encoding, performance.size
    return Track(sid, kind, publisher_sid, performance, kind, "CAMERA", encoding, size)
