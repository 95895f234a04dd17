"""An avatar's speech: a queue of utterances, each said sentence by sentence.

An utterance may begin while an LLM is still writing it, and while a voice is still making the
sound of its later sentences. It then waits for them, and is still one utterance.
"""

import re
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Generic, NamedTuple, Protocol, TypeVar

from liveavatar_emulator.core import script, sentences
from liveavatar_emulator.core.clock import Timer
from liveavatar_emulator.core.in_flight import Cancel
from liveavatar_emulator.core.sessions import Session
from liveavatar_emulator.media.source import PCM_RATE, Pose

MAX_QUEUED_UTTERANCES = 1_000
# Over four hours of speech.
MAX_QUEUED_CHARACTERS = 250_000
# Sound is made no further ahead than this.
MAX_SECONDS_AHEAD = 60
WORD = re.compile(r"\s*\S+\s*")

AnySession = TypeVar("AnySession", bound=Session)


class Llm(Protocol):
    def ask(self, on_text: Callable[[str, bool], None], is_wordless: bool = False) -> Cancel | None:
        """Answer the transcript, or return None if it cannot.

        `on_text` is called later, with each sentence and whether it is the last. If
        `is_wordless`, the user's turn is empty, and is not in the transcript.
        """


class Voice(Protocol):
    def prepare(self, text: str, speed: float, then: Callable[[bytes], None]) -> Cancel:
        """`then` is called later, with 16-bit sound at `PCM_RATE`; with none if it failed."""

    def play(self, pcm: bytes) -> None: ...

    def hush(self) -> None: ...


@dataclass(slots=True)
class _Sentence:
    text: str
    # None until its sound is made.
    seconds: float | None
    pcm: bytes = b""


@dataclass(slots=True)
class Utterance:
    text: str
    source_event_id: str | None
    timer: Timer | None = None
    began: float = 0
    # False while more text may come.
    is_whole: bool = True
    unsaid: deque[_Sentence] = field(default_factory=deque)
    # What is left of the sentence that is being said: each part, and its seconds.
    parts: deque[tuple[str, float]] = field(default_factory=deque)

    @property
    def has_a_sentence_ready(self) -> bool:
        return bool(self.unsaid) and self.unsaid[0].seconds is not None


class _Asking(NamedTuple):
    utterance: Utterance
    cancel: Cancel


class Speaker(ABC, Generic[AnySession]):
    # Whether a reply is begun before an LLM has written all of it.
    _speaks_early = True

    def __init__(
        self, session: AnySession, show: Callable[[Pose], None], *, word_by_word: bool = False
    ) -> None:
        self.llm: Llm | None = None
        # Without one there is no sound to wait for, and speech takes the script's time.
        self.voice: Voice | None = None
        self._session = session
        self._show = show
        self._word_by_word = word_by_word
        self._speaking: Utterance | None = None
        self._queue: deque[Utterance] = deque()
        self._stop_preparing: Cancel | None = None
        self._asking: _Asking | None = None

    @property
    @abstractmethod
    def pose(self) -> Pose: ...

    @property
    @abstractmethod
    def _speed(self) -> float: ...

    @abstractmethod
    def _announce(self, utterance: Utterance) -> None:
        """It begins. Unless it is whole, `_announce_text` follows."""

    def _announce_text(self, utterance: Utterance) -> None:
        """Only an avatar that speaks early has this to tell."""

    def _announce_part(self, utterance: Utterance, part: str) -> None:
        """Only one that speaks word by word has."""

    @abstractmethod
    def _conclude(self, utterance: Utterance, is_cut: bool) -> None: ...

    def _reply(self, said: str, source: str | None) -> None:
        if not self._ask_llm(source):
            self._say(self._session.reply_to(said), source)

    def _ask_llm(self, source: str | None, *, is_wordless: bool = False) -> bool:
        """Whether one answers. A reply that a test has set for this turn comes first."""
        if earlier := self._asking:  # Its reply ends with the sentences that have come.
            self._asking = None
            earlier.cancel()
            self._extend(earlier.utterance, "", is_last=True)
        if not self.llm or self._session.account.script.next_replies:
            return False
        utterance, held = Utterance("", source), list[str]()

        def take(text: str, is_last: bool) -> None:
            held.append(text)
            if is_last:
                self._asking = None
            if is_last or self._speaks_early:
                self._extend(utterance, "".join(held), is_last=is_last)
                held.clear()

        cancel = self.llm.ask(take, is_wordless)
        self._asking = _Asking(utterance, cancel) if cancel else None
        return cancel is not None

    def _say(self, text: str, source: str | None) -> None:
        self._extend(Utterance("", source), text, is_last=True)

    def _extend(self, utterance: Utterance, text: str, *, is_last: bool) -> None:
        """Give an utterance more text. It joins the queue with its first words."""
        is_new = not utterance.text
        if not self._session.active or (is_new and not (text.strip() and self._has_room(text))):
            return
        utterance.text += text
        utterance.is_whole = False
        if self.voice:
            utterance.unsaid += (_Sentence(each, None) for each in sentences.split(text))
        elif text.strip():
            utterance.unsaid.append(_Sentence(text, script.speaking_time(text, self._speed)))
        if is_new:
            self._queue.append(utterance)
        if is_last:
            self._complete(utterance)
        self._go_on()

    def _interrupt(self) -> None:
        self._fall_silent()
        if utterance := self._speaking:
            self._complete(utterance)
            self._finish(utterance, is_cut=True)

    def _fall_silent(self) -> None:
        """With no event."""
        if asking := self._asking:
            self._asking = None
            asking.cancel()
        self._queue.clear()
        if self._stop_preparing:
            self._stop_preparing()
            self._stop_preparing = None
        if self.voice:
            self.voice.hush()

    def _has_room(self, text: str) -> bool:
        if len(self._queue) >= MAX_QUEUED_UTTERANCES:
            self._session.note("limit.reached", queued_utterances=MAX_QUEUED_UTTERANCES)
        elif sum(len(each.text) for each in self._queue) + len(text) > MAX_QUEUED_CHARACTERS:
            self._session.note("limit.reached", queued_characters=MAX_QUEUED_CHARACTERS)
        else:
            return True
        return False

    def _complete(self, utterance: Utterance) -> None:
        was_whole, utterance.is_whole = utterance.is_whole, True
        if utterance is self._speaking and not was_whole:
            self._session.transcribe("avatar", utterance.text)
            self._announce_text(utterance)

    def _go_on(self) -> None:
        """Say what can be said, until a timer, the text or the sound must be waited for."""
        while utterance := self._speaking or self._begin_next():
            if utterance.timer and utterance.timer.pending:
                break
            if utterance.parts:
                part, seconds = utterance.parts.popleft()
                if self._word_by_word:
                    self._announce_part(utterance, part)
                utterance.timer = self._session.later(seconds, self._go_on)
                break
            if utterance.has_a_sentence_ready:
                self._begin_sentence(utterance, utterance.unsaid.popleft())
            elif utterance.unsaid or not utterance.is_whole:
                break
            else:
                self._finish(utterance, is_cut=False)
        self._prepare_next()
        self._show(self.pose)

    def _begin_next(self) -> Utterance | None:
        if not (self._queue and self._queue[0].has_a_sentence_ready):
            return None
        utterance = self._speaking = self._queue.popleft()
        utterance.began = self._session.account.clock.elapsed
        if utterance.is_whole:
            self._session.transcribe("avatar", utterance.text)
        self._announce(utterance)
        self._session.reach("speech")
        return utterance

    def _begin_sentence(self, utterance: Utterance, sentence: _Sentence) -> None:
        pace = (sentence.seconds or 0) / len(sentence.text)
        parts = WORD.findall(sentence.text) if self._word_by_word else [sentence.text]
        utterance.parts += ((part, len(part) * pace) for part in parts)
        if self.voice:
            self.voice.play(sentence.pcm)

    def _prepare_next(self) -> None:
        """One sentence at a time, so that sessions take turns at the voice."""
        if not self.voice or self._stop_preparing:
            return
        ahead = 0.0
        for utterance in filter(None, (self._speaking, *self._queue)):
            for sentence in utterance.unsaid:
                if ahead > MAX_SECONDS_AHEAD:
                    return
                if sentence.seconds is None:
                    then = partial(self._prepared, sentence)
                    self._stop_preparing = self.voice.prepare(sentence.text, self._speed, then)
                    return
                ahead += sentence.seconds

    def _prepared(self, sentence: _Sentence, pcm: bytes) -> None:
        self._stop_preparing, sentence.pcm = None, pcm
        seconds = len(pcm) / 2 / PCM_RATE
        sentence.seconds = seconds or script.speaking_time(sentence.text, self._speed)
        self._go_on()

    def _finish(self, utterance: Utterance, is_cut: bool) -> None:
        self._speaking = None
        if utterance.timer:
            utterance.timer.cancel()
        self._conclude(utterance, is_cut)
