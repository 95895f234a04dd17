"""Cartesia's speech. Each handler is named after its operation."""

from collections.abc import Callable
from functools import partial
from typing import Any

from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.calls import Call, Reply
from liveavatar_emulator.core.channel import Payload
from liveavatar_emulator.core.refusal import Refusal
from liveavatar_emulator.stand_ins.models import Models, later
from liveavatar_emulator.stand_ins.models.speaking import SpeakingSocket, Utterance
from liveavatar_emulator.stand_ins.models.voice import Form, Sound

INVALID_REQUEST_STATUS = 400
_ENCODINGS = {"pcm_s16le": "pcm", "pcm_f32le": "float", "pcm_mulaw": "ulaw", "pcm_alaw": "alaw"}


def key_of(call: Call) -> str:
    in_query: str = call.query.get("api_key") or call.query.get("access_token", "")
    return call.api_key or call.bearer or in_query


def error(status: int, message: str) -> Refusal:
    return Refusal(status, {"error": message})


NAMED_ERRORS: dict[str, Callable[[], Refusal]] = {
    "invalid_api_key": partial(error, 401, "The API key is missing or wrong"),
    "quota_exceeded": partial(error, 402, "The quota is used up"),
}


def tts_bytes(call: Call, account: Account, models: Models) -> Reply:
    async def work() -> Reply:
        return (await models.say(call.body["transcript"], 1, _form(call.body))).reply()

    return later(account, work)


class _Socket(SpeakingSocket):
    def obey(self, command: Payload) -> None:
        context_id = command.get("context_id")
        if command.get("cancel"):
            return self.cancel(context_id)
        is_timed = bool(command.get("add_timestamps"))
        utterance = self.begin(Utterance(context_id, _form(command), is_timed=is_timed))
        self.say(utterance, command["transcript"], flush=bool(command.get("flush")))
        return None if command.get("continue") else self.end(utterance)

    def send_sound(self, utterance: Utterance, sound: Sound, chunks: list[str]) -> None:
        if utterance.is_timed:
            words, starts, ends = map(list, zip(*sound.words(utterance.seconds), strict=True))
            timing = {"words": words, "start": starts, "end": ends}
            self._send("timestamps", utterance.id, word_timestamps=timing)
        for chunk in chunks:
            self._send("chunk", utterance.id, data=chunk, step_time=0)

    def send_done(self, utterance: Utterance) -> None:
        self._send("done", utterance.id, done=True)

    def send_error(self, message: str) -> None:
        self._send("error", None, status_code=INVALID_REQUEST_STATUS, error=message)

    def _send(self, kind: str, context_id: str | None, **fields: Any) -> None:
        usual = {"type": kind, "context_id": context_id, "done": False, "status_code": 206}
        self.send(usual | fields)


open_tts_websocket = _Socket.accept


def _form(request: Payload) -> Form:
    wanted = request["output_format"]
    container = wanted.get("container", "raw")
    encoding = _ENCODINGS[wanted.get("encoding", "pcm_s16le")] if container == "raw" else container
    return Form(encoding, int(wanted["sample_rate"]))
