"""ElevenLabs' speech. Each handler is named after its operation."""

import base64
import json
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

from liveavatar_contracts.text.json_text import field
from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.calls import Call, Reply
from liveavatar_emulator.core.channel import Payload
from liveavatar_emulator.core.refusal import Refusal
from liveavatar_emulator.stand_ins.models import Models, later
from liveavatar_emulator.stand_ins.models.speaking import SpeakingSocket, Utterance
from liveavatar_emulator.stand_ins.models.voice import Form, Sound

INVALID_REQUEST_STATUS = 422
_SLOWEST, _FASTEST = 0.25, 4


def key_of(call: Call) -> str:
    return call.headers.get("xi-api-key", "").strip()


def error(status: int, message: str, name: str = "error") -> Refusal:
    return Refusal(status, {"detail": {"status": name, "message": message}})


NAMED_ERRORS: dict[str, Callable[[], Refusal]] = {
    "invalid_api_key": partial(error, 401, "The API key is missing or wrong", "invalid_api_key"),
    "quota_exceeded": partial(error, 401, "The quota is used up", "quota_exceeded"),
}


def text_to_speech(
    call: Call, account: Account, models: Models, answer: Callable[[Sound], Reply] = Sound.reply
) -> Reply:
    async def work() -> Reply:
        return answer(await models.say(call.body["text"], _speed(call.body), _form(call.query)))

    return later(account, work)


def _timed(sound: Sound) -> Reply:
    """As a stream, it is one line of JSON."""

    def render() -> bytes:
        times = sound.times()
        alignment = {
            "characters": list(sound.text),
            "character_start_times_seconds": times[:-1],
            "character_end_times_seconds": times[1:],
        }
        audio = base64.b64encode(sound.encode()).decode()
        body = {"audio_base64": audio, "alignment": alignment, "normalized_alignment": alignment}
        return json.dumps(body).encode() + b"\n"

    return Reply(200, {"audio_base64": str(sound)}, render=render)


class _ManyContexts(SpeakingSocket):
    def obey(self, command: Payload) -> None:
        context_id, text = command.get("context_id"), command.get("text") or ""
        if text or context_id in self.open:
            utterance = self.begin(Utterance(context_id, _form(self.query), _speed(command)))
            self.say(utterance, text, flush=bool(command.get("flush")))
            if command.get("close_context"):
                self.end(utterance)
        if command.get("close_socket"):
            self.hang_up()

    def hang_up(self) -> None:
        for utterance in tuple(self.open.values()):
            self.end(utterance)
        self.afterwards(self.close)

    def send_sound(self, utterance: Utterance, sound: Sound, chunks: list[str]) -> None:
        times = [round(1000 * each) for each in sound.times()]
        alignment: Payload | None = {
            "chars": list(sound.text),
            "charStartTimesMs": times[:-1],
            "charDurationsMs": [end - start for start, end in pairwise(times)],
        }
        for chunk in chunks:
            timing = {"alignment": alignment, "normalizedAlignment": alignment}
            self._send_of(utterance, audio=chunk, isFinal=None, **timing)
            alignment = None

    def send_done(self, utterance: Utterance) -> None:
        self._send_of(utterance, audio=None, isFinal=True)

    def send_error(self, message: str) -> None:
        self.send({"error": "invalid_request", "message": message})

    def _send_of(self, utterance: Utterance, **fields: Any) -> None:
        self.send(fields if utterance.id is None else fields | {"contextId": utterance.id})


class _OneContext(_ManyContexts):
    def obey(self, command: Payload) -> None:
        super().obey(command)
        if command.get("text") == "" and not command.get("flush"):
            self.hang_up()


stream_text_to_speech = text_to_speech
text_to_speech_with_timestamps = partial(text_to_speech, answer=_timed)
stream_text_to_speech_with_timestamps = text_to_speech_with_timestamps
open_stream_input = _OneContext.accept
open_multi_stream_input = _ManyContexts.accept


def _speed(request: Payload) -> float:
    speed = field(request.get("voice_settings"), "speed")
    return min(max(speed, _SLOWEST), _FASTEST) if isinstance(speed, int | float) else 1


def _form(query: Payload) -> Form:
    encoding, rate, *_ = query.get("output_format", "mp3_44100_128").split("_")
    return Form(encoding, int(rate))
