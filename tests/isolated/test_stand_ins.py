"""Each stand-in, driven by a framework's own client at the vendor's own host."""

import json
import subprocess
import sys

import pytest

from liveavatar_emulator.media.babble import babble
from tests.clients.conftest import NODE_MODULES
from tests.clients.frameworks import PATIENCE, python_of
from tests.isolated.running import PROGRAMS, run_exec

QUESTION, ANSWER = "Do you sell rye bread?", "You said: Do you sell rye bread?"
VENDORS = "CARTESIA CEREBRAS DEEPGRAM DEEPSEEK ELEVEN FIREWORKS GOOGLE GROQ OPENAI OPENROUTER"
KEYS = {f"{each}_API_KEY": "key" for each in f"{VENDORS} PERPLEXITY SAMBANOVA TOGETHER XAI".split()}
SCRIPT = """
settings:
  default_user_line: Any rye?
  replies:
    - {when: price, tool: {name: get_price, parameters: {item: tea}}, say: "It is {result}."}
"""


def warnings(liveavatar):
    """How fast an agent makes its sound depends on how busy the machine is."""
    found = liveavatar.findings.final()
    return [f for f in found if f["severity"] != "info" and f["rule"] != "audio_too_slow"]


def test_livekits_plugins_hear_speak_and_call_tools(testkit, tmp_path):
    (sound := tmp_path / "question.pcm").write_bytes(babble(1.5) + bytes(48_000))
    testkit.write("liveavatar.yaml", SCRIPT)
    program = [python_of("livekit-agents"), PROGRAMS / "livekit_models.py", sound]
    done = run_exec(testkit, "--offline", "--", *program, **KEYS)
    assert done.stderr.endswith("0 errors, 0 warnings\n"), done.stderr
    results = json.loads(done.stdout)
    assert results["hear"] == dict.fromkeys(("inference", "deepgram", "groq"), "Any rye?")
    assert (len(results["speak"]), len(results["chat"])) == (5, 14)
    for name, seconds in results["speak"].items():
        assert seconds == pytest.approx([3.9, 3.9], abs=0.3), name
    for name, chat in results["chat"].items():
        assert chat == ["get_price", {"item": "tea"}, "It is 3 euros."], name


def test_a_python_worker_talks_with_inference_and_its_turn_detector(liveavatar):
    agent = [python_of("livekit-agents"), PROGRAMS / "inference_agent.py", "dev"]
    with liveavatar.worker(agent, offline=True) as worker:
        user = worker.join()
        assert user.wait_for_reply(PATIENCE) == "Hello! How can I help you?"
        user.speak(QUESTION)
        assert user.wait_for_transcription(PATIENCE) == QUESTION
        assert user.wait_for_reply(PATIENCE) == ANSWER
    assert liveavatar.control.journal(operation="detect_end_of_turn")["entries"]
    assert warnings(liveavatar) == []


def test_a_wait_fails_at_once_when_a_model_has_killed_the_agent(liveavatar):
    liveavatar.control.add_fault(route="open_stt", effect="error", error="invalid_api_key")
    agent = [python_of("livekit-agents"), PROGRAMS / "inference_agent.py", "dev"]
    with liveavatar.worker(agent, offline=True) as worker:
        user = worker.join()
        with pytest.raises(AssertionError, match=r"of the user's: AgentSession is closing.*401"):
            user.wait_for_transcription("10m")


def test_a_node_worker_talks_with_inference(liveavatar):
    agent = ["node", PROGRAMS / "inference_worker.mjs", "dev"]
    with liveavatar.worker(agent, offline=True) as worker:
        user = worker.join()
        user.speak(QUESTION)
        assert user.wait_for_reply(PATIENCE) == ANSWER
    assert warnings(liveavatar) == []


@pytest.mark.parametrize("voice", ["cartesia", "elevenlabs"])
def test_pipecat_talks_in_its_avatars_room(liveavatar, voice):
    agent = [python_of("pipecat"), PROGRAMS / "pipecat_agent.py", voice]
    with liveavatar.worker(agent, offline=True, registers=False) as worker:
        user = worker.join()
        user.speak(QUESTION)
        user.wait_for_speech(PATIENCE)
    said = liveavatar.control.journal(service=voice, direction="in")["entries"]
    assert ANSWER in " ".join(str(each["body"]) for each in said)
    [session] = liveavatar.sessions
    assert (session["state"], session["audio_seconds"] > 2) == ("ended", True)
    assert warnings(liveavatar) == []


ANTHROPIC = """
import httpx
chat = {"model": "m", "max_tokens": 9, "messages": [{"role": "user", "content": "Hi"}]}
print(httpx.post("https://api.anthropic.com/v1/messages", json=chat).json()["content"][0]["text"])
"""
REALTIME = """
import json
from websockets.sync.client import connect
with connect("wss://api.openai.com/v1/realtime?model=gpt-realtime") as socket:
    print(json.loads(socket.recv())["type"])
"""


@pytest.fixture
def aimock(tmp_path, free_port):
    port = str(free_port())
    fixture = {"match": {"userMessage": "Hi"}, "response": {"content": "From aimock."}}
    (path := tmp_path / "replies.json").write_text(json.dumps({"fixtures": [fixture]}))
    command = [NODE_MODULES / ".bin/llmock", "--port", port, "--fixtures", path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert any("listening" in line for line in process.stdout)
        yield f"http://127.0.0.1:{port}"
        process.kill()


@pytest.mark.parametrize(
    ("host", "source", "said", "rule"),
    [
        ("api.anthropic.com", ANTHROPIC, "From aimock.\n", "host_refused"),
        ("api.openai.com", REALTIME, "session.created\n", "call_not_emulated"),
    ],
    ids=["anthropic", "realtime"],
)
def test_what_has_no_stand_in_is_a_finding_until_a_route_leads_to_aimock(
    testkit, aimock, host, source, said, rule
):
    alone = run_exec(testkit, "--offline", "--", sys.executable, "-c", source)
    assert (alone.returncode, f"warning[{rule}]" in alone.stderr) == (1, True), alone.stderr
    route = ["--route", f"{host}={aimock}"]
    done = run_exec(testkit, "--offline", *route, "--", sys.executable, "-c", source)
    assert done.stdout == said, done.stderr


def test_a_hosts_own_base_path_is_demanded(testkit):
    chat = json.dumps({"model": "m", "messages": [{"role": "user", "content": "Hi"}]})
    curl = [
        "curl",
        "-s",
        "-o/dev/null",
        "-w%{http_code} ",
        "-HAuthorization: Bearer k",
        "--json",
        chat,
    ]
    urls = [f"https://api.groq.com{base}/chat/completions" for base in ("/openai/v1", "/v1")]
    done = run_exec(
        testkit, "--stand-in", "openai_compatible", "--", *curl, urls[0], "-o/dev/null", urls[1]
    )
    assert done.stdout == "200 404 ", done.stderr


def test_a_model_server_of_the_users_own_is_kept(testkit):
    own = {
        "LIVEKIT_INFERENCE_URL": "http://127.0.0.1:1/v1",
        "LIVEKIT_REMOTE_EOT_URL": "http://[::1]",
    }
    done = run_exec(testkit, "--offline", "--", "printenv", *own, **own)
    assert done.stdout.split() == [*own.values()]
