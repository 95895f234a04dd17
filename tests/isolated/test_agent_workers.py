"""LiveKit's Python and Node frameworks as workers, with the emulator as their only server."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import jwt
import numpy as np
import pytest
from playwright.sync_api import expect

from liveavatar_contracts.journal.text import describe_journal
from liveavatar_emulator.client import Control
from liveavatar_testkit import LiveAvatar
from tests.clients.conftest import NODE_MODULES, ROOT, browser, living_browser, microphone_file  # noqa: F401
from tests.clients.frameworks import PATIENCE, python_of
from tests.isolated.running import PROGRAMS
from tests.isolated.test_npm_package import app, example  # noqa: F401
from tests.wav import wav

EXAMPLE = ROOT / "examples/livekit-agent"
QUESTION, ANSWER = "When are you open?", "You said: When are you open?"
KEEP_MICROPHONE = """{
  const ask = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
  navigator.mediaDevices.getUserMedia = async (wish) => (window.microphone = await ask(wish));
}"""
JOIN = """async ([url, token]) => {
  const room = (window.room = new LivekitClient.Room());
  const seen = (window.seen = { states: [], lines: [], speakers: [] });
  room.on("trackSubscribed", (track) => document.body.appendChild(track.attach()));
  room.on("participantAttributesChanged", (changed) => seen.states.push(changed["lk.agent.state"]));
  room.on("activeSpeakersChanged", (all) => seen.speakers.push(...all.map((p) => p.identity)));
  room.registerTextStreamHandler("lk.transcription", async (reader, { identity }) => {
    seen.lines.push([identity, (await reader.readAll()).trim()]);
  });
  await room.connect(url, token);
  await room.localParticipant.setMicrophoneEnabled(true);
}"""


def agent(mode):
    return [python_of("livekit-agents"), EXAMPLE / "agent.py", mode]


def noted(control, name):
    return control.journal(0, PATIENCE, name=name)["entries"][0]["body"]


@contextmanager
def under_exec(testkit, mode, **environment):
    """Yields the emulator's URL, once the worker has registered. The run must find nothing."""
    # How fast the agent makes its sound depends on how busy the machine is.
    options = ["--port", "0", "--offline", "--fail-on-findings", "--ignore", "audio_too_slow"]
    process = testkit.start(
        "exec", *options, "--", *agent(mode), LIVEAVATAR_API_KEY="mine", **environment
    )
    url = re.search(r"(http\S+)/_emulator", testkit.read_until(process, "inspector", "stderr"))[1]
    noted(Control(url, "devkey"), "worker.registered")
    try:
        yield url
    finally:
        # pytest shows these if the test fails.
        for key in ("devkey", "mine"):
            print(describe_journal(Control(url, key).journal()["entries"]))
        process.send_signal(signal.SIGTERM)
        done = testkit.finish(process)
        print(done.stdout, done.stderr)
    assert done.stderr.endswith("1 session, 1 job, 0 errors, 0 warnings\n"), done.stderr
    assert "refused, being offline" not in done.stderr
    assert testkit.processes() == []


@pytest.fixture
def tab(browser):  # noqa: F811
    with browser.new_context(permissions=["microphone"]) as context:
        context.set_default_timeout(PATIENCE * 1000)
        yield context.new_page()


@pytest.mark.filterwarnings("ignore:The HMAC key")
@pytest.mark.parametrize(("mode", "name"), [("dev", ""), ("start", "concierge")])
def test_a_page_talks_to_a_python_worker_and_its_avatar(testkit, tab, mode, name):
    claims = {
        "iss": "devkey",
        "sub": "user",
        "exp": 2**40,
        "video": {"roomJoin": True, "room": "r"},
    }
    claims["roomConfig"] = {"departureTimeout": 10, "agents": [{"agentName": name}] if name else []}
    cloud = "wss://project.livekit.cloud"
    with under_exec(testkit, mode, LIVEKIT_AGENT_NAME=name, LIVEKIT_URL=cloud) as url:
        tab.goto(f"{url}/rtc/validate")
        tab.add_script_tag(path=NODE_MODULES / "livekit-client/dist/livekit-client.umd.js")
        tab.evaluate(JOIN, [url.replace("http", "ws"), jwt.encode(claims, "secret")])
        tab.wait_for_function("document.querySelector('video')?.videoWidth === 1280")
        tab.wait_for_function("seen.lines.some(([identity]) => identity !== 'user')")
        seen, livekit = tab.evaluate("seen"), Control(url, "devkey")
        identity = noted(livekit, "job.assigned")["identity"]
        said = {who: {text for by, text in seen["lines"] if by == who} for who, _ in seen["lines"]}
        assert said == {"user": {QUESTION}, identity: {ANSWER}}
        assert {"listening", "thinking", "speaking"} <= set(seen["states"])
        assert set(seen["speakers"]) == {"user", "liveavatar-avatar-agent"}
        tab.evaluate("room.disconnect()")
        assert noted(Control(url, "mine"), "session.ended")["end_reason"] == "USER_DISCONNECTED"
        assert noted(livekit, "job.ended")["cause"] == "room_closed"


def test_the_inspector_is_page_enough(testkit, tab):
    with under_exec(testkit, "dev", LIVEKIT_AGENT_NAME="concierge") as url:
        tab.add_init_script(KEEP_MICROPHONE)
        tab.goto(url)
        tab.get_by_role("button", name="Talk to this agent").click()
        expect(tab.locator("#picture")).to_have_js_property("videoWidth", 1280)
        expect(tab.locator("#workers")).to_contain_text(re.compile("listening|speaking"))
        expect(tab.locator("#caption")).to_have_text(f"Agent: {ANSWER}")
        livekit = Control(url, "devkey")
        # This agent drops what is typed while it answers, and it may have one more answer to give.
        tab.evaluate("microphone.getAudioTracks()[0].enabled = false")
        deadline, diagram = time.monotonic() + PATIENCE, tab.locator("#diagram")
        while "You said: Any rye bread?" not in diagram.inner_text():
            assert time.monotonic() < deadline, diagram.inner_text()
            expect(tab.locator("#workers")).to_contain_text("listening")
            tab.get_by_label("Type to the agent").fill("Any rye bread?")
            tab.get_by_role("button", name="Send").click()
            with suppress(AssertionError):
                expect(diagram).to_contain_text("You said: Any rye bread?", timeout=5000)
        tab.get_by_role("button", name="Leave").click()
        noted(Control(url, "mine"), "session.ended")
        assert len(livekit.agents()["workers"]) == 1


@pytest.fixture
def question(tmp_path):
    sound = 8000 * np.sin(np.arange(48_000) * 2 * np.pi * 300 / 48_000)
    (path := tmp_path / "question.wav").write_bytes(wav(sound.astype("<i2").tobytes(), 48_000))
    return path


def test_a_node_worker_hears_the_user_and_answers(liveavatar, question):
    with liveavatar.worker(["node", PROGRAMS / "worker.mjs", "dev"], offline=True) as worker:
        user = worker.join()
        user.play(question)
        assert user.wait_for_transcription() == QUESTION
        for state in ("thinking", "speaking", "listening"):
            user.wait_for_state(state)
        assert user.wait_for_reply() == ANSWER
        user.type("Thanks")
        assert user.wait_for_reply() == "You said: Thanks"
    assert liveavatar.journal.wait("job.ended")["body"]["cause"] == "room_closed"
    assert liveavatar.findings.final() == []


def test_so_it_does_in_typescript(app, testkit, question):  # noqa: F811
    shutil.copy(PROGRAMS / "worker.test.ts", testkit.folder)
    done = app("vitest", "run", "worker.test", WORKER=str(PROGRAMS / "worker.mjs"))
    assert (done.returncode, "1 passed" in done.stdout) == (0, True), done.stdout + done.stderr


def test_the_examples_own_test(tmp_path):
    environment = os.environ | {"AGENT_PYTHON": str(python_of("livekit-agents"))}
    command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider"]
    done = subprocess.run(command, cwd=EXAMPLE, env=environment, capture_output=True, text=True)
    assert " 1 passed" in done.stdout, done.stdout


def test_a_python_worker_lives_through_its_faults(liveavatar):
    with liveavatar.worker(agent("dev"), offline=True) as worker:
        liveavatar.faults.add(stage="now", effect="drop_worker")
        for _ in range(2):
            liveavatar.journal.wait("worker.registered", timeout=PATIENCE)
        liveavatar.faults.add(stage="job", effect="drop_job", times=1)
        with pytest.raises(AssertionError, match=r"(?s)state listening within 0.1 s.*job.dropped"):
            worker.join().wait_for_state("listening", timeout=0.1)
        liveavatar.faults.add(stage="agent_speech", effect="delete_room")
        worker.join().type("Tell me a long story")
        liveavatar.journal.wait("POST /v1/sessions/stop", timeout=PATIENCE)
    assert liveavatar.journal.wait("room.closed")["body"]["reason"] == "ROOM_DELETED"


@pytest.mark.parametrize(
    ("source", "timeout", "words"),
    [
        ("raise SystemExit('No model')", 60, r"(?s)register: its command exited with 1.*No model"),
        ("import time; time.sleep(60)", 0.1, "did not register within 0.1 s"),
    ],
)
def test_a_worker_that_does_not_register_says_why(source, timeout, words):
    with LiveAvatar() as account, pytest.raises(AssertionError, match=words):
        account.worker([sys.executable, "-c", source], timeout=timeout).__enter__()


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ("", False),
        ("wss://a.livekit.cloud", False),
        ("ws://[", False),
        ("ws://localhost:7880", True),
    ],
)
def test_exec_replaces_any_livekit_but_one_of_the_users_own(testkit, given, kept):
    show = "import json, os; print(json.dumps(dict(os.environ)))"
    theirs = {"LIVEKIT_URL": given, "LIVEKIT_API_KEY": "real", "LIVEKIT_WORKER_TOKEN": "real"}
    done = testkit.run("exec", "--port", "0", "--", sys.executable, "-c", show, **theirs)
    told = json.loads(done.stdout)
    url = told["LIVEAVATAR_TESTKIT_URL"]
    ours = {"LIVEKIT_URL": "ws" + url[4:], "LIVEKIT_API_KEY": "devkey", "LIVEKIT_WORKER_TOKEN": ""}
    assert {name: told[name] for name in theirs} == (theirs if kept else ours)
    assert told.get("LIVEKIT_INFERENCE_URL") == (None if kept else f"{url}/inference")


def test_a_workers_calls_are_the_tests_whichever_keys_they_carry(liveavatar):
    liveavatar.configure(next_replies=["For the test."])
    ask = "curl -s https://api.openai.com/v1/chat/completions -H 'Authorization: Bearer its-own'"
    chat = json.dumps({"model": "m", "messages": [{"role": "user", "content": "Hi"}]})
    with pytest.raises(AssertionError, match=r"(?s)exited with 0.*For the test\."):
        liveavatar.worker(["sh", "-c", f"{ask} --json '{chat}'"], offline=True).__enter__()


CRASHING = """
from livekit.agents import AgentServer, cli
server = AgentServer()

@server.rtc_session()
async def entry(context):
    %s
    raise RuntimeError("No model")

if __name__ == "__main__":
    cli.run_app(server)
"""


@pytest.mark.parametrize("first", ["pass", "await context.connect()"])
def test_an_agent_that_raises_is_told_though_its_worker_reports_success(
    liveavatar, tmp_path, first
):
    (path := tmp_path / "agent.py").write_text(CRASHING % first)
    with liveavatar.worker([python_of("livekit-agents"), path, "dev"], offline=True) as worker:
        user = worker.join()
        with pytest.raises(AssertionError, match=r"(?s)no reply: its job has ended.*crashed"):
            user.wait_for_reply("10m")
    assert [each["rule"] for each in liveavatar.findings.final()] == ["job_failed"]
