"""Transcription and speech."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.calls import Call, Reply
from liveavatar_emulator.stand_ins.models import Models, later
from liveavatar_emulator.stand_ins.models.events import event_stream
from liveavatar_emulator.stand_ins.models.voice import Form, Sound

_SPEECH_RATE = 24_000


def create_transcription(call: Call, account: Account, models: Models) -> Reply:
    async def work() -> Reply:
        text, seconds = await models.transcribe(account, call)
        if (form := call.body.get("response_format")) == "text":
            headers = {"Content-Type": "text/plain; charset=utf-8"}
            return Reply(200, {"text": text}, headers, lambda: f"{text}\n".encode(errors="replace"))
        more = {"language": "english", "duration": seconds}
        return Reply(200, {"text": text} | (more if form == "verbose_json" else {}))

    return later(account, work)


def create_speech(call: Call, account: Account, models: Models) -> Reply:
    async def work() -> Reply:
        form = Form(call.body.get("response_format", "mp3"), _SPEECH_RATE)
        sound = await models.say(call.body["input"], call.body.get("speed", 1), form)
        if call.body.get("stream_format") == "sse":
            return event_stream(str(sound), partial(_events, sound))
        return sound.reply()

    return later(account, work)


def _events(sound: Sound) -> Iterator[Any]:
    yield from ({"type": "speech.audio.delta", "audio": chunk} for chunk in sound.chunks())
    words = len(sound.text.split())
    usage = {"input_tokens": words, "output_tokens": words, "total_tokens": 2 * words}
    yield {"type": "speech.audio.done", "usage": usage}
