"""Where the vendor's guide and the live service differ."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Dialect:
    # The accepted names of each mode.
    modes: Mapping[str, str]
    # FULL: the events that carry an utterance's whole text, at its start and at its end.
    text_at_start: tuple[str, ...]
    text_at_end: tuple[str, ...]
    # FULL: whether transcriptions also come word by word.
    chunks: bool


DIALECTS = {
    "documented": Dialect(
        modes={"FULL": "FULL", "LITE": "LITE", "CUSTOM": "LITE"},
        text_at_start=("avatar.transcription", "avatar.transcription_ended"),
        text_at_end=(),
        chunks=False,
    ),
    "observed": Dialect(
        modes={"FULL": "FULL", "LITE": "LITE"},
        text_at_start=(),
        text_at_end=("avatar.transcription",),
        chunks=True,
    ),
}
