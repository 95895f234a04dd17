"""What a server-side participant shows. Setting a pose costs nothing until somebody watches."""

from dataclasses import dataclass
from typing import Literal

Pose = Literal["idle", "listening", "speaking"]

SIZES = {"very_high": (1920, 1080), "high": (1280, 720), "medium": (854, 480), "low": (640, 360)}
ENCODINGS = ("H264", "VP8")


@dataclass(slots=True, eq=False)
class Performance:
    quality: str = "high"
    encoding: str = "H264"
    pose: Pose = "idle"

    def __post_init__(self) -> None:
        if self.quality not in SIZES:
            raise ValueError(f"quality: expected one of {', '.join(SIZES)}, got {self.quality!r}")
        if self.encoding not in ENCODINGS:
            expected = ", ".join(ENCODINGS)
            raise ValueError(f"encoding: expected one of {expected}, got {self.encoding!r}")

    @property
    def size(self) -> tuple[int, int]:
        return SIZES[self.quality]
