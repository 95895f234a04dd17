"""Input far past the limits, given to a process whose memory and processor time are capped."""

import gzip
import json
import re
import subprocess
import sys

import pytest

from liveavatar_emulator.client import Control, ControlError
from tests.emulator.api import FULL, Api, request
from tests.emulator.sockets import LITE, Agent, Visitor

MIB = 2**20
CAPPED = """
import resource
resource.setrlimit(resource.RLIMIT_DATA, (512 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (40,) * 2)
from liveavatar_testkit.cli import main
main()
"""
COMMAND = [sys.executable, "-c", CAPPED]
LAUGHS = "name: a\na0: &a0 [x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(30)
)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("aliases.yaml", lambda: LAUGHS, "the file holds too much"),
        ("deep.yaml", lambda: "steps: " + "[" * MIB, "nested too deeply"),
        ("long.yaml", lambda: "name: a\nsteps: [" + "1," * MIB + "1]", "the file holds too much"),
        ("huge.yaml", lambda: "#" * 5 * MIB, "larger than the limit of 4 MiB"),
        ("wrong.yaml", lambda: "name: a\nsteps: [" + "1," * 200_000 + "1]", "`steps[0]`"),
        ("deep.har", lambda: "[" * 10 * MIB, "nested more than 64 levels"),
        ("wrong.har", lambda: json.dumps({"log": {"entries": [1] * MIB}}), "log.entries[0]"),
    ],
    ids=lambda value: value if isinstance(value, str) and " " not in value else "",
)
def test_a_file_is_refused(tmp_path, name, content, words):
    (tmp_path / name).write_text(content())
    done = subprocess.run([*COMMAND, "check", name], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, words in done.stderr) == (2, True), done.stderr[-2000:]
    assert len(done.stderr) < 20_000


@pytest.mark.parametrize(
    ("requests", "size", "words"),
    [(1000, 12_000, "holds no traffic"), (1, 12_000_000, "too large for the memory")],
)
def test_a_capture_needs_memory_only_for_one_request(tmp_path, requests, size, words):
    listed = ",".join(['"ab"'] * size)
    request = f'{{"method": "GET", "url": "", "comment": [{listed}]}}'
    entry = f'{{"startedDateTime": "", "response": {{"status": 200}}, "request": {request}}}'
    entries = ",".join([entry] * requests)
    (tmp_path / "big.har").write_text(f'{{"log": {{"entries": [{entries}]}}}}', "utf-8")
    done = subprocess.run(
        [*COMMAND, "check", "big.har"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, words in done.stderr) == (2, True), done.stderr


def test_a_capture_is_refused_by_its_size_alone(tmp_path):
    with (tmp_path / "huge.har").open("wb") as file:
        file.truncate(2**32)
    done = subprocess.run([*COMMAND, "check", "huge.har"], cwd=tmp_path, capture_output=True)
    assert (done.returncode, b"larger than the limit" in done.stderr) == (2, True)


@pytest.fixture
def url(tmp_path):
    """A capped emulator, in which a bystander's session must outlive whatever the test does."""
    with (
        (tmp_path / "errors").open("w+") as errors,
        subprocess.Popen(
            [*COMMAND, "serve", "--port", "0"], stdout=subprocess.PIPE, stderr=errors, text=True
        ) as process,
    ):
        try:
            url = re.search(r"http://\S+", process.stdout.readline())[0]
            bystander, control = Api(url, "bystander"), Control(url, "bystander")
            control.configure(default_reply="Still here.")
            unused = bystander.token(FULL | {"avatar_persona": {"context_id": FULL["avatar_id"]}})
            yield url
            session = unused.data | bystander.start(unused.data["session_token"]).data
            visitor = Visitor(control, session)
            visitor.send("avatar.speak_response", text="Hello?")
            assert "Still here." in [event.get("text") for event in visitor.received()]
            assert control.findings()["findings"] == []
            visitor.socket.close()
        finally:
            process.kill()
        errors.seek(0)
        assert "Traceback" not in errors.read()


def test_bodies(url):
    api = Api(url, "careless")
    assert api.token(b" " * 2 * MIB).error[::2] == (413, "The body is over 1048576 bytes")
    headers = {"X-API-KEY": "careless", "Content-Encoding": "gzip"}
    bomb = gzip.compress(bytes(100 * MIB)) * 8
    assert request(url, "POST", "/v1/sessions/token", bomb, headers).status == 413
    assert "nested more than 64 levels" in api.token(b"[" * MIB).error[2]
    assert "too many digits" in api.token(b"1" * MIB).error[2]
    assert api.token(FULL | {"mode": "eyJ" * 300_000}).status == 422
    assert api.token(FULL | {"api_key": "Bearer " * 100_000}).status == 200
    for _ in range(20):
        links = {"name": "a", "prompt": "b", "opening_text": "c", "links": [1] * 300_000}
        assert "links -> 0" in api.call("POST", "/v1/contexts", links).error[2]
    assert api.token(FULL | {"api_key": "Bearer " * 100_000, "a": "eyJ" * 100_000}).status == 200
    assert Control(url, "careless").journal()["entries"][-1]["body"]["api_key"] == "Bearer Bea***"


def test_tokens_that_are_never_used(url):
    api, body = Api(url, "careless"), json.dumps(FULL | {"extra": [{}] * 60_000}).encode()
    assert {api.token(body).status for _ in range(150)} == {200}
    assert len(Control(url, "careless").sessions()["sessions"]) < 20


def test_messages_for_the_backend(url):
    headers = {"X-Api-Key": "SE_careless", "X-Avatar-Service-Secret": "any"}
    body = json.dumps({"content": "a" * 1_000_000, "isFromUser": True}).encode()
    path = "/api/v1/avatar/conversations/{}/messages"
    posted = [request(url, "POST", path.format("one"), body, headers) for _ in range(140)]
    assert [each.status for each in posted] == [201] * 134 + [413] * 6
    assert "128 MiB" in posted[-1].body["message"]
    assert {request(url, "POST", path.format(n), body, headers).status for n in range(500)} == {201}


def test_a_new_key_for_every_call(url):
    assert {Api(url, f"careless-{number}").token().status for number in range(2100)} == {200}


def test_speech_and_audio(url):
    api, control = Api(url, "careless"), Control(url, "careless")
    control.configure(dialect="observed")
    control.set_rate(0)
    visitor, agent = Visitor(control, api.open()), Agent(control, api.open(LITE))
    control.speak(visitor.session_id, "a " * 5000)
    chunks = [e["text"] for e in visitor.received() if e["event_type"].endswith(".chunk")]
    assert (len(chunks) <= 200, chunks[-1]) == (True, "a " * 4999 + "a")
    for _ in range(6):
        visitor.send("avatar.speak_text", text="a" * 60_000)
    (note,) = control.journal(name="limit.reached")["entries"]
    assert note["body"] == {"queued_characters": 250_000}
    assert "1000 characters" in agent.send("agent.interrupt", event_id="a" * 1001)["violations"][0]
    for _ in range(800):
        agent.socket.send(json.dumps({"type": "agent.speak", "audio": "AAAA" * 250_000}))
    agent.socket.send("a" * (MIB + 1))
    assert agent.close_code() == 1009
    visitor.socket.close()


def test_the_clock(url):
    control = Control(url, "careless")
    with pytest.raises(ControlError, match="100 years in all"):
        for _ in range(101):
            control.advance(365 * 86_400)
    api = Api(url, "careless")
    assert api.end_reason(api.open()) is None
