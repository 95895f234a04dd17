"""Transcriptions as LiveKit's agents send them: text streams on `lk.transcription`."""

from typing import Any

from livekit.protocol import models

from liveavatar_emulator.livekit import messages
from liveavatar_emulator.livekit.agents.transcriptions import FINAL, TOPIC
from liveavatar_emulator.livekit.room import Participant

# At four bytes each, they stay under the 15,000 bytes of LiveKit's own chunks.
CHUNK_CHARACTERS = 3_000


class TextStream:
    """It opens when it is made. The streams of one `segment` replace each other."""

    def __init__(self, agent: Participant, speaker: str, segment: str, *, is_final: bool) -> None:
        self._agent, self._speaker = agent, speaker
        self._id, self._chunks = agent.room.new_sid("ST"), 0
        header = models.DataStream.Header(
            stream_id=self._id,
            timestamp=int(agent.room.now() * 1000),
            topic=TOPIC,
            mime_type="text/plain",
            attributes={FINAL: str(is_final).lower(), "lk.segment_id": segment},
            text_header=models.DataStream.TextHeader(),
        )
        self._send(stream_header=header)

    def write(self, text: str) -> None:
        for start in range(0, len(text), CHUNK_CHARACTERS):
            content = text[start : start + CHUNK_CHARACTERS].encode(errors="replace")
            self._send(
                stream_chunk={
                    "stream_id": self._id,
                    "chunk_index": self._chunks,
                    "content": content,
                }
            )
            self._chunks += 1

    def close(self, *, is_final: bool = False) -> None:
        attributes = {FINAL: "true"} if is_final else {}
        self._send(stream_trailer={"stream_id": self._id, "attributes": attributes})

    def _send(self, **part: Any) -> None:
        packet = models.DataPacket(participant_identity=self._speaker, **part)
        if data := messages.read_data(self._agent, packet, reliable=True):
            self._agent.room.send(self._agent, data)
