"""`load` and `run` on a server with a token route of its own."""

import asyncio
import json
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from liveavatar_testkit.launch.proxy import running_proxy
from tests.test_docs import blocks

SERVER = Path(__file__).with_name("token_server.py")
REAL_KEY = "the-users-real-key"
TOKEN = "POST /api/token"
STOP = {"http.delete": {"path": "/api/sessions/${session_id}"}}
LOG_IN = {
    "login": [
        {
            "http.post": {
                "path": "/login",
                "json": {"user": "${visitor}"},
                "capture": {"csrf": "body.csrf"},
            }
        }
    ],
    "token": {"http.post": {"path": "/api/token", "headers": {"X-CSRF": "${csrf}"}}},
}
START = 'POST /api/start {"token": "${session_token}"}'
# Speed is not under test here, and the machine may be busy.
QUICK = {
    "shape": "smoke",
    "users": 6,
    "duration": 2,
    "settle": 1,
    "mix": {"turns": {"min": 1, "max": 1}, "think": {"min": 0, "max": 0}, "close_tab": 0},
    "thresholds": {"latency": {}},
}


def command(*traits):
    return ["--proxy-cmd", shlex.join([sys.executable, str(SERVER), *traits])]


def load(testkit, *traits, more=(), **routes):
    plan = testkit.write("plan.yaml", json.dumps(QUICK | {"routes": {"token": TOKEN} | routes}))
    options = [*command(*traits), "--json", "report.json", *more]
    done = testkit.run("load", plan, *options, HEYGEN_API_KEY=REAL_KEY)
    return done, json.loads((testkit.folder / "report.json").read_text("utf-8") or "null")


def run(testkit, *traits, more=(), **routes):
    plan = testkit.write("plan.yaml", json.dumps({"routes": {"token": TOKEN} | routes}))
    options = [*command(*traits), "--plan", plan, "--json", "report.json", *more]
    done = testkit.run("run", *options, HEYGEN_API_KEY=REAL_KEY)
    played = json.loads((testkit.folder / "report.json").read_text("utf-8"))["scenarios"]
    return done, [each for each in played if each["outcome"] in ("failed", "warned")]


@pytest.mark.parametrize(
    ("traits", "routes", "operations"),
    [
        (["sandbox", "ignores PORT"], {}, "direct_start direct_stop room_reply"),
        (["in a page", "no context"], {}, "direct_start direct_stop room_reply"),
        (["voice agent"], {}, "direct_start direct_stop room_reply"),
        (["lite"], {}, "direct_start direct_stop agent_connect agent_playback"),
        (["starts"], {"stop": STOP}, "stop_session room_reply"),
        (["starts", "lite"], {"stop": STOP}, "stop_session"),
        (
            ["needs a log-in"],
            LOG_IN | {"start": START},
            "login start_session direct_stop room_reply",
        ),
    ],
)
def test_a_visitor_goes_on_as_a_browser_would(testkit, traits, routes, operations):
    done, report = load(testkit, *traits, **routes)
    assert done.returncode == 0, done.stdout + done.stderr
    assert set(report["operations"]) == {"create_token", "room_join", *operations.split()}
    assert not any(each["errors"] for each in report["operations"].values())
    # A credit for each short session, and none for the visit that tried the routes.
    assert report["credits"] == (0 if "sandbox" in traits else report["audit"]["visits"])
    assert ", through POST /api/token" in done.stdout
    testkit.assert_nothing_left()


@pytest.mark.parametrize(
    ("traits", "routes", "defect"),
    [
        (["caches"], {}, "shared"),
        (["starts", "caches the room"], {"stop": STOP}, "shared"),
        (["starts", "starts as it boots"], {}, "shared"),
        (["tells its key"], {}, "exposed_key"),
        (["errors quote the call", "has its key written in"], {}, "exposed_key"),
        (["storms at 429"], {}, "storms"),
        (["starts", "storms at 403"], {"stop": STOP}, "storms"),
        (["starts one more"], {}, "leaked"),
        (["never stops"], {"stop": STOP}, "leaked"),
    ],
)
def test_load_names_each_defect(testkit, traits, routes, defect):
    done, report = load(testkit, *traits, **routes)
    assert report, done.stderr
    assert (done.returncode, report["problems"]) == (1, [])
    assert [each["name"] for each in report["checks"] if not each["passed"]] == [defect]
    assert "testkit-app" not in done.stdout + done.stderr
    assert "a-key-in-the-source" not in done.stdout + done.stderr + json.dumps(report["examples"])


def test_workers_see_a_token_that_another_worker_got(testkit):
    done, report = load(testkit, "caches", more=["--workers", 2])
    assert done.stdout.startswith("Do not release. Sessions given to more than one visitor")
    assert [each["shared"] > 0 for each in report["workers"]] == [True, True]
    assert report["audit"]["visits"] == 0


def test_a_server_that_a_refusal_ends_fails_with_its_figures(testkit):
    done, report = load(testkit, "exits when refused")
    assert (done.returncode, report["audit"]["visits"] > 0) == (1, True)
    assert "FAILED: the server exited with status 1 when LiveAvatar refused a call" in done.stdout
    assert "warning: at LiveAvatar's rate limit, the route failed" in done.stdout


def test_sessions_that_nobody_can_stop_are_no_clean_pass(testkit):
    done, report = load(testkit, "starts")
    assert "before you release" in done.stdout.splitlines()[0]
    assert any(each.startswith("stops were not judged") for each in report["warnings"])
    assert report["credits"] > 10 * report["audit"]["visits"]


@pytest.mark.parametrize(
    ("route", "words"),
    [
        ("GET /other/page", "GET /other/page gave an HTML page with no token in it"),
        ("GET /other/nothing", "gave no token"),
        ("GET /other/auth0", "gave a token of another service than LiveAvatar"),
        ("GET /other/real", "gave a session token that is not this emulator's"),
        ("GET /other/livekit", "gave a room token of no running session of this emulator"),
        ("/api/tokn", "POST /api/tokn gave status 404"),
    ],
)
def test_a_route_that_gives_no_session_gets_no_load(testkit, route, words):
    done, report = load(testkit, more=["--token-route", route])
    assert (done.returncode, report, done.stdout) == (3, None, "")
    assert words in done.stderr.splitlines()[0]
    assert "No load was sent." in done.stderr
    done, failed = run(testkit, token=route)
    assert (done.returncode, len(failed)) == (1, 1)
    assert words in done.stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--token-route", "api/token"], "expected a method and a path"),
        (["--token-route", "POST /a {b}"], "what follows the path is not JSON"),
        (["--token-route", "/a/${nobody}"], "unknown name `nobody`"),
        (["--token-route", "/a"], "give --proxy-cmd or --proxy-url"),
    ],
)
@pytest.mark.parametrize("name", ["load", "run"])
def test_bad_usage(testkit, name, arguments, words):
    done = testkit.run(name, *arguments)
    assert (done.returncode, words in done.stderr) == (2, True), done.stderr


@pytest.mark.parametrize("name", ["load", "run"])
def test_a_running_server_with_a_real_key_is_not_called(testkit, name):
    source = "import socket, sys; s = socket.create_server(('127.0.0.1', 0))\n"
    source += "print(s.getsockname()[1], flush=True)\n"
    source += "while True: print(s.accept()[0].recv(99).decode(), end='', flush=True)"
    testkit.write("listens.py", source)
    server = testkit.start(python=["listens.py"], HEYGEN_API_KEY=REAL_KEY)
    url = f"http://127.0.0.1:{server.stdout.readline().strip()}"
    done = testkit.run(name, "--proxy-url", url, "--token-route", TOKEN, "--port", 0)
    assert (done.returncode, "has a key in HEYGEN_API_KEY" in done.stderr) == (2, True)
    server.terminate()
    assert testkit.finish(server).stdout == ""


@pytest.mark.parametrize(
    ("traits", "routes"),
    [([], {}), (["starts"], {"stop": STOP}), (["needs a log-in"], LOG_IN | {"start": START})],
)
def test_run_passes_a_correct_server(testkit, traits, routes):
    done, failed = run(testkit, *traits, more=["--profile", "hardening"], **routes)
    assert (done.returncode, failed) == (0, []), done.stdout
    assert ("leaves the start to the page" in done.stdout) == (not traits)
    assert ("a stop is up to the page" in done.stdout) == ("start" in routes)
    testkit.assert_nothing_left()


@pytest.mark.parametrize(
    ("traits", "routes", "status", "heading"),
    [
        (["caches"], {}, 1, "FAIL  Visitors share a session"),
        (["tells its key"], {}, 1, "FAIL  A reply holds the API key"),
        (["errors quote the call", "has its key written in"], {}, 1, "FAIL  A reply holds the API"),
        (["storms at 429"], {}, 1, "FAIL  A refusal sets off a storm"),
        (["starts", "storms at 403"], {"stop": STOP}, 1, "FAIL  A refusal sets off a storm"),
        (["never stops"], {"stop": STOP}, 1, "FAIL  The stop route leaves the session running"),
        (["starts", "forgets a failed start"], {}, 0, "warn  A session whose start got no answer"),
        (["hides a failed stop"], {"stop": STOP}, 0, "warn  A stop that LiveAvatar refused"),
        (["serves two an hour"], {}, 4, "????  POST /api/token gave status 429"),
        (["passes errors on"], {}, 0, "warn  The caller does not get a 5xx while a service is"),
    ],
)
def test_run_names_each_defect(testkit, traits, routes, status, heading):
    done, _ = run(testkit, *traits, **routes)
    assert done.returncode == status, done.stdout
    assert f"\n\n{heading}" in done.stdout
    assert done.stdout.count("\n\nFAIL") == (status == 1)
    assert "a-key-in-the-source" not in done.stdout.replace("has its key written in", "")


def test_with_hardening_a_warning_fails_and_with_contract_it_is_left_out(testkit):
    for profile, status in (("hardening", 1), ("contract", 0)):
        done, failed = run(testkit, "passes errors on", more=["--profile", profile])
        assert (done.returncode, bool(failed)) == (status, bool(status))


def test_run_names_the_scenario_that_ends_a_server(testkit):
    done, _ = run(testkit, "exits when refused")
    assert done.returncode == 3
    assert "exited with status 1 in this scenario: The rate limit sets off" in done.stderr


def test_the_manuals_scenario_and_plan(testkit):
    docs = Path(__file__).parents[2] / "docs"
    [scenario] = (b for b in blocks(docs / "reference/scenarios.md", "yaml") if "visitor.ask" in b)
    [plan] = blocks(docs / "guides/token-route.md", "yaml")
    files = testkit.write("own.yaml", scenario), "--plan", testkit.write("plan.yaml", plan)
    done = testkit.run("run", *files, *command(), HEYGEN_API_KEY=REAL_KEY)
    assert (done.returncode, "1 passed" in done.stdout) == (0, True), done.stdout + done.stderr


async def test_plain_locust_takes_a_token_route_and_measures_its_server(testkit, emulator_url):
    testkit.write("locustfile.py", "from liveavatar_loadtests.locustfile import Visitor")
    variables = {"LIVEAVATAR_BASE_URL": emulator_url, "HEYGEN_API_KEY": "of-plain-locust"}
    async with running_proxy(variables, command()[1]) as server:
        words = [sys.executable, "-m", "locust", "--headless", "--users", "2", "--run-time", "4"]
        words += ["--host", server.url, "--emulator-url", emulator_url, "--token-route", TOKEN]
        words += ["--proxy-pid", str(server.process.id)]
        options = {"cwd": testkit.folder, "capture_output": True, "text": True, "timeout": 90}
        done = await asyncio.to_thread(subprocess.run, words, stdin=subprocess.DEVNULL, **options)
    assert ", through POST /api/token" in done.stdout, done.stderr
    assert "At its peaks the server used" in done.stdout
    assert "0 shared, 0 exposed key, 0 storms, 0 leaked" in done.stdout


def test_a_password_is_masked_wherever_a_call_is_shown(testkit):
    login = [{"http.post": {"path": "/other", "text": "user=ann&password=hunter2"}}]
    done, _ = run(
        testkit, login=login, more=["--token-route", '/api/token {"password": "hunter2"}']
    )
    assert "the log-in's POST /other gave status 404".lower() in done.stdout.lower()
    assert "hunter2" not in done.stdout + (testkit.folder / "report.json").read_text("utf-8")


def test_a_server_with_a_token_of_the_real_service_is_called_once(testkit):
    done, _ = run(testkit, token="GET /other/real", more=["-k", "reply holds", "-k", "stop ends"])
    played = json.loads((testkit.folder / "report.json").read_text("utf-8"))["scenarios"]
    assert [len(each["exchanges"]) for each in played] == [1, 0]
    assert done.returncode == 3


def test_a_server_that_listens_and_then_gives_up_shows_why(testkit):
    source = "import os, socket\n"
    source += "with socket.create_server(('127.0.0.1', int(os.environ['PORT']))) as server:\n"
    source += "    server.accept()\n"
    source += "exit('no build' + ' was found')"
    done = testkit.run("load", "--proxy-cmd", testkit.python(source), "--token-route", TOKEN)
    assert (done.returncode, "no build was found" in done.stderr) == (3, True), done.stderr
