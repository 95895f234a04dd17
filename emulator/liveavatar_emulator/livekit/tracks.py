"""Published tracks: a local participant's media source, or a feed of a client's packets."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple

from liveavatar_emulator.media.source import MediaSource

if TYPE_CHECKING:
    from livekit.protocol import models

Kind = Literal["audio", "video"]

MAX_TRACKS = 16
# These can hold several sizes in one stream.
SVC_ENCODINGS = ("VP9", "AV1")
VIDEO_ENCODINGS = ("VP8", "H264", *SVC_ENCODINGS)
# A video has up to three sizes, numbered from the smallest.
LARGEST = 2


class MediaPacket(NamedTuple):
    """As much of an RTP packet as is the same for every subscriber."""

    sequence: int
    timestamp: int
    marker: bool
    payload: bytes
    # Which of a simulcast track's streams it is in, from the smallest.
    stream: int = 0


@dataclass(slots=True, eq=False)
class Feed:
    """Carries a client's media to its subscribers, still encoded."""

    sinks: list[Callable[[MediaPacket], Awaitable[None]]] = field(default_factory=list)
    # Told of each sender report: an NTP time, the RTP timestamp that it stands for, and the stream.
    report_sinks: list[Callable[[int, int, int], Awaitable[None]]] = field(default_factory=list)
    streams: int = 1
    request_key_frame: Callable[[], None] = lambda: None
    on_subscribed: Callable[[], None] = lambda: None
    request_smaller_sizes: Callable[[], None] = lambda: None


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
    # The rest of what a client said of its track, which the others are told.
    details: "models.TrackInfo | None" = None

    @property
    def is_svc(self) -> bool:
        """Whether its sizes are the spatial layers of one stream."""
        is_one_stream = isinstance(self.media, Feed) and self.media.streams == 1
        sizes = len(self.details.codecs[0].layers) if self.details else 1
        return self.encoding in SVC_ENCODINGS and is_one_stream and sizes > 1


def perform(sid: str, kind: Kind, publisher_sid: str, media_source: MediaSource) -> Track:
    if kind == "audio":
        return Track(sid, kind, publisher_sid, media_source, kind, "MICROPHONE", "opus")
    encoding, size = media_source.encoding, media_source.size
    return Track(sid, kind, publisher_sid, media_source, kind, "CAMERA", encoding, size)
