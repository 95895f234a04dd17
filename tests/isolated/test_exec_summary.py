"""A clean last line means that all was well, and Ctrl-C in a healthy call leaves it clean."""

import json
import os
import pty
import select
import shlex
import subprocess
import sys
import uuid

import jwt
import pytest

from tests.emulator.sockets import LITE
from tests.isolated.running import interrupt, run_exec

CLEAN = "0 errors, 0 warnings"
# It starts a session, does as its argument says, and prints a line.
CLIENT = f"""
import sys, time, requests
from websockets.sync.client import connect

api, key = "https://api.liveavatar.com/v1/sessions", {{"X-API-KEY": "k"}}
token = requests.post(api + "/token", json={LITE!r}, headers=key).json()["data"]["session_token"]
started = requests.post(api + "/start", headers={{"Authorization": "Bearer " + token}}).json()
socket = connect(started["data"]["ws_url"], proxy=None)
socket.recv()
if sys.argv[1] == "leaves":
    socket.close()
print("under " + "way", flush=True)
time.sleep(0 if sys.argv[1] == "exits" else 99)
"""


def curl(url, body):
    return ["curl", "-s", url, "-HX-API-KEY: k", "-HAuthorization: Bearer k", "--json", body]


def last_line(done):
    return done.stderr.splitlines()[-1].removeprefix("liveavatar-testkit: ")


@pytest.fixture(params=["own", "shared"])
def where(request, emulator_url):
    return ["--url", emulator_url] if request.param == "shared" else ["--port", "0"]


def client(testkit, conduct):
    source = CLIENT.replace('"k"', f'"{uuid.uuid4()}"')
    return [sys.executable, str(testkit.folder / testkit.write("client.py", source)), conduct]


@pytest.mark.parametrize(
    ("url", "finding", "summary"),
    [
        (
            "https://api.liveavatar.com/v1/sessions/token",
            "warning[call_refused]: POST /v1/sessions/token was refused with 422",
            "1 call (1 to LiveAvatar), 1 refused, 0 sessions, 0 errors, 1 warning",
        ),
        (
            "https://api.openai.com/v1/embeddings",
            "warning[call_not_emulated]: liveavatar-testkit has no answer to POST /v1/embeddings",
            "1 call (1 to OpenAI stand-in), 1 refused, 0 sessions, 0 errors, 1 warning",
        ),
        (
            "https://api.cohere.com/v2/chat",
            "warning[host_refused]: liveavatar-testkit refused api.cohere.com, being offline",
            "0 calls, 0 sessions, 0 errors, 1 warning",
        ),
    ],
    ids=["the client's mistake", "a route that we lack", "a host that we refuse"],
)
def test_a_call_that_did_not_work_is_told_and_counted(testkit, where, url, finding, summary):
    script = f"{shlex.join(curl(url, '{}'))}; true"
    done = testkit.run("exec", *where, "--offline", "--fail-on", "warning", "sh", "-c", script)
    assert (done.returncode, last_line(done)) == (1, summary), done.stderr
    assert finding in done.stderr


def test_a_call_that_warms_up_a_connection_is_no_fault(testkit):
    words = ["curl", "-s", "https://api.openai.com/v1/models"]
    done = run_exec(testkit, "--offline", "--fail-on", "warning", "--", *words)
    assert (done.returncode, done.stderr.endswith(f"0 sessions, {CLEAN}\n")) == (0, True)


@pytest.mark.filterwarnings("ignore:The HMAC key")
def test_joins_of_a_room_are_counted_whether_they_work_or_not(testkit):
    claims = {"iss": "devkey", "sub": "u", "exp": 2**40, "video": {"roomJoin": True, "room": "r"}}
    tokens = [jwt.encode(claims, secret) for secret in ("secret", "secret", "another")]
    source = f"""
import contextlib, os
from websockets.sync.client import connect
url = os.environ["LIVEKIT_URL"] + "/_emulator/rooms/join?access_token="
for token in {json.dumps(tokens)}:
    with contextlib.suppress(Exception), connect(url + token, proxy=None) as socket:
        socket.recv()
"""
    done = run_exec(testkit, "--", sys.executable, "-c", source)
    assert last_line(done) == "3 calls (3 to LiveKit), 1 refused, 0 sessions, 0 errors, 1 warning"


def test_a_leak_is_told_while_it_lasts_and_ctrl_c_does_not_excuse_it(testkit, where):
    process = testkit.start("exec", *where, "--", *client(testkit, "leaves"))
    testkit.read_until(process, "though its client has left", "stderr")
    assert last_line(interrupt(testkit, process)).endswith("1 session, 0 errors, 1 warning")


def test_a_command_that_ends_by_itself_in_a_session_has_leaked_it(testkit, where):
    done = testkit.run("exec", *where, "--", *client(testkit, "exits"))
    assert last_line(done).endswith("1 session, 0 errors, 1 warning")


def test_a_call_that_ctrl_c_cuts_off_is_no_leak(testkit, where):
    process = testkit.start("exec", *where, "--", *client(testkit, "stays"))
    testkit.read_until(process, "under way")
    assert last_line(interrupt(testkit, process)).endswith(f"1 session, {CLEAN}")


def test_nor_is_it_in_a_terminal_where_only_the_command_gets_the_signal(testkit):
    ours, theirs = pty.openpty()
    words = [sys.executable, "-m", "liveavatar_testkit", "exec", "--port", "0", "--"]
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    shown = ""

    def read_until(text):
        nonlocal shown
        while text not in shown:
            assert select.select([ours], [], [], 60)[0], shown
            shown += os.read(ours, 9999).decode()

    with subprocess.Popen(
        ["setsid", "--ctty", *words, *client(testkit, "stays")], **streams
    ) as run:
        try:
            read_until("under way")
            os.write(ours, b"\x03")
            read_until(" errors, ")
            assert run.wait(60) == 130
        finally:
            run.kill()
            os.close(ours)
            os.close(theirs)
    assert f"1 session, {CLEAN}" in shown
