"""ElevenLabs' speech. Each handler is named after its operation."""

import base64
import json
from collections.abc import Callable
from functools import partial

from liveavatar_contracts.text.json_text import field
from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.calls import Call, Reply
from liveavatar_emulator.core.refusal import Refusal
from liveavatar_emulator.stand_ins.speech import Models, Sound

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


def text_to_speech(call: Call, account: Account, models: Models) -> Reply:
    return models.say(account, call.body["text"], _speed(call), _form(call))


stream_text_to_speech = text_to_speech


def text_to_speech_with_timestamps(call: Call, account: Account, models: Models) -> Reply:
    text = call.body["text"]

    def render(sound: Sound) -> bytes:
        times = [round(n * sound.seconds / len(text), 3) for n in range(len(text) + 1)]
        alignment = {
            "characters": list(text),
            "character_start_times_seconds": times[:-1],
            "character_end_times_seconds": times[1:],
        }
        audio = base64.b64encode(sound.encode()).decode()
        body = {"audio_base64": audio, "alignment": alignment, "normalized_alignment": alignment}
        return json.dumps(body).encode()

    def answer(sound: Sound) -> Reply:
        return Reply(200, {"audio_base64": str(sound)}, render=partial(render, sound))

    return models.say(account, text, _speed(call), _form(call), answer)


def _speed(call: Call) -> float:
    speed = field(call.body.get("voice_settings"), "speed")
    return min(max(speed, _SLOWEST), _FASTEST) if isinstance(speed, int | float) else 1


def _form(call: Call) -> tuple[str, int]:
    encoding, rate, *_ = call.query.get("output_format", "mp3_44100_128").split("_")
    return encoding, int(rate)
