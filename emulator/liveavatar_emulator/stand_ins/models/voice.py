"""The sound of some text: a real voice's, or else the murmur for as long as the text would take."""

import base64
import re
from functools import lru_cache
from typing import NamedTuple

from liveavatar_emulator.core.calls import Reply
from liveavatar_emulator.media.source import PCM_RATE

MAX_SECONDS = 120
# Under the megabyte that some websocket clients take, and a whole number of samples of any size.
CHUNK_BYTES = 96_000


class _Format(NamedTuple):
    container: str
    codec: str
    media_type: str


_FORMATS = {
    "pcm": _Format("s16le", "pcm_s16le", "audio/pcm"),
    "float": _Format("f32le", "pcm_f32le", "audio/pcm"),
    "wav": _Format("wav", "pcm_s16le", "audio/wav"),
    "mp3": _Format("mp3", "libmp3lame", "audio/mpeg"),
    "opus": _Format("ogg", "libopus", "audio/ogg"),
    "aac": _Format("adts", "aac", "audio/aac"),
    "flac": _Format("flac", "flac", "audio/flac"),
    "ulaw": _Format("mulaw", "pcm_mulaw", "audio/basic"),
    "alaw": _Format("alaw", "pcm_alaw", "audio/x-alaw-basic"),
}


class Form(NamedTuple):
    encoding: str
    rate: int


class Word(NamedTuple):
    word: str
    start: float
    end: float


def timed_words(text: str, start: float, seconds: float) -> list[Word]:
    """Every character takes as long."""

    def time(index: int) -> float:
        return round(start + index * seconds / len(text), 3)

    return [Word(w[0], time(w.start()), time(w.end())) for w in re.finditer(r"\S+", text)]


class Sound:
    """`pcm` is 16-bit mono at `PCM_RATE`. With none, it is the murmur."""

    def __init__(self, text: str, seconds: float, form: Form, pcm: bytes = b"") -> None:
        self.text = text
        self.seconds = round(min(seconds, MAX_SECONDS), 3)
        self._form = form
        self._pcm = pcm

    def __str__(self) -> str:
        return f"({self.seconds:g} s of {self._form.encoding} at {self._form.rate} Hz)"

    def times(self) -> list[float]:
        """When each character begins, and the last ends."""
        return [round(n * self.seconds / len(self.text), 3) for n in range(len(self.text) + 1)]

    def words(self, start: float) -> list[Word]:
        return timed_words(self.text, start, self.seconds)

    def reply(self) -> Reply:
        headers = {"Content-Type": _FORMATS[self._form.encoding].media_type}
        return Reply(200, str(self), headers, self.encode)

    def chunks(self, *, is_part: bool = False) -> list[str]:
        """In base64."""
        data = self.encode(is_part=is_part)
        starts = range(0, len(data), CHUNK_BYTES)
        return [base64.b64encode(data[n : n + CHUNK_BYTES]).decode() for n in starts]

    def encode(self, *, is_part: bool = False) -> bytes:
        """It blocks. Sounds that are each a part of one stream can be joined."""
        (encoding, rate), pcm = self._form, self._pcm
        if not pcm:
            size, loop = 2 * round(self.seconds * rate), _murmur(rate)
            pcm = (loop * (size // len(loop) + 1))[:size]
            if encoding == "pcm":
                return pcm
        from liveavatar_emulator.speech import sound

        pcm = sound.resample(pcm, PCM_RATE, rate) if self._pcm else pcm
        wanted = _FORMATS[encoding]
        return sound.encode(pcm, rate, wanted.container, wanted.codec, is_part=is_part)


@lru_cache(maxsize=8)
def _murmur(rate: int) -> bytes:
    from liveavatar_emulator.media.voice import murmur

    return murmur(rate).tobytes()
