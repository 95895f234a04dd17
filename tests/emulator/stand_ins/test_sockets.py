"""The stand-ins' websockets. tests/isolated drives each with a real client."""

import base64
import gc
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import av
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from liveavatar_contracts.hosts import stand_ins
from liveavatar_contracts.registry import definitions
from liveavatar_emulator import jwt
from liveavatar_emulator.media.babble import babble
from liveavatar_emulator.options import ServerOptions
from liveavatar_emulator.speech import sound
from liveavatar_emulator.stand_ins.models import sockets
from liveavatar_emulator.stand_ins.models.voice import Form, Sound
from liveavatar_emulator.stand_ins.service import StandIn
from tests.emulator.stand_ins.sockets import (
    cartesia,
    listening,
    opened,
    received,
    speaking,
    transcript,
    until_done,
)

SECOND = 48_000
TURN = babble(1) + bytes(SECOND)
TWO_SECONDS = "x" * 29 + "."


def rules(control):
    return {each["rule"]: each["message"] for each in control.findings()["findings"]}


def inference(control, path):
    token = jwt.sign({"iss": control.api_key}, "any secret")
    return opened(control, path, additional_headers={"Authorization": f"Bearer {token}"})


@pytest.mark.parametrize("name", stand_ins())
def test_each_route_and_named_error_has_its_function(name):
    stand_in = StandIn(name, ServerOptions())
    assert all(map(callable, stand_in.operations.values()))
    assert [*stand_in.vendor.NAMED_ERRORS] == definitions(name)["error_name"]["enum"]


def test_no_vendor_is_loaded_until_it_is_called():
    source = """
import sys
from liveavatar_emulator.background import in_background
with in_background():
    print([name.rpartition(".")[2] for name in sys.modules if ".stand_ins." in name])
"""
    assert subprocess.check_output([sys.executable, "-c", source], text=True) == "['service']\n"


@pytest.mark.parametrize("size", [333, 4_800, 10 * SECOND])
def test_each_stretch_is_a_line_however_the_sound_is_cut(control, size):
    control.configure(user_lines=["One", "Two"])
    click = babble(0.04) + bytes(SECOND)
    pcm = TURN + click + TURN + TURN
    with listening(control) as socket:
        for start in range(0, len(pcm), size):
            socket.send(pcm[start : start + size])
        assert [transcript(socket) for _ in range(3)] == ["One", "Two", "Hello."]
        socket.send(json.dumps({"type": "CloseStream"}))
        assert received(socket)["type"] == "Metadata"
    names = {each["name"] for each in control.journal(service="deepgram")["entries"]}
    assert names >= {"user.said", "Results"}
    assert "Media" not in names


def test_finalize_ends_the_turn_and_is_always_answered(control):
    with listening(control) as socket:
        for pcm, words in ((babble(1), "Hello."), (bytes(SECOND), "")):
            socket.send(pcm)
            socket.send(json.dumps({"type": "Finalize"}))
            results = received(socket)
            assert results["from_finalize"]
            assert results["channel"]["alternatives"][0]["transcript"] == words


def test_a_browser_gives_its_key_as_a_protocol_and_the_journal_hides_keys(control):
    protocols = ["token", control.api_key]
    with listening(control, additional_headers={}, subprotocols=protocols) as socket:
        assert socket.subprotocol == "token"
    with pytest.raises(InvalidStatus, match="501"):
        opened(control, "/v1/listen", additional_headers={}, subprotocols=protocols)
    control.add_fault(route="open_tts_websocket", effect="error", error="quota_exceeded")
    with pytest.raises(InvalidStatus, match="402"):
        opened(control, f"/tts/websocket?api_key={control.api_key}", additional_headers={})
    assert "only encoding=linear16" in rules(control)["call_not_emulated"]
    assert control.api_key not in json.dumps(control.journal()["entries"])


@pytest.mark.parametrize(
    ("encoding", "size"), [("pcm_s16le", 2), ("pcm_f32le", 4), ("pcm_mulaw", 1)]
)
def test_sentences_are_spoken_in_order_with_their_times(control, encoding, size):
    with speaking(control) as socket:
        for text, goes_on in (
            (TWO_SECONDS, True),
            (TWO_SECONDS[:9], True),
            (TWO_SECONDS[9:], False),
        ):
            more = {"context_id": "a", "continue": goes_on, "add_timestamps": True}
            socket.send(json.dumps(cartesia(text, encoding, **more)))
        events = until_done(socket)
    times = [each["word_timestamps"] for each in events if each["type"] == "timestamps"]
    assert [(each["start"], each["end"]) for each in times] == [([0], [2]), ([2], [4])]
    audio = b"".join(base64.b64decode(each.get("data", "")) for each in events)
    assert len(audio) == 4 * 24_000 * size


def test_a_cancelled_utterance_is_not_finished(control):
    with speaking(control) as socket:
        socket.send(json.dumps(cartesia("Unsaid", context_id="a") | {"continue": True}))
        socket.send(json.dumps({"context_id": "a", "cancel": True}))
        socket.send(json.dumps(cartesia("", context_id="b")))
        assert received(socket) == {
            "type": "done",
            "context_id": "b",
            "done": True,
            "status_code": 206,
        }


def test_elevenlabs_single_stream_ends_with_an_empty_text(control):
    path = "/v1/text-to-speech/v/stream-input?output_format=pcm_24000"
    with opened(control, path, additional_headers={}) as socket:
        for text in (" ", TWO_SECONDS[:9], TWO_SECONDS[9:-1], ""):
            socket.send(json.dumps({"text": text}))
        first, last = map(json.loads, socket)
    assert (len(base64.b64decode(first["audio"])), last["isFinal"]) == (2 * SECOND, True)
    assert "".join(first["alignment"]["chars"]).strip() == TWO_SECONDS[:-1]


@pytest.mark.parametrize(
    ("path", "frame", "cause"),
    [
        ("/inference/stt", {"type": "input_audio", "audio": "déjà"}, "expected base64"),
        ("/inference/stt", {"type": "session.flush"}, "belongs on the socket /tts"),
        ("/inference/tts", {"type": "session.create", "sample_rate": "9"}, "sample_rate"),
        ("/inference/tts", {"type": "speak"}, "a known command"),
        ("/tts/websocket", {"context_id": "a"}, "one of the fields cancel, transcript"),
        ("/v1/text-to-speech/v/stream-input", {"text": 5}, "text: expected"),
        ("/v1/responses", {"type": "response.create"}, "model: expected a value"),
    ],
)
def test_a_bad_message_is_answered_and_is_a_finding(control, path, frame, cause):
    token = jwt.sign({"iss": control.api_key}, "any") if "inference" in path else control.api_key
    headers = {"Authorization": f"Bearer {token}", "xi-api-key": token}
    with opened(control, path, additional_headers=headers) as socket:
        socket.send(json.dumps(frame))
        assert cause in socket.recv(20)
    assert cause in rules(control)["call_refused"]


def test_too_much_at_once_closes_the_socket(control, monkeypatch):
    monkeypatch.setattr(sockets, "MAX_WAITING_JOBS", 3)
    with speaking(control) as socket:
        socket.send(json.dumps(cartesia("Go on. " * 9)))
        assert [json.loads(each)["type"] for each in socket] == ["error"]
    assert "waiting_jobs" in rules(control)["call_not_emulated"]
    assert control.in_flight(20) == {"in_flight": 0}


def test_only_a_fault_that_names_it_drops_a_stand_ins_socket(control):
    with inference(control, "/inference/tts") as socket:
        control.journal(name="socket.opened", wait=20)
        control.add_fault(stage="now", effect="drop_socket", optional=True)
        socket.send(json.dumps({"type": "session.flush"}))
        assert received(socket)["type"] == "done"
        control.add_fault(stage="now", effect="drop_socket", service="inference")
        with pytest.raises(ConnectionClosed):
            received(socket)


def filters():
    """Other tests' avatars may have some in use."""
    return sum(type(each) is av.filter.Graph for each in gc.get_objects())


def test_no_filter_of_pyavs_is_left_for_the_collector():
    gc.collect()
    before = filters()
    gc.disable()
    try:
        mp3 = Sound("Hi", 1, Form("mp3", 22_050), bytes(SECOND)).encode()
        sound.decode(mp3, 16_000, 9)
        assert filters() <= before
    finally:
        gc.enable()


def test_nor_do_they_pile_up_when_threads_encode_at_once():
    before = filters()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(Sound.encode, [Sound("Hi", 1, Form("mp3", 22_050))] * 200))
    assert filters() < before + 60
