"""The app suite on the examples, as they are and with bugs planted."""

import re
from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect, sync_playwright

from scripts.system_tools import system_chromium
from tests.examples.running import EXAMPLES
from tests.isolated.apps.judging import judge, place, rewrite, web_sdk

pytestmark = pytest.mark.timeout(600)
CONTROLS = ["--start", "Start", "--stop", "Stop"]


def test_the_web_sdk_example_passes_by_its_config_file_alone(testkit, free_port):
    place(testkit, "web-sdk")
    port, config = str(free_port()), (EXAMPLES / "web-sdk/liveavatar.yaml").read_text()
    testkit.write("liveavatar.yaml", config.replace("8711", port))
    judged = judge(testkit, PORT=port)
    assert (judged.status, judged.causes) == (0, {}), judged.said
    assert "12 passed, 4 shown" in judged.said
    assert judged.report["run"]["dialects"] == ["observed"]


def test_bugs_side_by_side_are_each_named_once(testkit, free_port):
    bugs = ["close hides the panel", "double click", "tab close", "no keep-alive", "no change"]
    place(testkit, "web-sdk", *bugs, "silent death", "muted", "key in the page", "refusal hidden")
    judged = judge(testkit, *web_sdk(free_port()), *CONTROLS, "--junit", "out.xml")
    failed = ["call-ends", "one-session", "end-shown", "key-hidden"]
    warned = ["tab-close", "kept-alive", "silence-noticed", "audible", "refusal-shown"]
    wanted = dict.fromkeys(failed, "failed") | dict.fromkeys(warned, "warned")
    assert (judged.status, judged.causes) == (1, wanted), judged.said
    assert judged.cause("call-ends")["cost"].startswith("10 credits each time: 2 a minute")
    for cause in judged.report["causes"]:
        assert all(cause[part] for part in ("done", "happened", "cost", "fix"))
    assert len([*ElementTree.parse(testkit.folder / "out.xml").iter("failure")]) == 5

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=system_chromium()).new_page()
        page.goto((testkit.folder / "liveavatar-report.html").as_uri())
        for caption in ("Before", "After"):
            picture = page.get_by_role("img", name=caption).first
            expect(picture).to_have_js_property("naturalWidth", 1280)
        expect(page.get_by_text(re.compile("-k 'The stop control.*--headed")).first).to_be_visible()


@pytest.mark.parametrize(
    ("bug", "scenarios", "causes"),
    [
        ("stop does not stop", ["-k", "stop control"], {"call-ends": "failed"}),
        ("storm", ["-k", "refused token"], {"backoff": "failed"}),
        ("token refused", [], {"call": "failed"}),
    ],
)
def test_a_bug_by_itself(testkit, free_port, bug, scenarios, causes):
    place(testkit, "web-sdk", bug)
    judged = judge(testkit, *web_sdk(free_port()), *CONTROLS, *scenarios)
    assert (judged.status, judged.causes) == (1, causes), judged.said


def test_no_picture(testkit, free_port):
    place(testkit, "web-sdk", "no picture")
    judged = judge(testkit, *web_sdk(free_port()), *CONTROLS, "--patience", "0.3")
    assert (judged.status, judged.causes) == (1, {"picture": "failed"}), judged.said


def test_a_guessed_stop_that_may_mean_something_else_is_not_judged(testkit, free_port):
    place(testkit, "web-sdk", "stop does not stop")
    judged = judge(testkit, *web_sdk(free_port()), "-k", "stop control")
    assert (judged.status, '--stop "Stop"' in judged.said) == (4, True), judged.said


@pytest.mark.parametrize(
    ("habit", "arguments", "status"),
    [
        ("retries with pauses", ["-k", "refused token"], 0),
        ("reconnects", ["-k", "room is lost"], 0),
        ("alerts", ["-k", "when the session ends", "-k", "refused token"], 0),
        ("counts down", ["-k", "A call starts"], 0),
        ("shifts under the pointer", ["-k", "stop control", "--stop", "Stop"], 0),
        ("starts by itself", ["-k", "A call starts"], 0),
        ("asks to confirm", ["-k", "stop control", "--stop", "Stop"], 4),
        ("asks to confirm", ["-k", "stop control", "--stop", "Stop", "--stop", "Yes"], 0),
    ],
)
def test_no_false_alarm(testkit, free_port, habit, arguments, status):
    place(testkit, "web-sdk", habit)
    judged = judge(testkit, *web_sdk(free_port()), *arguments)
    assert (judged.status, len(judged.causes)) == (status, bool(status)), judged.said


@pytest.mark.parametrize(("polls", "status"), [(False, 1), (True, 4)])
def test_a_page_that_its_server_may_tell_later_is_not_judged(testkit, free_port, polls, status):
    place(testkit, "playwright")
    rewrite(testkit, "app/server.ts", "8713", port := str(free_port()))
    rewrite(testkit, "app/room.ts", 'log("Session ended");', "")
    if polls:
        poll = '<script>setInterval(() => fetch("/"), 5000)</script><ol'
        rewrite(testkit, "app/index.html", "<ol", poll)
    app = ["--app-cmd", "npm start", "--app-url", f"http://127.0.0.1:{port}"]
    judged = judge(testkit, *app, "-k", "when the session ends", STARTED_BY="server")
    assert (judged.status, "cannot be moved" in judged.said) == (status, polls), judged.said


@pytest.mark.parametrize(
    ("change", "status"),
    [
        (("await token()", 'await Promise.reject(new Error("Slow down"))'), 4),
        (('mode: "FULL",', 'mode: "FULL", is_sandbox: true, max_session_duration: 600,'), 1),
    ],
    ids=["its own limit", "the service's refusal"],
)
def test_a_rate_limit_of_the_app_is_not_its_fault(testkit, free_port, change, status):
    place(testkit, "web-sdk")
    rewrite(testkit, "server.mjs", "send(502,", "send(429,")
    rewrite(testkit, "server.mjs", *change)
    judged = judge(testkit, *web_sdk(free_port()), *CONTROLS, "-k", "A call starts")
    assert (judged.status, "/token has a rate limit" in judged.said) == (status, status == 4)


def test_a_session_that_ends_too_soon_proves_no_keep_alive(testkit, free_port):
    place(testkit, "web-sdk", "no keep-alive")
    rewrite(testkit, "server.mjs", 'mode: "FULL",', 'mode: "FULL", is_sandbox: true,')
    judged = judge(testkit, *web_sdk(free_port()), "-k", "quiet minutes")
    assert (judged.status, "no session lasted long enough" in judged.said.lower()) == (4, True)


@pytest.mark.parametrize(
    ("change", "causes"),
    [
        (("", ""), {}),
        (("+= text;", "+= text + text;"), {"plugin_wrong_text": "failed"}),
        (("if (this.#avatarText)", "if (false)"), {"plugin_report_missing": "failed"}),
    ],
    ids=["as it is", "doubled text", "no reports"],
)
def test_the_chat_page_is_held_to_the_plugin_contract(testkit, free_port, change, causes):
    place(testkit, "chat")
    port = str(free_port())
    rewrite(testkit, "package.json", "8710", port)
    rewrite(testkit, "plugin.js", *change)
    url = f"http://127.0.0.1:{port}/?proxy=https://avatar.ilianaai.com"
    app = ["--app-cmd", "npm start", "--app-url", url, "--with-proxy"]
    heard = [] if causes else ["-k", "can be heard"]
    judged = judge(testkit, *app, "-k", "stop control", *heard)
    assert (judged.status, judged.causes) == (len(causes), causes), judged.said


ONLY_SILENCE = "the page plays only the agent's audio track, which is silent here"


@pytest.mark.parametrize(
    ("attaches", "causes", "said"),
    [
        ('identity === "heygen"', {}, "1 passed"),
        ("true", {"audible": "warned"}, "took the place of `heygen`'s"),
        (
            '(identity === "heygen") === (track.kind === "video")',
            {ONLY_SILENCE: "not_judged"},
            "reports differ",
        ),
    ],
)
def test_the_agents_silent_track(testkit, free_port, attaches, causes, said):
    place(testkit, "web-sdk")
    attach = f'(track, _, {{ identity }}) => {attaches} && track.attach($("video"))'
    ready = 'session.on(SessionEvent.SESSION_STREAM_READY, () => session.attach($("video")))'
    rewrite(testkit, "page.js", ready, f'session.room.on("trackSubscribed", {attach})')
    judged = judge(testkit, *web_sdk(free_port()), *CONTROLS, "-k", "can be heard")
    assert (judged.causes, said in judged.said) == (causes, True), judged.said
