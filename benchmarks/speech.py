"""Spoken questions through Opus and a real room, beside the same models with no emulator."""

import asyncio
import re
import time
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, NamedTuple

from benchmarks import calls
from benchmarks.results import CannotMeasure, Result, Row, Run, paired_ratio
from benchmarks.servers import emulator_command, serving
from liveavatar_emulator.client import Control
from liveavatar_emulator.model_names import DEFAULT_VOICE
from liveavatar_emulator.speech import SpeechUnavailable, load

if TYPE_CHECKING:
    from liveavatar_emulator.speech.models import Speech

USER_VOICES = ("en_US-john-medium", "en_GB-cori-high")
REPLY = "We are open from nine to five on weekdays."
MOST_WORD_ERRORS, MOST_LATENCY = 0.1, 1.3
_SENTENCES = Path(__file__).with_name("sentences.txt")


class Turn(NamedTuple):
    said: list[str]
    heard: list[str]
    seconds: float
    """From the user's last loud sound to the avatar's first, both at the client."""
    models_alone: float


async def speech(run: Run) -> Result:
    from huggingface_hub.constants import HF_HOME

    sentences = _SENTENCES.read_text("utf-8").splitlines()
    sentences = sentences[: run.count(len(sentences))]
    try:
        models = load(voices=[DEFAULT_VOICE, *USER_VOICES[: len(sentences)]])
    except SpeechUnavailable as error:
        raise CannotMeasure(str(error)) from None
    with serving(
        run, lambda port: [*emulator_command(port), "--speech"], {"HF_HOME": HF_HOME}
    ) as s:
        turns = await _converse(s.url, models, sentences)
    words = sum(len(turn.said) for turn in turns)
    errors = sum(word_errors(turn.said, turn.heard) for turn in turns)
    seconds, alone = [turn.seconds for turn in turns], [turn.models_alone for turn in turns]
    ratio = paired_ratio(seconds, alone)
    rows = [
        Row(
            "Word errors, in synthetic voices",
            f"under {MOST_WORD_ERRORS:.0%}",
            f"{errors / words:.1%}: {errors} of {words} words",
            errors / words < MOST_WORD_ERRORS,
        ),
        Row(
            "Delay before a spoken answer",
            f"at most {MOST_LATENCY} times the models alone",
            f"{ratio:.2f}: {median(seconds):.2f} s against {median(alone):.2f} s",
            ratio <= MOST_LATENCY,
        ),
    ]
    return Result(rows)


async def _converse(url: str, models: "Speech", sentences: list[str]) -> list[Turn]:
    from benchmarks.talker import RATE, Talker

    control, turns = Control(url, calls.API_KEY), []
    control.configure(default_reply=REPLY)
    async with calls.connect(url) as http:
        session = await calls.start_session(http, calls.FULL)
    async with Talker(session) as talker:
        for number, sentence in enumerate(sentences):
            pcm = models.voices[1 + number % len(USER_VOICES)].say(sentence, 1, RATE)
            began = time.monotonic()
            await asyncio.to_thread(models.whisper.transcribe, pcm, RATE, "en")
            await asyncio.to_thread(models.voices[0].say, REPLY, 1, RATE)
            alone, cursor = time.monotonic() - began, control.journal()["cursor"]
            seconds = await talker.time_answer(pcm)
            heard = control.journal(cursor, name="user.transcription")["entries"]
            text = " ".join(entry["body"]["text"] for entry in heard)
            turns.append(Turn(_words(sentence), _words(text), seconds, alone))
    return turns


def word_errors(said: Sequence[str], heard: Sequence[str]) -> int:
    """The fewest words to change, add or drop."""
    row = list(range(len(heard) + 1))
    for count, word in enumerate(said, start=1):
        above, row = row, [count]
        for index, other in enumerate(heard):
            row.append(min(above[index] + (word != other), above[index + 1] + 1, row[-1] + 1))
    return row[-1]


def _words(text: str) -> list[str]:
    return re.findall(r"[\w']+", text.lower())
