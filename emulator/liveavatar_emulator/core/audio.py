"""The audio that clients send: 16-bit mono PCM, in base64."""

import binascii
import io
import wave
from collections import deque
from typing import Any

# Over eleven minutes at 24 kHz.
MAX_RECORDED_BYTES = 32 * 2**20
MAX_RECORDED_CHUNKS = 100_000
_HEAD_BYTES = 12


def decode_audio(text: str) -> tuple[bytes | None, dict[str, Any]]:
    """The PCM, or None if it is not base64; and what the journal keeps in its place."""
    try:
        pcm = binascii.a2b_base64(text, strict_mode=True)
    except ValueError:
        head = text[:_HEAD_BYTES].encode("latin-1", errors="replace")
        return None, {"bytes": len(text), "head": head.hex(), "base64": False}
    return pcm, {"bytes": len(pcm), "head": pcm[:_HEAD_BYTES].hex(), "base64": True}


class ReceivedAudio:
    """The newest audio of an account's sessions."""

    def __init__(self) -> None:
        self._chunks: deque[tuple[str, bytes]] = deque()
        # In bytes.
        self.size = 0

    def add(self, session_id: str, pcm: bytes) -> None:
        self._chunks.append((session_id, pcm))
        self.size += len(pcm)
        while self.size > MAX_RECORDED_BYTES or len(self._chunks) > MAX_RECORDED_CHUNKS:
            self.size -= len(self._chunks.popleft()[1])

    def wav(self, session_id: str, sample_rate: int) -> bytes:
        pcm = b"".join(chunk for owner, chunk in self._chunks if owner == session_id)
        file = io.BytesIO()
        with wave.open(file, "wb") as writer:
            writer.setparams((1, 2, sample_rate, 0, "NONE", ""))
            writer.writeframes(pcm[: len(pcm) // 2 * 2])
        return file.getvalue()
