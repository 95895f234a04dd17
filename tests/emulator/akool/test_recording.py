"""An Akool session saved as a scenario passes `run`."""

import base64
import subprocess
import sys

import pytest
import yaml

from tests.emulator.akool.callers import audio, chunk, command, without
from tests.emulator.api import Api
from tests.emulator.findings.journals import table

AWKWARD = 'no: "${x}" #1e3 é😀 \x1b[2J {text}'


def conversation(akool, control):
    control.configure(replies=[{"when": "hours", "say": "Nine to five. " * 80}])
    viewer = akool.join(avatar_id="mine", voice_id="v-1", voice_params={"speed": 0.8})
    viewer.send(chunk("hours?", 1))
    viewer.send(chunk("Opening ", 0, False))
    control.advance(2)
    control.speak(viewer.session_id, AWKWARD)
    viewer.send(command("set-params", data={"mode": 1, "vparams": {"speed": 1.2}}))
    viewer.send(chunk(AWKWARD, mid="m-2"))
    control.advance(30)
    viewer.send(command("set-action", data={"action": "nod"}))
    viewer.send(chunk("Goodbye.", mid="m-3"))
    akool.close(viewer.session_id)
    return viewer


def mistakes_and_faults(akool, control):
    control.add_fault(event="audio_end", effect="drop", times=1)
    control.add_fault(command="interrupt", effect="drop", times=1)
    control.add_fault(route="create_session", effect="reply", status=503, times=1)
    path = "/api/open/v4/liveAvatar/session/create"
    Api(control.url, control.api_key).call("POST", path, {"avatar_id": "ann"})
    viewer = akool.join("agora", duration=60, voiceId="v-1")
    viewer.send(without(chunk("Lost"), "v"))
    viewer.send(chunk("a" * 2000, mid="m-2"))
    viewer.send(chunk("Half", fin=False, mid="m-3"))
    viewer.send(command("set-params", data={"mode": 7}))
    for mid in ("m-4", "m-5"):
        viewer.send(chunk("Hello", mid=mid))
        viewer.send(command("interrupt"))
        control.advance(5)
    control.advance(60)
    return viewer


def streamed_audio(akool, control):
    speaker = akool.connect()
    agora = {"appid": "a", "channel_id": "c-1", "token": "a-secret-token", "uid": "7"}
    speaker.send(command("set-params", data={"mode": 3}, metadata={"agora_data": agora}))
    speaker.send({"v": 2, "type": "ping", "mid": "p-1", "pld": {}})
    for text in [base64.b64encode(bytes(16_000)).decode()] * 3 + ["not base64!"]:
        speaker.send(audio(text))
    speaker.send(command("interrupt"))
    speaker.socket.close()
    control.journal(wait=20, name="session.ended", session_id=speaker.session_id)
    return speaker


def test_saved_sessions_pass(akool, control, tmp_path):
    saved = {}
    for story in (conversation, mistakes_and_faults, streamed_audio):
        session_id = story(akool, control).session_id
        saved[story] = control.call("GET", "sessions", session_id, "scenario")["yaml"]
        (tmp_path / f"{story.__name__}.yaml").write_text(saved[story], "utf-8")
    run = [sys.executable, "-m", "liveavatar_testkit", "run", tmp_path]
    done = subprocess.run(run, capture_output=True, encoding="utf-8")
    assert (done.returncode, "3 passed" in done.stdout) == (0, True), done.stdout + done.stderr
    assert "{from: bot, text: Goodbye.}" in saved[conversation]
    assert "- akool.speak: {for: 1.5}" in saved[streamed_audio]
    for words in ("status: 503, times: 1}", "extra: {voiceId: v-1}", "finding: undocumented_field"):
        assert words in saved[mistakes_and_faults]
    assert "a-secret-token" not in saved[streamed_audio]


def steps_of(control, wire):
    text = control.call("GET", "sessions", wire.session_id, "scenario")["yaml"]
    steps = [
        {step: None} if isinstance(step, str) else step for step in yaml.safe_load(text)["steps"]
    ]
    return [item for step in steps for item in step.items() if item[0].startswith("akool.")]


PARAMS = {"vid": "v", "vurl": "u", "lang": "en", "mode": 1, "bgurl": "b", "vparams": {"speed": 1}}
ACTION = {"action": "nod", "expression": "happiness"}
OWN_STEPS = {
    "a text": (chunk("a" * 150), ("akool.chat", "a" * 150)),
    "a letter": (chunk("a"), ("akool.chat", "a")),
    "parameters": (command("set-params", data=PARAMS), ("akool.set_params", PARAMS)),
    "an action": (command("set-action", data=ACTION), ("akool.set_action", ACTION)),
    "an interrupt": (command("interrupt"), ("akool.interrupt", None)),
}
AS_THEY_WERE = {
    "more than the step sends in a chunk": chunk("a" * 151),
    "no text": chunk(""),
    "a first chunk": chunk("a", fin=False),
    "a last chunk": chunk("a", idx=1),
    "an unknown field": chunk("a") | {"extra": 1},
    "no version": without(chunk("a"), "v"),
    "no parameters": command("set-params", data={}),
    "an action as a parameter": command("set-params", data=ACTION),
}


@pytest.mark.parametrize(("message", "step"), **table(OWN_STEPS))
def test_a_sound_message_is_saved_as_the_step_of_its_name(akool, control, message, step):
    (viewer := akool.join()).send(message)
    assert steps_of(control, viewer)[2] == step


@pytest.mark.parametrize("message", **table(AS_THEY_WERE))
def test_any_other_message_is_saved_as_it_was(akool, control, message):
    (viewer := akool.join()).send(message)
    assert steps_of(control, viewer)[2] == ("akool.send", {"data": message, "malformed": True})


def test_bad_audio_and_a_token_are_saved_as_placeholders(akool, control):
    speaker, agora = akool.connect(), {"appid": "a", "channel_id": "c", "uid": "7"}
    speaker.send(command("set-params", data={}, metadata={"agora_data": agora | {"token": "t-1"}}))
    speaker.send(audio("?"))
    params, sound = (step["data"]["pld"] for _, step in steps_of(control, speaker)[1:3])
    assert params["metadata"]["agora_data"] == agora | {"token": "token"}
    assert sound == {"audio": "not base64"}
