import json
import os
import pty
import re
import resource
import signal
import subprocess
import sys

import pytest

from liveavatar_emulator.client import Control
from liveavatar_testkit.cli.output import BURST_LINES, MAX_WAITING_LINES, Output
from tests.emulator.api import FULL, Api
from tests.emulator.sockets import LITE, Agent, Visitor, silence
from tests.testkit.certificates import issue
from tests.testkit.test_serve import serve

KEY = "my-production-key"
SERVE = [sys.executable, "-m", "liveavatar_testkit", "serve", "--port", "0"]


def stop(testkit, process):
    process.send_signal(signal.SIGINT)
    printed = process.stdout.read()
    assert process.wait() == 0
    return printed


@pytest.mark.parametrize("names", [None, ["127.0.0.1"], ["localhost"], ["*.shop.test"]], ids=str)
def test_the_curl_line_works_as_pasted(testkit, taken_port, names):
    files = names and issue(testkit.folder, *names, stem="it's mine")
    arguments = ["--cert", files.cert.name, "--key", files.key.name] if files else []
    banner = testkit.read_until(testkit.start("serve", "--port", 0, *arguments), "Ready.")
    assert ("https://" in banner) == bool(files)
    proxies = dict.fromkeys(["http_proxy", "https_proxy"], f"http://127.0.0.1:{taken_port}")
    line = re.search(r"curl .*", banner)[0]
    reply = subprocess.check_output(line, shell=True, env=os.environ | proxies, timeout=30)
    assert json.loads(reply)["data"]["session_token"]


def test_the_inspectors_url_does_not_show_a_token_that_was_given(testkit):
    process = testkit.start("serve", "--port", 0, "--admin-token", "hush-hush")
    banner = testkit.read_until(process, "Ready.")
    assert re.search(r"Inspector +http://127.0.0.1:\d+/_emulator/#token=YOUR_", banner)
    assert "hush" not in banner


def test_each_event_is_one_harmless_line_with_no_secret(testkit):
    process, urls = serve(testkit)
    api = Api(urls["LiveAvatar API"], KEY)
    session = api.open()
    token = session["session_token"]
    visitor = Visitor(Control(api.url, KEY), session)
    visitor.send("avatar.speak_text", text="\x1b[2J\x9b\nforged\u202e")
    visitor.send("\x1b]0;title\x07", password="hunter2-hunter2")
    visitor.send("avatar.speak_text", text=token)
    visitor.socket.close()
    api.call("POST", "/v1/sessions/token", FULL | {"avatar_id": 7})
    lines = stop(testkit, process).splitlines()
    printed = "\n".join(lines)
    assert all(
        re.match(r"\d\d:\d\d:\d\d my-\*\*\* ", line) and line.isprintable() for line in lines
    )
    assert re.search(rf"{session['session_id'][:8]} .* -> POST /v1/sessions/start 201", printed)
    assert re.search(r"room +-> avatar.speak_text .*forged", printed)
    assert re.search(r"room +<- avatar.speak_started", printed)
    assert re.search(r"POST /v1/sessions/token 422 .*\[invalid: .*avatar_id", printed)
    assert not [secret for secret in (KEY, "hunter2", token[:12]) if secret in printed]


@pytest.mark.parametrize("dialect", ["documented", "observed"])
def test_a_run_of_audio_chunks_is_folded(testkit, dialect):
    process, urls = serve(testkit)
    control = Control(urls["LiveAvatar API"], KEY)
    control.set_rate(0)
    control.configure(dialect=dialect)
    agent = Agent(control, Api(control.url, KEY).open(LITE))
    for _ in range(100):
        agent.socket.send(json.dumps({"type": "agent.speak", "audio": silence(0.02)}))
    agent.socket.send(json.dumps({"type": "agent.speak_end"}))
    printed = testkit.read_until(process, "agent.speak_end")
    agent.socket.close()
    runs = re.findall(r"agent.speak x(\d+) \(([\d,]+) bytes", printed)
    assert sum(int(count) for count, _ in runs) == 100
    assert sum(int(size.replace(",", "")) for _, size in runs) == 96_000
    assert len(printed.splitlines()) < 20


def test_every_event_of_a_flood_is_printed_or_counted(testkit):
    process, urls = serve(testkit)
    control = Control(urls["LiveAvatar API"], KEY)
    control.set_rate(0)
    visitor = Visitor(control, Api(control.url, KEY).open())
    for _ in range(3000):
        visitor.socket.send('{"topic": "agent-control", "data": {"event_type": "a"}}')
    visitor.socket.send('{"topic": "agent-control", "data": {"event_type": "last"}}')
    total = control.journal(name="last", wait=30)["entries"][0]["seq"]
    shown = skipped = 0
    while shown + skipped < total:
        counted = re.fullmatch(r"\.\.\. skipped events: ([\d,]+)\n", process.stdout.readline())
        shown += not counted
        skipped += int(counted[1].replace(",", "")) if counted else 0
    visitor.socket.close()
    assert shown + skipped == total
    assert BURST_LINES <= shown < skipped


@pytest.mark.parametrize("fate", ["unread", "closed"])
def test_it_serves_and_stops_whatever_becomes_of_its_output(fate):
    reader, writer = os.pipe()
    with (
        subprocess.Popen(SERVE, stdout=writer, stderr=writer) as process,
        os.fdopen(reader) as pipe,
    ):
        try:
            banner = ""
            while "Ready." not in banner:
                banner += pipe.readline()
            if fate == "closed":
                pipe.close()
            else:
                filler = subprocess.run(["timeout", "0.5", "cat", "/dev/zero"], stdout=writer)
                assert filler.returncode == 124  # The pipe is full.
            api = Api(re.search(r"http\S+", banner)[0], KEY)
            for _ in range(20):
                assert api.call("POST", "/v1/streaming.new").status == 404  # Also a finding.
                assert api.token().status == 200
            process.terminate()
            assert process.wait(30) == 0
        finally:
            os.close(writer)
            process.kill()


def test_lines_for_a_stalled_reader_do_not_pile_up(monkeypatch):
    monkeypatch.setattr("liveavatar_testkit.cli.output.LINES_A_SECOND", 10**9)
    reader, writer = os.pipe()
    with os.fdopen(writer, "w") as stream:
        output, admitted = Output(stream), 0
        for _ in range(3 * MAX_WAITING_LINES):
            if output.admits():
                output.write("x" * 10_000)
                admitted += 1
        os.close(reader)
        output.close()
    assert MAX_WAITING_LINES <= admitted < 2 * MAX_WAITING_LINES


def test_quiet_prints_no_events(testkit):
    process, urls = serve(testkit, "--quiet")
    Api(urls["LiveAvatar API"], KEY).open()
    assert stop(testkit, process) == ""


@pytest.mark.parametrize("no_colour", ["", "1"])
def test_a_terminal_gets_colour_unless_it_asks_for_none(no_colour):
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "NO_COLOR": no_colour}
    with (
        subprocess.Popen(SERVE, stdout=theirs, env=environment) as process,
        os.fdopen(ours) as screen,
    ):
        os.close(theirs)
        try:
            url = re.search(r"http\S+", screen.readline())[0]
            Api(url, KEY).token()
            line = next(line for line in screen if "/v1/sessions/token 200" in line)
        finally:
            process.terminate()
    assert ("\x1b[32m" in line) == (not no_colour)


def test_it_raises_its_limit_on_files_and_says_if_that_is_still_low():
    def limit():
        resource.setrlimit(resource.RLIMIT_NOFILE, (256, 1000))

    with subprocess.Popen(SERVE, stdout=subprocess.PIPE, text=True, preexec_fn=limit) as process:
        line = next(line for line in process.stdout if line.startswith(("Connections", "Ready")))
        process.terminate()
    assert "at most 808 " in line
