"""The HTTP calls of the stand-ins for OpenAI and ElevenLabs."""

import base64
import io
import json

import av
import pytest
import requests

from liveavatar_emulator.background import in_background
from liveavatar_emulator.client import Control
from liveavatar_emulator.http.bodies import MAX_FORM_BYTES
from tests.emulator.api import Api

CHAT, SPEECH, HEARING = "/v1/chat/completions", "/v1/audio/speech", "/v1/audio/transcriptions"
VOICE = "/v1/text-to-speech/rachel"
QUESTION = {"model": "m", "messages": [{"role": "user", "content": "Your hours?"}]}
TWO_SECONDS = "x" * 30


@pytest.fixture
def post(api):
    def post(path, json=None, key=api.api_key, headers=(), **more):
        headers = {"Authorization": f"Bearer {key}", "xi-api-key": key, **dict(headers)}
        return requests.post(api.url + path, json=json, headers=headers, timeout=30, **more)

    return post


def seconds_of(data):
    with av.open(io.BytesIO(data)) as sound:
        return sum(frame.samples / frame.sample_rate for frame in sound.decode(audio=0))


def test_a_transcription_is_the_next_user_line_and_the_recording_is_not_kept(post, control):
    control.configure(user_lines=["Één", "Two"])
    files = {"file": ("a.webm", bytes(2**21))}
    assert post(HEARING, files=files, data={"model": "m"}).json() == {"text": "Één"}
    assert (
        post(HEARING, files=files, data={"model": "m", "response_format": "text"}).text == "Two\n"
    )
    assert control.journal()["entries"][0]["body"] == {"model": "m", "file": "(2097152 bytes)"}


@pytest.mark.parametrize(
    ("sent", "status", "message"),
    [
        ({"json": {"model": "m"}}, 400, "must be multipart/form-data"),
        ({"files": {"file": ("a", b"")}, "data": {"model": "m"}}, 400, "it is empty"),
        ({"files": {"audio": ("a", b"a")}}, 400, "body.file: expected a value"),
        ({"data": b"x", "headers": {"Content-Type": "multipart/form-data"}}, 400, "not valid"),
        (
            {"data": b"--b\r\nx", "headers": {"Content-Type": "multipart/form-data; boundary=b"}},
            400,
            "not valid",
        ),
        ({"files": {str(n): (None, "") for n in range(51)}}, 413, "over 50 fields"),
        ({"files": {"file": ("a", bytes(MAX_FORM_BYTES + 1))}}, 413, "The form is over"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_form_is_refused(post, sent, status, message):
    reply = post(HEARING, **sent)
    assert (reply.status_code, message in reply.json()["error"]["message"]) == (status, True)


def test_chat_answers_the_last_user_message_from_the_script(post, control):
    control.configure(replies=[{"when": "hours", "say": "Nine to five."}])
    parts = [{"type": "image_url"}, {"type": "text", "text": "Hi"}]
    later = [{"role": "user", "content": parts}, {"role": "assistant", "content": None}]
    replies = [
        post(CHAT, QUESTION),
        post(CHAT, QUESTION | {"messages": QUESTION["messages"] + later}),
    ]
    said = [reply.json()["choices"][0]["message"]["content"] for reply in replies]
    assert said == ["Nine to five.", "You said: Hi"]


def test_a_streamed_answer_adds_up_to_the_same_text(post, control):
    control.configure(next_replies=[" Nine\n\nto  five. "])
    reply = post(CHAT, QUESTION | {"stream": True, "stream_options": {"include_usage": True}})
    assert reply.headers["Content-Type"].startswith("text/event-stream")
    *events, done = (each.removeprefix("data: ") for each in reply.text.strip().split("\n\n"))
    *words, last, usage = map(json.loads, events)
    assert (
        "".join(each["choices"][0]["delta"]["content"] for each in words) == " Nine\n\nto  five. "
    )
    assert (last["choices"][0]["finish_reason"], done) == ("stop", "[DONE]")
    assert usage["usage"]["completion_tokens"] == 3


@pytest.mark.parametrize("form", ["mp3", "opus", "aac", "flac", "wav"])
def test_speech_is_as_long_as_its_text(post, form):
    reply = post(
        SPEECH, {"model": "m", "voice": "v", "input": TWO_SECONDS, "response_format": form}
    )
    assert seconds_of(reply.content) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    ("form", "size"), [("pcm_24000", 96_000), ("pcm_16000", 64_000), ("ulaw_8000", 16_000)]
)
def test_raw_speech_has_the_rate_asked_for(post, form, size):
    for path in (VOICE, f"{VOICE}/stream"):
        assert len(post(f"{path}?output_format={form}", {"text": TWO_SECONDS}).content) == size


def test_timed_speech(post, control):
    body = post(f"{VOICE}/with-timestamps", {"text": TWO_SECONDS}).json()
    assert seconds_of(base64.b64decode(body["audio_base64"])) == pytest.approx(2, abs=0.1)
    assert body["alignment"]["character_end_times_seconds"][-1] == 2
    [entry] = control.journal(service="elevenlabs")["entries"]
    assert entry["reply"] == {"audio_base64": "(2 s of mp3 at 44100 Hz)"}
    assert entry["headers"]["xi-api-key"] == "tes***"


def test_refusals_and_faults_take_each_vendors_form(post, control):
    assert post(CHAT, QUESTION, key="").json()["error"]["code"] == "invalid_api_key"
    assert post(f"{VOICE}?output_format=pcm_1", {"text": "a"}).status_code == 422
    control.add_fault(route="create_chat_completion", effect="error", error="insufficient_quota")
    control.add_fault(service="elevenlabs", route="*", effect="reply", status=503)
    assert post(CHAT, QUESTION).json()["error"]["code"] == "insufficient_quota"
    assert post(VOICE, {"text": "a"}).json()["detail"]["message"] == "Service Unavailable"


def test_a_call_joins_the_only_account_that_has_a_session():
    def ask():
        requests.post(
            url + CHAT, json=QUESTION, headers={"Authorization": "Bearer sk-a"}, timeout=30
        )

    with in_background() as emulator:
        url = emulator.url
        for key in (None, "first", "second"):
            if key:
                Api(url, key).open()
            ask()
        journals = (
            Control(url, key).journal(service="openai") for key in ("sk-a", "first", "second")
        )
        assert [len(journal["entries"]) for journal in journals] == [2, 1, 0]
