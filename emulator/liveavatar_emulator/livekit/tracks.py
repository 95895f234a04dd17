"""Published tracks: a local participant's media source, or a feed of a client's packets."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from liveavatar_emulator.media.source import MediaSource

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
    # Told of each sender report: an NTP time, and the RTP timestamp that it stands for.
    report_sinks: list[Callable[[int, int], Awaitable[None]]] = field(default_factory=list)
    request_key_frame: Callable[[], None] = lambda: None
    on_subscribed: Callable[[], None] = lambda: None


@dataclass(slots=True, eq=False)
class Track:
    sid: str
    kind: Kind
    publisher_sid: str
    media: MediaSource | Feed
    name: str
    # A name from LiveKit's TrackSource.
    source: str
    encoding: str
    size: tuple[int, int] = (0, 0)
    muted: bool = False
    # LiveKit's Encryption.Type: what subscribers need to know of end-to-end encryption.
    encryption: int = 0
    # LiveKit's AudioTrackFeature values.
    audio_features: tuple[int, ...] = ()


def perform(sid: str, kind: Kind, publisher_sid: str, media_source: MediaSource) -> Track:
    if kind == "audio":
        return Track(sid, kind, publisher_sid, media_source, kind, "MICROPHONE", "opus")
    encoding, size = media_source.encoding, media_source.size
    return Track(sid, kind, publisher_sid, media_source, kind, "CAMERA", encoding, size)
