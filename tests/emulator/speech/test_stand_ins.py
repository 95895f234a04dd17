"""The stand-ins with real hearing and a real voice."""

import base64
import json

import httpx
import pytest

from tests.emulator.livekit.conftest import tone
from tests.emulator.stand_ins.sockets import cartesia, listening, speaking, transcript, until_done
from tests.speech import RATE, emulator_url, heard, words  # noqa: F401
from tests.wav import wav

LINE = "Your parcel will arrive on Friday. Is there anything else?"


@pytest.fixture
def http(control):
    headers = {"Authorization": f"Bearer {control.api_key}", "xi-api-key": control.api_key}
    with httpx.Client(base_url=control.url, headers=headers, trust_env=False, timeout=60) as http:
        yield http


def transcribe(http, file, **fields):
    data = {"model": "whisper-1", **fields}
    return http.post("/v1/audio/transcriptions", data=data, files={"file": ("sound", file)})


@pytest.mark.parametrize("form", ["mp3", "opus"])
def test_openais_speech_transcribes_back(http, control, form):
    body = {"model": "tts-1", "voice": "alloy", "input": LINE, "response_format": form}
    reply = transcribe(http, http.post("/v1/audio/speech", json=body).content, language="en")
    assert words(reply.json()["text"]) == words(LINE)
    entry = control.journal(operation="create_transcription")["entries"][0]
    assert (entry["status"], entry["reply"], entry["reply_violations"]) == (200, reply.json(), [])


def test_elevenlabs_speech_says_the_text_for_as_long_as_its_timestamps(http):
    path = "/v1/text-to-speech/any/with-timestamps?output_format=pcm_16000"
    reply = http.post(path, json={"text": LINE, "voice_settings": {"speed": 0.9}}).json()
    pcm = base64.b64decode(reply["audio_base64"])
    assert heard(pcm, 16_000) == words(LINE)
    ends = reply["alignment"]["character_end_times_seconds"]
    assert ends[-1] == pytest.approx(len(pcm) / 32_000, abs=0.01)


@pytest.mark.parametrize("pcm", [b"", bytes(2 * RATE), tone(440, 2)], ids=["no", "quiet", "tone"])
def test_what_is_no_speech_gives_no_words(http, pcm):
    assert transcribe(http, wav(pcm, RATE)).json() == {"text": ""}


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (b"", "not sound in a known format"),
        (b"Hello", "not sound in a known format"),
        (b"ffconcat version 1.0\nfile other.wav\n", "not sound in a known format"),
        (wav(bytes(2 * 8000 * 121), 8000), "longer than the emulator's limit of 120 seconds"),
    ],
    ids=["empty", "text", "playlist", "long"],
)
def test_a_bad_file_is_refused(http, file, message):
    reply = transcribe(http, file)
    assert reply.status_code == 400
    assert message in reply.json()["error"]["message"]


def test_a_speaking_socket_says_what_a_listening_socket_hears(control):
    with speaking(control) as socket:
        socket.send(json.dumps(cartesia(LINE)))
        pcm = b"".join(base64.b64decode(each["data"]) for each in until_done(socket))
    with listening(control, rate=RATE) as socket:
        socket.send(pcm + bytes(2 * RATE))
        assert words(transcript(socket)) == words(LINE)
