"""What the stand-ins say and hear: with `--speech` real words, or else a murmur and the script."""

import io
from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, NamedTuple

from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.calls import Call, Reply
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.core.script import speaking_time
from liveavatar_emulator.media.source import PCM_RATE

if TYPE_CHECKING:
    from liveavatar_emulator.speech.models import Speech

MAX_SECONDS = 120


class _Format(NamedTuple):
    container: str
    codec: str
    media_type: str


_FORMATS = {
    "pcm": _Format("s16le", "pcm_s16le", "audio/pcm"),
    "wav": _Format("wav", "pcm_s16le", "audio/wav"),
    "mp3": _Format("mp3", "libmp3lame", "audio/mpeg"),
    "opus": _Format("ogg", "libopus", "audio/ogg"),
    "aac": _Format("adts", "aac", "audio/aac"),
    "flac": _Format("flac", "flac", "audio/flac"),
    "ulaw": _Format("mulaw", "pcm_mulaw", "audio/basic"),
    "alaw": _Format("alaw", "pcm_alaw", "audio/x-alaw-basic"),
}


class Sound:
    """`pcm` is 16-bit mono at `PCM_RATE`. With none, it is the murmur."""

    def __init__(self, seconds: float, encoding: str, rate: int, pcm: bytes = b"") -> None:
        self.seconds = round(min(seconds, MAX_SECONDS), 3)
        self._encoding = encoding
        self._rate = rate
        self._pcm = pcm

    def __str__(self) -> str:
        return f"({self.seconds:g} s of {self._encoding} at {self._rate} Hz)"

    def reply(self) -> Reply:
        headers = {"Content-Type": _FORMATS[self._encoding].media_type}
        return Reply(200, str(self), headers, self.encode)

    def encode(self) -> bytes:
        import av
        import numpy as np

        from liveavatar_emulator.media.voice import SAMPLE_RATE, murmur

        if self._pcm:
            samples, rate = np.frombuffer(self._pcm, np.int16)[None], PCM_RATE
        else:
            samples, rate = np.resize(murmur(), (1, round(self.seconds * SAMPLE_RATE))), SAMPLE_RATE
        frame = av.AudioFrame.from_ndarray(samples, format="s16", layout="mono")
        frame.sample_rate, frame.pts = rate, 0
        wanted, file = _FORMATS[self._encoding], io.BytesIO()
        with av.open(file, "w", format=wanted.container) as container:
            stream = container.add_stream(wanted.codec, rate=self._rate, layout="mono")
            assert isinstance(stream, av.AudioStream)
            container.mux([*stream.encode(frame), *stream.encode(None)])
        return file.getvalue()


class Models:
    """Each method gives its result to `answer`, which makes the reply."""

    def __init__(self, speech: "Speech | None") -> None:
        self._speech = speech

    def say(
        self,
        account: Account,
        text: str,
        speed: float,
        form: tuple[str, int],
        answer: Callable[[Sound], Reply] = Sound.reply,
    ) -> Reply:
        """`form` is the encoding and the rate."""
        if not (speech := self._speech):
            return answer(Sound(speaking_time(text, speed), *form))

        async def work() -> Reply:
            pcm = await speech.say(text, speed) or bytes(PCM_RATE // 10)
            return answer(Sound(len(pcm) / 2 / PCM_RATE, *form, pcm))

        return _later(account, work)

    def transcribe(
        self, account: Account, call: Call, answer: Callable[[str, float], Reply]
    ) -> Reply:
        """`answer` takes the words and the recording's seconds."""
        if not (speech := self._speech):
            text = account.script.next_user_line(account.settings)
            return answer(text, speaking_time(text))

        async def work() -> Reply:
            try:
                return answer(*await speech.transcribe_file(call.file, call.body.get("language")))
            except ValueError as error:
                raise Misuse(f"file: it {error}") from None

        return _later(account, work)


def _later(account: Account, work: Callable[[], Awaitable[Reply]]) -> Reply:
    from liveavatar_emulator.speech import SpeechUnavailable

    async def in_flight() -> Reply:
        account.in_flight.add(work)
        try:
            return await work()
        except SpeechUnavailable as error:
            raise Misuse(str(error), 503) from None
        finally:
            account.in_flight.discard(work)

    return Reply(202, None, later=in_flight)
