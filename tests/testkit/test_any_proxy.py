"""`run`, `explore` and `load` on proxies that are wired wrongly, are unfinished, or die."""

import asyncio
import json
import re

import pytest

from liveavatar_emulator.background import in_background
from tests.conformance import planted_proxy as planted

# A server on the standard library. The test adds the body of `answer`.
SERVER = """
import http.client, http.server, json, os

def ask_for_a_token():
    upstream = http.client.HTTPConnection(os.environ["LIVEAVATAR_BASE_URL"][7:])
    body = {"mode": "LITE", "avatar_id": "513fd1b7-7ef9-466d-9af2-344e51eeb833"}
    upstream.request("POST", "/v1/sessions/token", json.dumps(body), {"X-API-KEY": "its-own"})
    reply = upstream.getresponse()
    return (200, json.load(reply)) if reply.status == 200 else (502, {})

class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version, served = "HTTP/1.1", 0

    def do_POST(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.served += 1
        if not (answer := self.answer()):
            self.close_connection = True
            return
        self.send_response(answer[0])
        self.send_header("Access-Control-Allow-Origin", "*")
        self.send_header("Content-Length", str(len(body := json.dumps(answer[1]).encode())))
        self.end_headers()
        self.wfile.write(body)

    def answer(self):
        %s

http.server.ThreadingHTTPServer(("127.0.0.1", int(os.environ["PORT"])), Handler).serve_forever()
"""
OWN_ROUTE = """
name: It calls
steps:
  - http.post: {to: proxy, path: /api/token}
  - expect.call: {operation: create_token, body: {mode: LITE}}
---
name: It does not call
steps:
  - http.post: {to: proxy, path: /api/token}
  - expect.no_call: {operation: create_token}
---
name: It meets a fault
steps:
  - fault.add: {route: create_token, effect: reply, status: 503}
  - http.post: {to: proxy, path: /api/token, expect: {status: 502}}
"""
# The reference proxy, but for an exit when the backend refuses a message.
FRAGILE = """
import os, sys
from liveavatar_proxy.main import main
from liveavatar_proxy.upstream.calls import Service

read = Service._read
async def or_exit(self, response):
    if response.url.name == "messages" and response.status == 503:
        os._exit(7)
    return await read(self, response)
Service._read = or_exit
sys.exit(main({**os.environ, "DATABASE_URL": "sqlite:///:memory:"}))
"""


def run_on(testkit, answer, *arguments):
    return testkit.run("run", "--proxy-cmd", testkit.python(SERVER % answer), *arguments)


@pytest.mark.parametrize(
    "words", [["run"], ["explore"], ["load", "--users", 5, "--duration", 3]], ids=lambda w: w[0]
)
async def test_a_proxy_that_uses_another_service_gets_one_token_and_no_start(testkit, words):
    with in_background() as paid:

        class WithOneAvatar(planted.Proxy):
            async def config(self, key):
                return {"avatarId": planted.DEFAULT_AVATAR}

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(planted, "Proxy", WithOneAvatar)
            async with planted.planted_proxy(paid.url, "secret") as url:
                done = await asyncio.to_thread(testkit.run, *words, "--proxy-url", url, "--port", 0)
        states = [session.state for account in paid.accounts for session in account.sessions]
    assert (done.returncode, states) == (3, ["created"]), done.stdout + done.stderr
    assert "a session that is not this emulator's" in done.stderr
    assert "LIVEAVATAR_BASE_URL=http://127.0.0.1:" in done.stderr


def test_the_calls_behind_a_servers_own_route_are_the_scenarios(testkit):
    answer = 'return ask_for_a_token() if self.path == "/api/token" else (404, {})'
    run_on(testkit, answer, testkit.write("own.yaml", OWN_ROUTE), "--json", "report.json")
    report = json.loads((testkit.folder / "report.json").read_text())
    assert {each["name"]: each["outcome"] for each in report["scenarios"]} == {
        "It calls": "passed",
        "It does not call": "failed",
        "It meets a fault": "passed",
    }


@pytest.mark.parametrize(("answered", "status"), [(1, 0), (0, 1)])
def test_a_call_is_sent_again_only_if_its_connection_had_been_idle(testkit, answered, status):
    call = {"to": "proxy", "path": "/v1/sessions/stop", "expect": {"status": 401}}
    steps = [{"http.post": call | {"json": {"session_id": "s"}}}] * 3
    name = testkit.write("a.yaml", json.dumps({"name": "Thrice", "steps": steps}))
    done = run_on(testkit, f"return self.served <= {answered} and (401, {{}})", name)
    assert done.returncode == status, done.stdout


def test_a_proxy_that_mounts_no_route_is_told_so(testkit):
    done = run_on(testkit, "return 404, {}", "--profile", "contract", "--patience", 0.1)
    assert "token: The route POST /v1/sessions/token is missing" in done.stdout


def test_a_proxy_that_dies_is_told_what_it_was_doing(testkit):
    names = ["-k", "No message is lost", "-k", "The same answer twice", "-k", "A second stop"]
    done = testkit.run("run", "--proxy-cmd", testkit.python(FRAGILE), *names)
    assert done.returncode == 3
    cause = done.stderr.partition("It exits again when this scenario is played alone: ")[2]
    assert cause.startswith("No message is lost"), done.stderr
    assert '"status": 503' in cause


@pytest.mark.parametrize(
    "words",
    [
        ["run", "-k", "The token reply"],
        ["explore", "--stories", 1],
        ["load", "--users", 1, "--duration", 1, "--html", "report.html"],
    ],
    ids=lambda words: words[0],
)
def test_a_report_names_what_it_tested(testkit, words):
    assert "Under test: the bundled reference proxy" in testkit.run(*words).stdout
    for path in testkit.folder.glob("*.html"):
        assert "the bundled reference proxy" in path.read_text("utf-8")


def test_explore_says_when_time_ran_out_and_nothing_of_its_library(testkit):
    done = testkit.run("explore", "--stories", 1000, "--steps", 5, "--time-limit", 1)
    assert (done.returncode, done.stderr) == (0, "")
    played = re.search(r"(\d+) of \1 stories passed", done.stdout)[1]
    assert f"Time ran out before {1000 - int(played)} more were played" in done.stdout
