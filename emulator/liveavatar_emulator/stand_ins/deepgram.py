"""Deepgram's listening socket."""

from collections.abc import Callable
from functools import partial

from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.calls import Call, Reply
from liveavatar_emulator.core.channel import Payload
from liveavatar_emulator.core.refusal import Refusal
from liveavatar_emulator.stand_ins.models import Models
from liveavatar_emulator.stand_ins.models.hearing import Hearing
from liveavatar_emulator.stand_ins.models.sockets import ModelSocket
from liveavatar_emulator.stand_ins.models.voice import timed_words

INVALID_REQUEST_STATUS = 400


def key_of(call: Call) -> str:
    """After `Token` or `Bearer`. A browser gives both words as the socket's protocols."""
    given = call.headers.get("authorization") or call.headers.get("sec-websocket-protocol", "")
    return given.replace(",", " ").partition(" ")[2].strip()


def error(status: int, message: str, code: str = "Bad Request") -> Refusal:
    return Refusal(status, {"err_code": code, "err_msg": message})


NAMED_ERRORS: dict[str, Callable[[], Refusal]] = {
    "invalid_api_key": partial(error, 401, "The API key is missing or wrong", "INVALID_AUTH"),
    "quota_exceeded": partial(error, 402, "The quota is used up", "ASR_PAYMENT_REQUIRED"),
}


def open_listen(call: Call, account: Account, models: Models) -> Reply:
    if call.query.get("encoding") != "linear16" or "sample_rate" not in call.query:
        raise error(501, "the stand-in hears only encoding=linear16, with a sample_rate")
    return _Socket.accept(call, account, models)


class _Socket(ModelSocket):
    def socket_opened(self) -> None:
        query = self.query
        self._request_id, self._is_finalizing = self.account.ids.uuid(), False
        rate, channels = query["sample_rate"], query.get("channels", 1)
        language = query.get("language")
        self._hearing = Hearing(self, rate, channels, language, self._heard, self._began)

    def obey(self, command: Payload) -> None:
        match command["type"]:
            case "Media":
                self._hearing.hear(command["data"])
            case "Finalize":
                self._is_finalizing = True
                self._hearing.finish(self._finalized)
            case "CloseStream":
                self._hearing.finish(self._hang_up)

    def send_error(self, message: str) -> None:
        self.send({"type": "Error", "description": message})

    def _began(self, seconds: float) -> None:
        if self.query.get("vad_events", "").lower() == "true":
            self.send({"type": "SpeechStarted", "channel": [0, 1], "timestamp": seconds})

    def _heard(self, text: str, start: float, end: float) -> None:
        words = [
            each._asdict() | {"punctuated_word": each.word, "confidence": 1.0}
            for each in timed_words(text, start, end - start)
        ]
        best: Payload = {"transcript": text, "confidence": float(bool(text)), "words": words}
        if self.query.get("language") == "multi":
            best["languages"] = ["en"]
        model = {"name": self.query.get("model", "base"), "version": "0", "arch": "stand-in"}
        ids = dict.fromkeys(("request_id", "model_uuid"), self._request_id)
        results = {
            "type": "Results",
            "channel_index": [0, 1],
            "start": start,
            "duration": round(end - start, 3),
            "is_final": True,
            "speech_final": bool(text),
            "from_finalize": self._is_finalizing,
            "channel": {"alternatives": [best]},
            "metadata": ids | {"model_info": model},
        }
        self._is_finalizing = False
        self.send(results)
        if text and "utterance_end_ms" in self.query:
            self.send({"type": "UtteranceEnd", "channel": [0, 1], "last_word_end": end})

    def _finalized(self) -> None:
        if self._is_finalizing:
            self._heard("", self._hearing.seconds, self._hearing.seconds)

    def _hang_up(self) -> None:
        facts = {"request_id": self._request_id, "duration": self._hearing.seconds, "channels": 1}
        self.send({"type": "Metadata", **facts})
        self.close()
