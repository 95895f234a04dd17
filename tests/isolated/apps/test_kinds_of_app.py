"""Apps that differ from the examples, and runs that cannot judge one."""

import json
import os
import re
import shlex
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager

import psutil
import pytest

from tests.clients.conftest import ROOT
from tests.isolated.apps.judging import judge, place, rewrite, web_sdk
from tests.isolated.running import PROGRAMS

pytestmark = pytest.mark.timeout(600)
CALL = ["-k", "A call starts"]
LOG_IN = """<dialog open style="width: 100%; height: 100%">
  <input placeholder="Name" id="visitor" />
  <button onclick="if (visitor.value === 'Zoë') enter()">Log in</button>
</dialog>
<script>
  const enter = () => document.querySelector("dialog").remove() || (panel.hidden = false);
  addEventListener("DOMContentLoaded", () => localStorage.visitor && enter());
</script>
<form id="panel" hidden>"""


def static(port):
    return [sys.executable, "-m", "http.server", "--bind", "127.0.0.1", str(port)]


def of_static(port):
    return ["--app-cmd", shlex.join(static(port)), "--app-url", f"http://127.0.0.1:{port}"]


def of_shop(port, kind):
    command = shlex.join([sys.executable, str(PROGRAMS / "shop.py"), str(port), kind])
    return ["--app-cmd", command, "--app-url", f"http://127.0.0.1:{port}"]


@contextmanager
def already_running(testkit, words, **environment):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "cwd": testkit.folder}
    with subprocess.Popen(words, env={"PYTHONUNBUFFERED": "1"} | environment, **options) as server:
        try:
            server.stdout.readline()
            yield
        finally:
            server.terminate()


def test_an_embed_from_a_python_server(testkit, free_port):
    judged = judge(testkit, *of_shop(free_port(), "embed"), "--start", "Talk to us")
    outcomes = {each["name"]: each["outcome"] for each in judged.report["scenarios"]}
    assert outcomes["A call starts, and shows the avatar"] == "passed", judged.said
    assert (judged.status, judged.causes["embed"]) == (0, "not_judged"), judged.said


def test_a_server_that_is_not_redirected_is_tried_only_once(testkit, free_port):
    judged = judge(testkit, *of_shop(free_port(), "elsewhere"), "--start", "Talk to us")
    assert (judged.status, "may be calling the real service" in judged.said) == (3, True)
    assert (testkit.folder / "asked").read_text() == "+"


def test_a_lite_page_in_a_frame(testkit, free_port):
    place(testkit, "web-sdk")
    rewrite(testkit, "server.mjs", 'mode: "FULL"', 'mode: "LITE"')
    rewrite(testkit, "server.mjs", "avatar_persona", "// avatar_persona")
    frame = """send(200, "text/html", '<iframe src="/inner" width=900 height=700></iframe>')"""
    inner = f'if (url === "/") return {frame};\n  if (url === "/inner")'
    rewrite(testkit, "server.mjs", 'if (url === "/")', inner)
    judged = judge(
        testkit, *web_sdk(free_port()), *CALL, "-k", "stop control", "-k", "when the ses"
    )
    assert (judged.status, judged.causes) == (0, {}), judged.said


@pytest.mark.parametrize("way", ["setup", "storage_state"])
def test_an_app_behind_a_log_in(testkit, free_port, way):
    place(testkit, "web-sdk")
    rewrite(testkit, "index.html", "<form>", LOG_IN)
    url = f"http://127.0.0.1:{(port := free_port())}"
    stored = [{"origin": url, "localStorage": [{"name": "visitor", "value": "Zoë"}]}]
    testkit.write("state.json", json.dumps({"origins": stored}))
    ways = {
        "setup": [{"page.type": {"into": "Name", "text": "Zoë"}}, {"page.click": "Log in"}],
        "storage_state": "../state.json",
    }
    app = {"cmd": f"cd .. && PORT={port} npm start", "url": url, way: ways[way]}
    config = testkit.write("other/app.yaml", json.dumps({"app": app}))
    judged = judge(testkit, "--config", config, *CALL)
    assert (judged.status, judged.causes) == (0, {}), judged.said


def test_a_form_that_nobody_filled_is_not_the_apps_fault(testkit, free_port):
    testkit.write("index.html", "<input placeholder=Name><button>Go</button>")
    judged = judge(testkit, *of_static(free_port()), "--start", "Go", "--patience", "0.3")
    assert (judged.status, "fill them with set-up steps" in judged.said) == (4, True)
    testkit.write("index.html", "<input placeholder=Name><button onclick='begin()'>Go</button>")
    judged = judge(testkit, *of_static(free_port()), "--start", "Go", "--patience", "0.3")
    assert (judged.status, "begin is not defined" in judged.said) == (1, True)


def test_the_manuals_scenario_passes_and_can_fail(testkit, free_port):
    place(testkit, "web-sdk")
    manual = (ROOT / "docs/reference/scenarios.md").read_text()
    [text] = [b for b in re.findall(r"(?ms)^```yaml\n(.*?)^```", manual) if "page.open" in b]
    wrong = text.replace("say: Nine to five.", "say: Never.").replace("name: ", "name: Not: ", 1)
    testkit.write("own.yaml", text + "---\n" + wrong.replace("Not: ", "Not that "))
    judged = judge(testkit, "own.yaml", *web_sdk(free_port()))
    assert [each["outcome"] for each in judged.report["scenarios"]] == ["passed", "failed"]
    assert re.search(r'own.yaml:\d+.*"Avatar: Nine to five." is not there', judged.said, re.S)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [([], "--start NAME"), (["--start", "Buy nwo"], 'did you mean "Buy now"?')],
)
def test_nothing_is_clicked_at_random(testkit, free_port, arguments, words):
    buttons = [f"<button onclick=\"fetch('/clicked')\">{n}</button>" for n in ("Buy now", "Delete")]
    testkit.write("index.html", "".join(buttons))
    judged = judge(testkit, *of_static(free_port()), *arguments)
    assert (judged.status, words in judged.said) == (4, True), judged.said
    assert 'button "Delete"' in judged.said
    assert "GET / " in judged.said
    assert "/clicked" not in judged.said
    assert (testkit.folder / "liveavatar-page.jpg").read_bytes().startswith(b"\xff\xd8")


def test_a_running_server_with_a_key_is_not_clicked_on(testkit, free_port):
    testkit.write("index.html", "<button>Delete</button>")
    url = ["--app-url", f"http://127.0.0.1:{(port := free_port())}"]
    with already_running(testkit, static(port), HEYGEN_API_KEY="a-real-key"):
        judged = judge(testkit, *url)
    assert (judged.status, "has a key in HEYGEN_API_KEY" in judged.said) == (2, True)
    assert "a-real-key" not in judged.said
    with already_running(testkit, static(port)):
        assert 'button "Delete"' in judge(testkit, *url).said


def test_nor_is_a_site_elsewhere(testkit):
    judged = judge(testkit, "--app-url", "https://shop.example/?token=hunter2")
    assert (judged.status, "no page was opened" in judged.said) == (2, True)


def test_a_page_that_is_not_there_is_named_without_its_secrets(testkit, free_port):
    url = f"http://bob:hunter2@127.0.0.1:{(port := free_port())}/none?token=hunter2"
    judged = judge(testkit, *of_static(port), "--app-url", url)
    assert (judged.status, f"{port}/none answers 404" in judged.said) == (3, True)
    assert "hunter2" not in json.dumps(judged.report)


def test_a_port_in_use(testkit):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        judged = judge(testkit, *of_static(taken.getsockname()[1]))
    assert (judged.status, "is in use by another program" in judged.said) == (3, True)


def test_an_app_that_does_not_start(testkit):
    app = ["--app-cmd", "echo $LIVEAVATAR_API_KEY; exit 5", "--app-url", "http://localhost:9"]
    judged = judge(testkit, *app, LIVEAVATAR_API_KEY="a-real-key")
    assert (judged.status, "exited with status 5 before it listened" in judged.said) == (3, True)
    assert "app | testkit-app-" in judged.said


def test_a_server_that_a_refusal_kills(testkit, free_port):
    place(testkit, "web-sdk")
    rewrite(testkit, "server.mjs", "send(502,", "process.exit(6); send(502,")
    judged = judge(testkit, *web_sdk(free_port()), "-k", "refused token")
    assert judged.status == 3
    assert "exited with status 6 in this scenario: A refused token" in judged.said


def test_a_browser_that_dies_is_named(testkit, free_port):
    place(testkit, "web-sdk")
    process = testkit.start("run", "--port", "0", *web_sdk(free_port()))
    testkit.read_until(process, "pass  A call starts")
    children = psutil.Process(process.pid).children()
    next(each for each in children if "--headless" in " ".join(each.cmdline())).kill()
    done = testkit.finish(process)
    assert (done.returncode, "the browser failed with status -9" in done.stderr) == (3, True)
    assert "FAIL" not in done.stdout


def test_ctrl_c_leaves_nothing(testkit, free_port):
    place(testkit, "web-sdk")
    process = testkit.start("run", "--port", "0", *web_sdk(free_port()))
    testkit.read_until(process, "pass  A call starts")
    os.killpg(process.pid, signal.SIGINT)
    done = testkit.finish(process)
    assert (done.returncode, "Traceback" in done.stderr) == (130, False), done.stderr
    assert testkit.processes() == []
    assert list(testkit.temporary.glob("liveavatar-*")) == []


def test_run_waits_for_a_backend_that_starts_slower_than_the_page(testkit, free_port):
    testkit.write("index.html", "<p>Loading")
    work = "sum(range(10**8)); open('index.html', 'w').write('<p>Ready')"
    server = (
        f'{sys.executable} -c "{work}" & {sys.executable} -m http.server {(port := free_port())}'
    )
    scenario = testkit.write("a.yaml", "name: a\nsteps:\n  - page.open:\n  - expect.page: Ready\n")
    done = testkit.run(
        "run", scenario, "--app-cmd", server, "--app-url", f"http://127.0.0.1:{port}"
    )
    assert done.returncode == 0, done.stdout + done.stderr
