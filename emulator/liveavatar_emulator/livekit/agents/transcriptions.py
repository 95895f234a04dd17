"""The lines in the text streams that one agent sends on `lk.transcription`. No I/O."""

from dataclasses import dataclass, field

from livekit.protocol import models

TOPIC, FINAL = "lk.transcription", "lk.transcription_final"
MAX_OPEN_STREAMS = 32
MAX_LINE_BYTES = 8192


@dataclass(slots=True)
class Line:
    speaker: str
    is_final: bool
    content: bytearray = field(default_factory=bytearray)

    @property
    def text(self) -> str:
        return self.content.decode(errors="ignore").strip()


class Transcriptions:
    def __init__(self) -> None:
        self._open: dict[str, Line] = {}

    def read(self, data: bytes) -> Line | None:
        """The line that this packet completes."""
        packet = models.DataPacket.FromString(data)
        header, chunk, trailer = packet.stream_header, packet.stream_chunk, packet.stream_trailer
        line = None
        if header.topic == TOPIC and not header.compression:
            line = Line(packet.participant_identity, header.attributes.get(FINAL) == "true")
            line.content += header.inline_content[:MAX_LINE_BYTES]
            if not header.HasField("inline_content"):
                self._open[header.stream_id] = line
                if len(self._open) > MAX_OPEN_STREAMS:
                    del self._open[next(iter(self._open))]
        elif packet.HasField("stream_chunk") and (unfinished := self._open.get(chunk.stream_id)):
            unfinished.content += chunk.content[: MAX_LINE_BYTES - len(unfinished.content)]
        elif packet.HasField("stream_trailer") and (
            line := self._open.pop(trailer.stream_id, None)
        ):
            line.is_final |= trailer.attributes.get(FINAL) == "true"
        return line if line and line.text else None
