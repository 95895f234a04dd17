"""`liveavatar.yaml`, and what `run` refuses before it opens a page."""

import json
import shlex
import sys
from urllib.request import Request, urlopen

import pytest

from liveavatar_testkit.files.config import load_config
from liveavatar_testkit.files.storage_state import load_storage_state
from liveavatar_testkit.launch.app.keys import FAKE_KEY, fake_keys, unredirected_key

URL = ["--app-url", "http://127.0.0.1:9"]
PAGE = "name: A page\nsteps:\n  - page.open:\n"


def test_init_writes_what_run_reads(testkit):
    testkit.write("lib.js", "")
    words = ["--app-cmd", "npm run dev # it's: on", "--start", "#chat", "--start", "no"]
    words += ["--no-stop", "--with-proxy", "--map", "https://cdn.example/a.js?v=1=lib.js"]
    assert testkit.run("init", *URL, *words, "--start", "Démarrer: 007").returncode == 0
    assert {path.name for path in testkit.folder.iterdir()} == {"lib.js", "liveavatar.yaml"}
    config = load_config(testkit.folder / "liveavatar.yaml")
    start = ["#chat", "no", "Démarrer: 007"]
    assert config.app == {"cmd": words[1], "url": URL[1], "start": start, "stop": []}
    assert config.mapped_files == {("cdn.example", "/a.js"): testkit.folder / "lib.js"}
    assert config.defaults["app_cmd"] == f"cd {testkit.folder} && {words[1]}"
    again = testkit.run("init", *URL)
    assert (again.returncode, "exists already" in again.stderr) == (2, True)


def test_the_comments_of_a_plain_init_are_a_valid_config(testkit):
    testkit.run("init")
    lines = (testkit.folder / "liveavatar.yaml").read_text().splitlines()
    kept = [line.removeprefix("# ") for line in lines if not line.startswith(("# `", "# With"))]
    config = load_config(testkit.folder / testkit.write("bare.yaml", "\n".join(kept)))
    assert config.app["start"] == ["Chat", "Talk"]
    assert testkit.run("init", *URL).returncode == 0
    assert load_config(testkit.folder / "liveavatar.yaml").app == {"url": URL[1]}


@pytest.mark.parametrize(
    ("text", "replies"),
    [("settings: {default_reply: Hi}", "Hi"), (PAGE, "You said: {text}")],
    ids=["a config", "a scenario of that name"],
)
def test_serve_finds_the_file(testkit, text, replies):
    testkit.write("liveavatar.yaml", text)
    process = testkit.start("serve", "--port", "0", "--ready-json")
    url = json.loads(process.stdout.readline())["url"]
    with urlopen(Request(f"{url}/_emulator/account", headers={"X-API-KEY": "k"})) as reply:
        assert json.load(reply)["default_reply"] == replies
    process.terminate()
    assert ("Using liveavatar.yaml" in testkit.finish(process).stderr) is (replies == "Hi")


def test_exec_finds_it_too(testkit):
    testkit.write("liveavatar.yaml", "offline: true")
    done = testkit.run("exec", "--port", "0", "--", "sh", "-c", "echo $HF_HUB_OFFLINE")
    assert done.stdout == "1\n"


@pytest.mark.parametrize("named", ["on the command line", "in the file"])
def test_a_proxy_is_still_what_run_judges(testkit, named):
    if named == "in the file":
        testkit.write("liveavatar.yaml", "proxy_cmd: exit 7")
        done = testkit.run("run")
    else:
        testkit.write("liveavatar.yaml", "app: {url: 'http://127.0.0.1:9', cmd: exit 1}")
        done = testkit.run("run", "--proxy-cmd", "exit 7")
    assert (done.returncode, "the proxy exited with status 7" in done.stderr) == (3, True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("app: {cmd: npm start}", "`url` is missing"),
        ("app: {url: localhost}", "invalid URL\n  --> liveavatar.yaml:1:12"),
        ("app: {url: 'http://a.test', strat: Go}", "did you mean `start`?"),
        ("app:\n  url: http://a.test\n  start: #go", "a selector in quotes"),
        ("app: {url: 'http://a.test', setup: [page.start: ]}", "unknown key `page.start`"),
        ("app: {url: 'http://a.test'}\nmap: {'https://a.example/a.js': no.js}", "no such file"),
        ("map: {'http://a.example/a.js': a.js}", "expected an https URL"),
        ("stand_ins: [opnai]", "no such stand-in"),
        ("version: 2", "invalid value for `version`"),
        ("appp: {}", "did you mean `app`?"),
    ],
)
def test_a_mistake_in_the_file_is_shown_in_its_place(testkit, text, words):
    testkit.write("liveavatar.yaml", text)
    done = testkit.run("run")
    assert (done.returncode, words in done.stderr) == (2, True), done.stderr
    assert "liveavatar.yaml:" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--app-cmd", "npm start"], "--app-cmd needs --app-url"),
        (["--app-url", "localhost:3000"], "--app-url"),
        ([*URL, "--start", " "], "expected a name or a selector"),
        ([*URL, "--stop", "End", "--no-stop"], "not both"),
        ([*URL, "--proxy-url", URL[1]], "give --proxy-cmd instead"),
        ([*URL, "--storage-state", "page.yaml"], "page.yaml is no storage state"),
        ([*URL, "--browser", "none"], "--browser none is no program"),
        ([*URL, "other.yaml"], "none of these scenarios opens a page"),
        (["page.yaml"], "a scenario opens a page: give --app-url"),
    ],
)
def test_bad_usage(testkit, arguments, words):
    testkit.write("page.yaml", PAGE)
    testkit.write("other.yaml", "name: Other\nsteps:\n  - clock.advance: 1")
    done = testkit.run("run", *arguments)
    assert (done.returncode, words in done.stderr) == (2, True), done.stderr
    assert testkit.processes() == []


def test_a_missing_extra_and_a_missing_browser(testkit):
    done = testkit.run("run", *URL, PATH="", PLAYWRIGHT_BROWSERS_PATH=str(testkit.folder))
    assert (done.returncode, "playwright install chromium" in done.stderr) == (2, True)
    testkit.write("playwright.py", "raise ImportError")
    done = testkit.run("run", *URL)
    assert (done.returncode, "liveavatar-testkit[browser]" in done.stderr) == (2, True)
    assert shlex.quote(sys.executable) in done.stderr


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_as_people_save_them(tmp_path, encoding):
    state = {"cookies": [{"name": "é", "value": "1"}]}
    (tmp_path / "state.json").write_text(json.dumps(state, ensure_ascii=False), encoding)
    assert load_storage_state(tmp_path / "state.json") == state
    (tmp_path / ".env").write_text("HEYGEN_API_KEY='real'\n", encoding, newline="\r\n")
    assert unredirected_key({}, tmp_path, 8700) == "HEYGEN_API_KEY"


def test_every_variable_that_holds_a_key_gets_a_fake_one(tmp_path):
    (tmp_path / "apps/web").mkdir(parents=True)
    (tmp_path / "apps/web/.env.example").write_text("export VITE_LIVE_AVATAR_KEY=\nOTHER_KEY=1")
    found = fake_keys({"HEYGEN_API_KEY": "real", "LIVEAVATAR_AVATAR_ID": "1"}, tmp_path)
    names = ["LIVEAVATAR_API_KEY", "HEYGEN_API_KEY", "VITE_LIVE_AVATAR_KEY"]
    assert found == dict.fromkeys(names, FAKE_KEY)


def test_a_server_that_is_pointed_at_the_emulator_may_have_a_key(tmp_path):
    given = {"LIVEAVATAR_API_KEY": "real", "API": "http://localhost:8700/v1"}
    assert unredirected_key(given, tmp_path, 8700) is None
    assert unredirected_key(given, tmp_path, 870) == "LIVEAVATAR_API_KEY"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--agent-cmd", " "], "it is empty"),
        (["--agent-cmd", "a", "--app-url", "http://localhost:1"], "does not go with --app-url"),
        (["--agent-cmd", "a", "--proxy-cmd", "b"], "does not go with a proxy"),
        (["--job-metadata", "a"], "--job-metadata needs --agent-cmd"),
        (["agent.yaml"], "a scenario has `user.join`: give --agent-cmd"),
        (["--agent-cmd", "a", "other.yaml"], "the agent would not be tried"),
        (["--agent-cmd", "a", "alone.yaml"], "no agent is open"),
    ],
)
def test_an_agents_options_that_cannot_work(testkit, words, cause):
    for name, step in {
        "agent": "user.join",
        "other": "session.open",
        "alone": "expect.stop",
    }.items():
        testkit.write(f"{name}.yaml", f"name: A\nsteps:\n  - {step}:\n")
    done = testkit.run("run", *words)
    assert (done.returncode, cause in done.stderr) == (2, True), done.stderr
