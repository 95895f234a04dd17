"""`serve` with an LLM and with speech."""

import json
import re
import shutil
import signal
import socket
from pathlib import Path

import pytest
from huggingface_hub import hf_hub_download

from liveavatar_emulator.client import Control, ControlError
from liveavatar_emulator.model_names import DEFAULT_WHISPER
from liveavatar_emulator.speech import SpeechUnavailable, conversion, load
from liveavatar_emulator.speech.piper import REPOSITORY, Piper
from tests.clients.waiting import journalled
from tests.emulator.api import FULL, UNKNOWN, Api
from tests.emulator.llm.endpoint import SECRET, configuration, serving
from tests.speech import RATE, models, spoken, words
from tests.testkit.test_serve import serve

TALKING = FULL | {"avatar_persona": {"context_id": UNKNOWN}}
VOICE = "en/en_US/ljspeech/medium/en_US-ljspeech-medium.onnx"


@pytest.fixture
def hub():
    """A socket that stands for Hugging Face, and answers nothing."""
    models()  # They are in the cache from here on.
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        yield listener


def at(hub):
    return {"HF_ENDPOINT": f"http://127.0.0.1:{hub.getsockname()[1]}", "no_proxy": "*"}


def test_a_spoken_line_is_answered_by_llm_url_and_a_later_start_calls_no_hub(
    testkit, hub, monkeypatch
):
    # ONNX Runtime's telemetry, if it ran, would leave a file behind.
    monkeypatch.delenv("ORT_DISABLE_TELEMETRY")
    with serving() as endpoint:
        flags = ["--speech", "--llm-url", f"{endpoint.url}/", "--llm-model", "small"]
        process, urls = serve(testkit, *flags, **at(hub))
        url = urls["LiveAvatar API"]
        control, session = Control(url, "key"), Api(url, "key").open(TALKING)
        control.speak(session["session_id"], "Is anybody there?", as_sound=True)
        assert journalled(control, "avatar.transcription")[0]["body"]["text"] == "Nine to five."
    request = endpoint.requests.get_nowait()
    assert request.target == "/v1/chat/completions"
    assert words(request.body["messages"][0]["content"]) == ["is", "anybody", "there"]
    assert '"outcome": "answered"' in testkit.read_until(process, "to the LLM:")
    [server] = testkit.processes()
    assert "espeak" not in " ".join(mapped.path for mapped in server.memory_maps())
    process.send_signal(signal.SIGINT)
    assert testkit.finish(process).stderr == "Stopped.\n"
    testkit.assert_nothing_left()
    with pytest.raises(BlockingIOError):
        hub.accept()


def test_without_the_flags_neither_is_imported(testkit):
    process, urls = serve(testkit, "-q", python=["-X", "importtime"])
    url = urls["LiveAvatar API"]
    with pytest.raises(ControlError, match="needs an emulator with --speech"):
        Control(url, "key").speak(Api(url, "key").open()["session_id"], "Hi", as_sound=True)
    process.terminate()
    imported = testkit.finish(process).stderr
    assert "liveavatar_emulator.server" in imported
    assert not re.search(r"emulator\.llm|whisper|onnx|huggingface", imported)
    # Every avatar takes turns and speaks by these, which hold no model.
    assert set(re.findall(r"emulator\.speech\.(\w+)", imported)) == {"errors", "speaker", "turns"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--llm-url", "http://127.0.0.1:1/v1"], "--llm-url and --llm-model go together"),
        (["--llm-url", "http://llm.invalid", "--llm-model", "m"], "nor a --dial-host"),
        (["--voice", "x"], "--voice needs --speech"),
        (["--speech", "--voice", "Ann"], "Ann is no .onnx file, nor a name such as"),
        (["--speech", "--voice", "ann.onnx"], "ann.onnx is missing"),
        (["--speech", "--whisper", "base"], "base is no folder, nor a name such as"),
        (["--speech", "--whisper", "."], ". is not a whole Whisper model: add config.json"),
    ],
)
def test_a_mistake_gets_one_line(testkit, hub, flags, message):
    done = testkit.run("serve", "--port", 0, *flags, **at(hub))
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr


def test_what_is_missing_gets_one_line_with_the_fix(testkit, tmp_path):
    def error(**environment):
        done = testkit.run("serve", "--port", 0, "--speech", **environment)
        assert (done.returncode, done.stdout) == (2, "")
        (line,) = (each for each in done.stderr.splitlines() if not each.startswith("Downloading"))
        return line

    assert "apt install espeak-ng" in error(PATH=str(tmp_path))
    assert "give --voice a path" in error(HF_HOME=str(tmp_path / "empty"), HF_HUB_OFFLINE="1")
    testkit.write("hidden/onnxruntime.py", "raise ModuleNotFoundError(name='onnxruntime')")
    assert "pip install 'liveavatar-testkit[speech]'" in error(PYTHONPATH=str(tmp_path / "hidden"))


def own_voice(folder, config=lambda text: text.encode()):
    model = Path(hf_hub_download(REPOSITORY, VOICE))
    text = Path(hf_hub_download(REPOSITORY, f"{VOICE}.json")).read_text("utf-8")
    (folder / "voix é.onnx").symlink_to(model)
    (folder / "voix é.onnx.json").write_bytes(config(text))
    return str(folder / "voix é.onnx")


def test_models_come_from_folders_and_a_language_chooses_its_voice(tmp_path):
    def french(text):
        config = json.loads(text) | {"language": {"family": "fr"}, "espeak": {"voice": "fr"}}
        return (
            json.dumps(config, ensure_ascii=False, indent=1).replace("\n", "\r\n").encode("utf-16")
        )

    models()
    source = Path(hf_hub_download(DEFAULT_WHISPER, "config.json")).parent
    (converted := tmp_path / "converted").mkdir()
    conversion.convert(source, converted)
    speech = load(str(converted), ["en_US-ljspeech-medium", own_voice(tmp_path, french)])
    english, voix = speech.voices
    assert [speech.voices_of(each)[0] for each in ("fr", "en", "de")] == [voix, english, english]
    assert voix.say("Bonjour.", 1, RATE) != english.say("Bonjour.", 1, RATE)
    assert english.say("Bonjour.", 1, RATE) == english.say("Bonjour.", 1, RATE)
    for language in ("en", "multi"):
        text = speech.whisper.transcribe(spoken("Good morning to you all."), RATE, language)
        assert words(text) == ["good", "morning", "to", "you", "all"]


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        (lambda text: b"{}", "it lacks 'espeak'"),
        (lambda text: text[:99].encode(), r"onnx\.json cannot be loaded: .* at line"),
        (lambda text: text.replace('"voice": "en"', '"voice": "zz"').encode(), "the language zz"),
    ],
)
def test_a_broken_voice_is_named(tmp_path, config, cause):
    with pytest.raises(SpeechUnavailable, match=cause):
        Piper(own_voice(tmp_path, config), print)


def test_broken_weights_are_named(tmp_path):
    for name in conversion.FILES[:-1]:
        shutil.copy(hf_hub_download(DEFAULT_WHISPER, name), tmp_path)
    (tmp_path / "model.safetensors").write_text("version 1\noid sha256:0\n")
    with pytest.raises(SpeechUnavailable, match=r"the Whisper model .* cannot be loaded"):
        load(str(tmp_path))


def test_a_state_file_keeps_only_the_secrets_that_an_endpoint_is_sent(testkit):
    with serving() as endpoint:
        process, urls = serve(testkit, "--state", "state.json")
        api = Api(urls["LiveAvatar API"], "key")
        config_id = configuration(api, endpoint.url)
        configuration(api, None, "sk-for-openai-itself")
        process.terminate()
        testkit.finish(process)
        assert "sk-for-openai-itself" not in (testkit.folder / "state.json").read_text()

        url = serve(testkit, "--state", "state.json")[1]["LiveAvatar API"]
        session = Api(url, "key").open(TALKING | {"llm_configuration_id": config_id})
        Control(url, "key").speak(session["session_id"], "Hello")
        assert endpoint.requests.get(timeout=20).headers["Authorization"] == f"Bearer {SECRET}"
