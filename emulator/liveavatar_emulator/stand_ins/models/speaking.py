"""A socket that takes text as it is written, and sends its sound sentence by sentence."""

import asyncio
import re
from abc import abstractmethod
from dataclasses import dataclass, field
from functools import cached_property, partial

from liveavatar_emulator.core.sentences import Sentences
from liveavatar_emulator.stand_ins.models.sockets import ModelSocket
from liveavatar_emulator.stand_ins.models.voice import Form, Sound

MAX_OPEN_UTTERANCES = 100
# Clients that send whole sentences may leave out the space after them.
_ENDS_A_SENTENCE = re.compile(r"\D[.!?…。！？]\Z")  # noqa: RUF001


@dataclass(slots=True, eq=False)
class Utterance:
    id: str | None
    form: Form
    speed: float = 1
    is_timed: bool = False
    # Of the sound that has been sent.
    seconds: float = 0
    sentences: Sentences = field(default_factory=Sentences)


class SpeakingSocket(ModelSocket):
    @abstractmethod
    def send_sound(self, utterance: Utterance, sound: Sound, chunks: list[str]) -> None: ...

    @abstractmethod
    def send_done(self, utterance: Utterance) -> None: ...

    @cached_property
    def open(self) -> dict[str | None, Utterance]:
        """By id, those that may get more text."""
        return {}

    @cached_property
    def _unfinished(self) -> list[Utterance]:
        return []

    def begin(self, utterance: Utterance) -> Utterance:
        """It, or the open one that has its id. At the limit, the oldest is ended."""
        if utterance.id not in self.open:
            if len(self.open) >= MAX_OPEN_UTTERANCES:
                self.end(next(iter(self.open.values())))
            self.open[utterance.id] = utterance
            self._unfinished.append(utterance)
        return self.open[utterance.id]

    def say(self, utterance: Utterance, text: str, *, flush: bool = False) -> None:
        sentences = utterance.sentences
        whole = sentences.feed(text)
        if flush or _ENDS_A_SENTENCE.search(sentences.rest):
            whole, sentences.rest = [*whole, sentences.rest], ""
        for sentence in filter(str.strip, whole):
            self.queue(partial(self._say, utterance, sentence))

    def end(self, utterance: Utterance) -> None:
        self.say(utterance, "", flush=True)
        del self.open[utterance.id]
        self.afterwards(partial(self._done, utterance))

    def cancel(self, utterance_id: str | None) -> None:
        self.open.pop(utterance_id, None)
        self._unfinished[:] = [each for each in self._unfinished if each.id != utterance_id]

    async def _say(self, utterance: Utterance, sentence: str) -> None:
        if utterance not in self._unfinished:
            return
        sound = await self.models.say(sentence, utterance.speed, utterance.form)
        chunks = await asyncio.to_thread(sound.chunks, is_part=True)
        if utterance in self._unfinished:
            self.send_sound(utterance, sound, chunks)
            utterance.seconds += sound.seconds

    def _done(self, utterance: Utterance) -> None:
        if utterance in self._unfinished:
            self._unfinished.remove(utterance)
            self.send_done(utterance)
