"""The loaded models, and what a session or a stand-in asks of them."""

from collections.abc import Callable, Sequence
from functools import partial

from liveavatar_emulator.core import sentences
from liveavatar_emulator.core.activity import Activity
from liveavatar_emulator.core.in_flight import Cancel
from liveavatar_emulator.media.source import PCM_RATE, MediaSource
from liveavatar_emulator.speech import sound
from liveavatar_emulator.speech.piper import Piper
from liveavatar_emulator.speech.queues import ModelQueue
from liveavatar_emulator.speech.whisper import RATE, Whisper

# Of a file to transcribe, and of a text that is said in one piece.
MAX_SECONDS = 120


class Speech:
    def __init__(self, whisper: Whisper, voices: Sequence[Piper]) -> None:
        self.whisper = whisper
        self.voices = voices
        # Apart, so that telling speech from noise never waits for a transcription.
        self.detecting = ModelQueue("detector")
        self.transcribing = ModelQueue("transcriber")
        self.speaking = ModelQueue("voice")

    def voices_of(self, language: str | None) -> Sequence[Piper]:
        """If none speaks it, all of them."""
        return [voice for voice in self.voices if voice.language == language] or self.voices

    async def say(self, text: str, speed: float) -> bytes:
        """Sound at `PCM_RATE`, in the first voice. Others have their turn between sentences."""
        pcm, most = b"", 2 * PCM_RATE * MAX_SECONDS
        for sentence in sentences.split(text):
            pcm += await self.speaking.run(partial(self.voices[0].say, sentence, speed, PCM_RATE))
            if len(pcm) >= most:
                break
        return pcm[:most]

    async def transcribe_file(self, file: bytes, language: str | None) -> tuple[str, float]:
        """Its words and its seconds. Raises `ValueError` for a bad file."""
        pcm = await self.transcribing.run(partial(sound.decode, file, RATE, MAX_SECONDS))
        text = await self.transcribing.run(partial(self.whisper.transcribe, pcm, RATE, language))
        return text, len(pcm) / 2 / RATE


class SessionVoice:
    """The voice of one session's avatar."""

    def __init__(
        self, speech: Speech, session: Activity, language: str, media_source: MediaSource
    ) -> None:
        self._queue, self._voice = speech.speaking, speech.voices_of(language)[0]
        self._session = session
        self._media_source = media_source
        media_source.low_latency = True

    def prepare(self, text: str, speed: float, then: Callable[[bytes], None]) -> Cancel:
        job = partial(self._voice.say, text, speed, PCM_RATE)
        return self._queue.start(self._session, job, then, b"")

    def play(self, pcm: bytes) -> None:
        self._media_source.play(pcm)

    def hush(self) -> None:
        self._media_source.hush()


class SessionRecogniser:
    """The hearing of one session's avatar, or of one stand-in's socket."""

    def __init__(self, speech: Speech, session: Activity, language: str | None) -> None:
        self._speech = speech
        self._session = session
        self._language = language

    def detect(self, pcm: bytes, rate: int, then: Callable[[bool], None]) -> Cancel:
        job = partial(self._speech.whisper.has_speech, pcm, rate)
        return self._speech.detecting.start(self._session, job, then, False)

    def transcribe(self, pcm: bytes, rate: int, then: Callable[[str], None]) -> Cancel:
        job = partial(self._speech.whisper.transcribe, pcm, rate, self._language)
        return self._speech.transcribing.start(self._session, job, then, "")
