"""pytest, run on a user's small project with the plugin loaded by its entry point."""

import os
import subprocess
import sys

import pytest

from liveavatar_emulator.client import Control

PROJECT = {
    "pytest.ini": """
[pytest]
pythonpath = .
addopts = --strict-markers
filterwarnings = error
asyncio_default_fixture_loop_scope = function
""",
    "scenarios/__init__.py": 'WAYNE = "dd73ea75-1218-4ef3-92ce-606d5f7fbc0a"\n',
    "proxy/__init__.py": """
import json
from http.client import HTTPConnection

from scenarios import WAYNE

def post(url, path, headers, body=None):
    connection = HTTPConnection(url.removeprefix("http://"))
    connection.request("POST", path, json.dumps(body or {}), headers)
    data = json.load(connection.getresponse())["data"]
    connection.close()
    return data

def start(account, **headers):
    body = {"mode": "LITE", "avatar_id": WAYNE, "is_sandbox": True}
    made = post(account.url, "/v1/sessions/token", {"X-API-KEY": account.api_key} | headers, body)
    bearer = {"Authorization": f"Bearer {made['session_token']}"}
    return post(account.url, "/v1/sessions/start", bearer)
""",
}
TESTS = """
import aiohttp
import pytest
from proxy import start

def test_expiry(liveavatar):
    start(liveavatar)
    liveavatar.clock.advance(61)
    assert [s["end_reason"] for s in liveavatar.sessions] == ["MAX_DURATION_REACHED"]

def test_left_running(liveavatar):
    start(liveavatar)
    assert len(liveavatar.sessions) == 1

@pytest.mark.asyncio
@pytest.mark.liveavatar_allow("session_never_stopped")
async def test_async(liveavatar):
    async with aiohttp.ClientSession() as http, http.ws_connect(start(liveavatar)["ws_url"]) as ws:
        await ws.send_json({"type": "session.keep_alive"})
        await liveavatar.journal.wait_async("session.keep_alive")

@pytest.mark.liveavatar(credits=7)
@pytest.mark.liveavatar_dialects
def test_dialects(liveavatar, request):
    assert request.node.name == f"test_dialects[{liveavatar.settings['dialect']}]"
    assert liveavatar.settings["credits"] == 7

def test_key_in_a_page(liveavatar):
    start(liveavatar, Origin="https://shop.example")

@pytest.mark.liveavatar_allow
def test_allowed(liveavatar):
    start(liveavatar, Origin="https://shop.example")
    with pytest.raises(AssertionError):
        liveavatar.findings.check()

def test_allowed_by_a_call(liveavatar):
    liveavatar.findings.allow("api_key_in_browser", "session_never_stopped")
    start(liveavatar, Origin="https://shop.example")

def test_own_failure(liveavatar):
    assert start(liveavatar)["max_session_duration"] == 1

@pytest.fixture
def careless_teardown(liveavatar):
    yield
    start(liveavatar, Origin="https://late.example")

def test_late_mistake(careless_teardown):
    pass

@pytest.mark.liveavatar_allow("wrong_topics")
def test_misspelt_rule(liveavatar):
    pass

@pytest.mark.liveavatar(dialect="spoken")
def test_bad_setting(liveavatar):
    pass
"""
SCENARIOS = """\
name: Through the proxy
steps:
  - plugin.start:
  - plugin.close:
---
name: Time flies
dialects: [observed]
steps:
  - session.create:
  - expect.clock: 5s
"""


def run_pytest(folder, files, *arguments):
    for name, text in (PROJECT | files).items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PYTEST_")}
    command = [sys.executable, "-m", "pytest", "-p", "no:locust", "-v", *arguments]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    return done.stdout + done.stderr


def assert_lines(output, text):
    pytest.LineMatcher(output.splitlines()).fnmatch_lines(text)


def test_a_project_under_xdist(tmp_path):
    files = {"test_app.py": TESTS, "scenarios/flows.scenario.yaml": SCENARIOS}
    output = run_pytest(tmp_path, files, "-n", "2")
    for lines in (
        """
        *_ test_key_in_a_page _*
        error?api_key_in_browser?: A page at https://shop.example sent the API key to POST *
          --> journal entry 2
           = fix: Ask for the token on your server*
        If this is meant, mark the test: @pytest.mark.liveavatar_allow("api_key_in_browser")
        *- liveavatar journal -*
        """,
        """
        *_ test_own_failure _*
        E * assert 60 == 1
        *- liveavatar journal -*
           2 *s http   -> POST /v1/sessions/token 200 {"mode": "LITE"*
           4 *s http   -> POST /v1/sessions/start 201
        """,
        """
        *_ ERROR at teardown of test_late_mistake _*
        error?api_key_in_browser?: A page at https://late.example *
        """,
        "liveavatar_allow: no rule is named 'wrong_topics'; did you mean 'wrong_topic'?",
        "the `liveavatar` fixture could not open an account: dialect: expected one of *",
        """
        *_ Time flies?observed? _*
        error: the clock is not where it was expected
          --> scenarios?flows.scenario.yaml:10:19
        """,
        """
        *= liveavatar findings =*
        warning?session_never_stopped?: Session * 60 s in all, and use no credits.
          --> test_app.py::test_left_running, journal entry 3
        *= 3 failed, 9 passed, 3 errors in *
        """,
    ):
        assert_lines(output, lines)
    assert "also in" not in output
    assert "eyJhbG" not in output


def test_a_project_that_does_not_use_it_pays_nothing(tmp_path):
    test = """
import sys, threading
def test_nothing(pytestconfig):
    assert sorted(m for m in sys.modules if m.startswith(("liveavatar", "aiohttp"))) == [
        "liveavatar_testkit", "liveavatar_testkit.pytest_plugin"
    ]
    assert threading.active_count() == 1
"""
    assert_lines(run_pytest(tmp_path, {"test_plain.py": test}), "*= 1 passed in *")


def test_an_emulator_that_is_already_running(tmp_path, emulator_url):
    test = f"""
from liveavatar_emulator.client import Control
def test_there(liveavatar):
    Control(liveavatar.url, {tmp_path.name!r}).configure(seed=7)
"""
    output = run_pytest(tmp_path, {"test_app.py": test}, f"--liveavatar-url={emulator_url}/")
    assert_lines(output, "*= 1 passed in *")
    assert Control(emulator_url, tmp_path.name).account()["seed"] == 7


def test_an_emulator_that_is_not_there(tmp_path, free_port):
    url = f"http://127.0.0.1:{free_port()}"
    files = {"test_app.py": "def test_there(liveavatar): pass"}
    output = run_pytest(tmp_path, files, f"--liveavatar-url={url}")
    assert_lines(output, f"the `liveavatar` fixture * no answer from the emulator at {url}*")
    assert "During handling" not in output


def test_an_invalid_scenario_file_is_a_collection_error(tmp_path):
    files = {"a.scenario.yaml": "name: A\nsteps:\n  - clock.advnce: 1s\n", "other.yaml": "a: b"}
    output = run_pytest(tmp_path, files)
    assert_lines(output, ["error: unknown key `clock.advnce`", "*a.scenario.yaml:3:5", "*1 error*"])


def test_a_proxy_that_does_not_start_fails_its_scenarios(tmp_path):
    files = {"a.scenario.yaml": SCENARIOS}
    output = run_pytest(tmp_path, files, "--liveavatar-proxy-cmd=exit 9", "-k", "Through")
    assert_lines(output, ["the proxy * 9 before it listened *", "*= 1 failed, 1 deselected in *"])


NAMESAKES = """
name: A start
steps: [http.post: {path: /v1/sessions/start, expect: {status: 403}}]
---
name: A start
steps: [http.post: {path: /v1/sessions/start, expect: {status: 201}}]
"""


def test_namesakes_both_run_under_xdist(tmp_path):
    output = run_pytest(tmp_path, {"a.scenario.yaml": NAMESAKES}, "-n2", "--dist", "loadfile")
    assert "FAILED a.scenario.yaml::A start (2)" in output
    assert "1 failed, 1 passed" in output


def test_one_scenario_runs_twice_at_once_on_a_shared_emulator(tmp_path, emulator_url):
    steps = (
        "session.create: null, session.start: null"
        + ", clock.advance: 1s" * 150
        + ", expect.clock: 150s"
    )
    files = {"a.scenario.yaml": f"name: A\nsteps: [{steps}]"}
    options = ["--dist", "each", "--tx", "2*popen", "--liveavatar-url", emulator_url]
    assert "2 passed" in run_pytest(tmp_path, files, *options)
