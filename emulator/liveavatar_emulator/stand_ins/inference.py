"""LiveKit Inference, and its text turn detector. Each handler is named after its operation."""

from typing import Any

from liveavatar_contracts.text.json_text import field
from liveavatar_contracts.text.tokens import read_claims
from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.audio import decode_audio
from liveavatar_emulator.core.calls import Call, Reply
from liveavatar_emulator.core.channel import Payload
from liveavatar_emulator.stand_ins.models import Models
from liveavatar_emulator.stand_ins.models.hearing import Hearing
from liveavatar_emulator.stand_ins.models.sockets import ModelSocket
from liveavatar_emulator.stand_ins.models.speaking import SpeakingSocket, Utterance
from liveavatar_emulator.stand_ins.models.voice import Form, Sound, timed_words
from liveavatar_emulator.stand_ins.openai import (
    INVALID_REQUEST_STATUS,
    NAMED_ERRORS,
    create_chat_completion,
    error,
)

__all__ = ["INVALID_REQUEST_STATUS", "NAMED_ERRORS", "create_chat_completion", "error"]

# The clients' own, for a message that comes before `session.create`.
_HEARING_RATE, _SPEAKING_RATE = 16_000, 24_000
# Each is some provider's option for the times of words.
_TIMING_OPTIONS = ("add_timestamps", "sync_alignment", "timestamp_type")


def key_of(call: Call) -> str:
    """The LiveKit API key in the token. Like any stand-in's key, it need not be a real one."""
    key = field(read_claims(call.bearer), "iss")
    return key if isinstance(key, str) else ""


def detect_end_of_turn(call: Call, account: Account, models: Models) -> Reply:
    """Every turn is taken to be over."""
    return Reply(200, {"threshold": 0.5, "probability": 1.0})


class _Gateway(ModelSocket):
    def socket_opened(self) -> None:
        self._session_id = self.account.ids.uuid()

    def send_error(self, message: str) -> None:
        self._send("error", message=message, code=INVALID_REQUEST_STATUS)

    def _send(self, kind: str, **fields: Any) -> None:
        self.send({"type": kind, "session_id": self._session_id, **fields})

    def _hang_up(self) -> None:
        self._send("session.closed")
        self.close()


class _SpeechToText(_Gateway):
    @staticmethod
    def unpack(command: Payload) -> tuple[Payload, Payload | None]:
        if not isinstance(command.get("audio"), str):
            return command, None
        pcm, summary = decode_audio(command["audio"])
        return command | {"audio": pcm}, command | {"audio": summary}

    def socket_opened(self) -> None:
        super().socket_opened()
        self._configure({})

    def obey(self, command: Payload) -> None:
        match command["type"]:
            case "session.create":
                self._configure(command.get("settings", {}))
                self._send("session.created")
            case "input_audio" if command["audio"] is None:
                self.fail("audio: expected base64")
            case "input_audio":
                self._hearing.hear(command["audio"])
            case "session.finalize":
                self._hearing.finish(lambda: self._send("session.finalized"))
            case "session.close":
                self._hearing.finish(self._hang_up)
            case "input_transcript" | "session.flush":
                self.fail(f"{command['type']} belongs on the socket /tts")

    def _configure(self, settings: Payload) -> None:
        rate, language = int(settings.get("sample_rate", _HEARING_RATE)), settings.get("language")
        self._language = language if language not in (None, "", "multi") else None
        self._hearing = Hearing(self, rate, 1, self._language, self._heard)

    def _heard(self, text: str, start: float, end: float) -> None:
        words = [each._asdict() for each in timed_words(text, start, end - start)]
        timing = {"start": start, "duration": round(end - start, 3), "words": words}
        language = self._language or "en"
        self._send("final_transcript", transcript=text, language=language, confidence=1.0, **timing)


class _TextToSpeech(_Gateway, SpeakingSocket):
    _rate, _is_timed = _SPEAKING_RATE, False

    def obey(self, command: Payload) -> None:
        match command["type"]:
            case "session.create":
                self._rate = int(command.get("sample_rate", _SPEAKING_RATE))
                self._is_timed = any(field(command.get("extra"), n) for n in _TIMING_OPTIONS)
                self._send("session.created")
            case "input_transcript":
                self.say(self._utterance(), command["transcript"])
            case "session.flush":
                self.end(self._utterance())
            case "session.close":
                self.afterwards(self._hang_up)
            case "input_audio" | "session.finalize":
                self.fail(f"{command['type']} belongs on the socket /stt")

    def send_sound(self, utterance: Utterance, sound: Sound, chunks: list[str]) -> None:
        if self._is_timed:
            words = [each._asdict() for each in sound.words(utterance.seconds)]
            self._send("output_alignment", words=words)
        for chunk in chunks:
            self._send("output_audio", audio=chunk)

    def send_done(self, utterance: Utterance) -> None:
        self._send("done")

    def _utterance(self) -> Utterance:
        return self.begin(Utterance(None, Form("pcm", self._rate)))


open_stt = _SpeechToText.accept
open_tts = _TextToSpeech.accept
