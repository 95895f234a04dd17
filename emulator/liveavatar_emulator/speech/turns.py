"""From microphones' sound to the user's turns. No I/O.

The loudness rule finds a stretch of sound, and the detector says whether it is speech. Only then
has the user begun, so that a tone or a noise interrupts nobody. Stretches that overlap are
one turn.

The turns depend on the sound alone, and not on how fast the models are. Later sound waits for the
detector's answer, and a later turn waits for the words of the one before.
"""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Protocol

from liveavatar_emulator.core.in_flight import Cancel

# Whisper hears 30 s at a time.
MAX_STRETCH_SECONDS = 28
# A turn of so many stretches ends, though the user goes on.
MAX_STRETCHES = 8
# Kept from before the first loud sound: a word may begin softly.
LEAD_SECONDS = 0.3
# The detector is asked this often, about so much of the latest sound.
DETECT_EVERY_SECONDS, DETECT_SECONDS = 0.2, 1.2
# After so much quiet, transcription begins, in case the pause turns out to be the end.
DRAFT_AFTER_SECONDS = 0.1
# And after so much it is the end: the default of LiveKit Agents' own detector.
END_AFTER_SECONDS = 0.55
# Packets of sound that may wait for the detector: two minutes of a microphone's.
MAX_WAITING_PACKETS = 6_000


class Recogniser(Protocol):
    """`then` is called, at once or later, unless the work is cancelled."""

    def detect(self, pcm: bytes, rate: int, then: Callable[[bool], None]) -> Cancel: ...

    def transcribe(self, pcm: bytes, rate: int, then: Callable[[str], None]) -> Cancel: ...


class Hearer(Protocol):
    @property
    def can_hear(self) -> bool: ...

    def user_starts(self) -> None: ...

    def user_stops(self, text: str | None = None) -> None: ...


class Stretch:
    def __init__(self, pcm: bytes, rate: int) -> None:
        self.pcm = bytearray(pcm)
        self.rate = rate
        self.is_speech = self.has_ended = self.is_detecting = False
        self.detected_to = self.quiet_bytes = 0
        self.stop_transcribing: Cancel | None = None
        self.text: str | None = None

    def size_of(self, seconds: float) -> int:
        return 2 * round(seconds * self.rate)


class Turns:
    """Those of one hearer, from however many microphones."""

    def __init__(self, recogniser: Recogniser, hearer: Hearer) -> None:
        self.hearer = hearer
        self._recogniser = recogniser
        # Every stretch that is not done with, and those of speech by turn.
        self._stretches: list[Stretch] = []
        self._turns: deque[list[Stretch]] = deque()
        self._waiting: deque[Callable[[], None]] = deque()
        self._is_resuming = False
        self._when_finished: Callable[[], None] | None = None

    @property
    def is_full(self) -> bool:
        return len(self._waiting) >= MAX_WAITING_PACKETS

    def in_order(self, action: Callable[[], None]) -> None:
        """Do it once the detector has answered for all the sound before."""
        self._waiting.append(action)
        self._resume()

    def begin(self, pcm: bytes, rate: int, *, is_speech: bool = False) -> Stretch:
        self._stretches.append(stretch := Stretch(pcm, rate))
        if is_speech:
            self._confirm(stretch)
        return stretch

    def extend(self, stretch: Stretch, pcm: bytes, is_loud: bool) -> Stretch:
        """Returns the stretch that later sound belongs to."""
        stretch.pcm += pcm
        stretch.quiet_bytes = 0 if is_loud else stretch.quiet_bytes + len(pcm)
        if is_loud and stretch.stop_transcribing:
            stretch.stop_transcribing()
            stretch.stop_transcribing = stretch.text = None
        latest = stretch
        if stretch.quiet_bytes >= stretch.size_of(END_AFTER_SECONDS):
            stretch.has_ended = True
        elif len(stretch.pcm) >= stretch.size_of(MAX_STRETCH_SECONDS):
            if stretch.is_speech:
                latest = self.begin(b"", stretch.rate, is_speech=True)
                latest.quiet_bytes = stretch.quiet_bytes
            stretch.has_ended = True
        self._work_on(stretch)
        return latest

    def end(self, stretch: Stretch) -> None:
        stretch.has_ended = True
        self._work_on(stretch)

    def finish(self, then: Callable[[], None]) -> None:
        """End every stretch, and call `then` once the hearer has their words."""
        self.in_order(partial(self._finish, then))

    def _finish(self, then: Callable[[], None]) -> None:
        for stretch in tuple(self._stretches):
            self.end(stretch)
        self._when_finished = then
        self._deliver()

    def _resume(self) -> None:
        if self._is_resuming:
            return
        self._is_resuming = True
        try:
            while self._waiting and not any(each.is_detecting for each in self._stretches):
                self._waiting.popleft()()
        finally:
            self._is_resuming = False

    def _work_on(self, stretch: Stretch) -> None:
        if stretch not in self._stretches:
            return
        is_pause = stretch.quiet_bytes >= stretch.size_of(DRAFT_AFTER_SECONDS)
        if not stretch.is_speech or not (stretch.has_ended or is_pause):
            self._detect(stretch)
        elif not stretch.stop_transcribing:
            then = partial(self._transcribed, stretch)
            pcm = bytes(stretch.pcm)
            stretch.stop_transcribing = self._recogniser.transcribe(pcm, stretch.rate, then)
        self._deliver()

    def _detect(self, stretch: Stretch) -> None:
        size = len(stretch.pcm)
        due = 1 if stretch.has_ended else stretch.size_of(DETECT_EVERY_SECONDS)
        if stretch.is_detecting:
            return
        if size - stretch.detected_to >= due:
            start = max(0, min(stretch.detected_to, size - stretch.size_of(DETECT_SECONDS)))
            stretch.is_detecting, stretch.detected_to = True, size
            then = partial(self._detected, stretch)
            self._recogniser.detect(bytes(stretch.pcm[start:]), stretch.rate, then)
        elif stretch.has_ended:
            self._stretches.remove(stretch)

    def _detected(self, stretch: Stretch, has_speech: bool) -> None:
        stretch.is_detecting = False
        if has_speech and not stretch.is_speech:
            self._confirm(stretch)
        elif stretch.is_speech and not has_speech:  # In a noisy room, it never goes quiet.
            stretch.has_ended = True
        self._work_on(stretch)
        self._resume()

    def _confirm(self, stretch: Stretch) -> None:
        stretch.is_speech = True
        latest = self._turns[-1] if self._turns else []
        if len(latest) < MAX_STRETCHES and any(not each.has_ended for each in latest):
            latest.append(stretch)
        else:
            self._turns.append([stretch])
        if stretch in self._turns[0]:
            self.hearer.user_starts()

    def _transcribed(self, stretch: Stretch, text: str) -> None:
        stretch.text = text
        self._deliver()

    def _deliver(self) -> None:
        while self._turns and all(s.has_ended and s.text is not None for s in self._turns[0]):
            turn = self._turns.popleft()
            self._stretches = [each for each in self._stretches if each not in turn]
            for each in turn:  # Its cancel refers back to it, and would keep its sound.
                each.stop_transcribing = None
            if text := " ".join(each.text for each in turn if each.text):
                self.hearer.user_starts()  # A typed line may have ended the turn meanwhile.
            self.hearer.user_stops(text)
            if self._turns:
                self.hearer.user_starts()
        if self._when_finished and all(not each.has_ended for each in self._stretches):
            then, self._when_finished = self._when_finished, None
            then()


class Microphone:
    """One track. It is a `media.source.Recorder`."""

    def __init__(self, turns: Turns, rate: int) -> None:
        self._turns = turns
        self._rate = rate
        self._lead = b""
        self._stretch: Stretch | None = None

    def record(self, pcm: bytes, is_loud: bool) -> None:
        if not self._turns.is_full:
            self._turns.in_order(partial(self._record, pcm, is_loud, self._turns.hearer.can_hear))

    def end_stretch(self) -> None:
        self._turns.in_order(self._end_stretch)

    def _record(self, pcm: bytes, is_loud: bool, is_heard: bool) -> None:
        if not is_heard:
            self._lead = b""
            self._end_stretch()
        elif self._stretch and not self._stretch.has_ended:
            self._stretch = self._turns.extend(self._stretch, pcm, is_loud)
        elif is_loud:
            self._stretch, self._lead = self._turns.begin(self._lead + pcm, self._rate), b""
        else:
            self._lead = (self._lead + pcm)[-2 * round(LEAD_SECONDS * self._rate) :]

    def _end_stretch(self) -> None:
        stretch, self._stretch = self._stretch, None
        if stretch:
            self._turns.end(stretch)
