"""Turns in a stream of sound. Without `--speech`, each is taken for the script's next line."""

from collections.abc import Callable

import numpy as np

from liveavatar_emulator.core.in_flight import Cancel
from liveavatar_emulator.media.hearing import ONSET_SECONDS, sounds_loud
from liveavatar_emulator.speech.turns import MAX_WAITING_PACKETS, Microphone, Recogniser, Turns
from liveavatar_emulator.stand_ins.models.sockets import ModelSocket

_PACKETS_A_SECOND = 50

# Takes the words, and the seconds of the stream at which they began and ended.
OnWords = Callable[[str, float, float], None]


class Hearing:
    """It takes 16-bit sound, in pieces of any size."""

    can_hear = True

    def __init__(
        self,
        socket: ModelSocket,
        rate: int,
        channels: int,
        language: str | None,
        on_words: OnWords,
        on_start: Callable[[float], None] = lambda seconds: None,
    ) -> None:
        self.seconds = 0.0
        self._socket, self._channels = socket, channels
        self._on_words, self._on_start = on_words, on_start
        self._packet_bytes = 2 * channels * (rate // _PACKETS_A_SECOND)
        self._rest = b""
        self._began: float | None = None
        recogniser: Recogniser = _Loudness()
        if speech := socket.models.speech:
            from liveavatar_emulator.speech.models import SessionRecogniser

            recogniser = SessionRecogniser(speech, socket.activity, language and language[:2])
        self._turns = Turns(recogniser, self)
        self._microphone = Microphone(self._turns, rate)
        socket.account.idle_listeners.add(socket)

    def hear(self, pcm: bytes) -> None:
        self._socket.account.idle_listeners.discard(self._socket)
        pcm, size = self._rest + pcm, self._packet_bytes
        whole = len(pcm) - len(pcm) % size
        self._rest = pcm[whole:]
        for start in range(0, whole, size):
            if self._turns.is_full:
                return self._socket.overflow(waiting_packets=MAX_WAITING_PACKETS)
            samples = np.frombuffer(pcm[start : start + size], np.int16)[:: self._channels]
            self.seconds = round(self.seconds + 1 / _PACKETS_A_SECOND, 2)
            self._microphone.record(samples.tobytes(), sounds_loud(samples))
        return None

    def finish(self, then: Callable[[], None]) -> None:
        """End the turn, and call `then` once its words have been given."""
        self._turns.finish(then)

    def user_starts(self) -> None:
        if self._began is None:
            self._began = self.seconds
            self._on_start(self.seconds)

    def user_stops(self, text: str | None = None) -> None:
        socket, began, self._began = self._socket, self._began or 0, None
        if not socket.models.speech:
            text = socket.account.script.next_user_line(socket.account.settings)
        if text:
            socket.activity.note("user.said", text=text)
            self._on_words(text, began, self.seconds)


class _Loudness:
    """A `Recogniser` that takes any sound but a click for speech, and knows no words."""

    def detect(self, pcm: bytes, rate: int, then: Callable[[bool], None]) -> Cancel:
        samples, size = np.frombuffer(pcm, np.int16), rate // _PACKETS_A_SECOND
        loud = sum(sounds_loud(samples[n : n + size]) for n in range(0, len(samples), size))
        then(loud >= ONSET_SECONDS * _PACKETS_A_SECOND)
        return _nothing

    def transcribe(self, pcm: bytes, rate: int, then: Callable[[str], None]) -> Cancel:
        then("")
        return _nothing


def _nothing() -> None:
    pass
