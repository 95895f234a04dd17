"""`open` and `exec --open` on the examples, as their READMEs say; and Firefox."""

import queue
import re
import shlex
import shutil
import signal
import subprocess
import threading
from functools import partial
from http.server import ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from scripts.system_tools import system_firefox
from tests.clients.conftest import NODE_MODULES, QuietHandler
from tests.clients.waiting import journalled
from tests.emulator.api import Api
from tests.examples.running import EXAMPLES, assert_shows_the_avatar, link_dependencies
from tests.isolated.running import browsing, interrupt, other_server


def readme_command(testkit, name):
    """Copies the example into the test's folder, and returns its README's arguments."""
    unwanted = shutil.ignore_patterns("node_modules")
    shutil.copytree(EXAMPLES / name, testkit.folder, ignore=unwanted, dirs_exist_ok=True)
    link_dependencies(testkit.folder)
    readme = (testkit.folder / "README.md").read_text().replace("\\\n", "")
    return shlex.split(re.search(r"(?m)^liveavatar-testkit exec (.*)", readme)[1])


def assert_no_process_or_profile_is_left(testkit):
    assert [process.cmdline() for process in testkit.processes()] == []
    assert list(testkit.temporary.glob("liveavatar-*")) == []


def converse(page):
    page.get_by_role("button", name="Start").click()
    assert_shows_the_avatar(page)
    page.get_by_label("Message").fill("Your hours?")
    page.get_by_role("button", name="Send").click()
    expect(page.get_by_role("list")).to_contain_text("Avatar: You said: Your hours?")
    page.get_by_role("button", name="Stop").click()
    expect(page.get_by_role("list")).to_contain_text("Ended: CLIENT_INITIATED")


def test_the_web_sdk_example_under_exec_and_then_in_a_browser_of_its_own(testkit, free_port):
    port, words = free_port(), readme_command(testkit, "web-sdk")
    with browsing(testkit, "exec", "--port", port, "--headless", *words) as (process, page):
        converse(page)
        alone = ["open", page.url, "--url", f"http://127.0.0.1:{port}", "--headless"]
        with_open = testkit.start(*alone)
        said = testkit.read_until(with_open, "DevTools at", "stderr")
        browser = page.context.browser.browser_type.connect_over_cdp(said.split()[-1])
        [context] = browser.contexts
        converse(context.pages[0] if context.pages else context.wait_for_event("page"))
        assert interrupt(testkit, with_open).returncode == 0
        done = interrupt(testkit, process)
    assert "6 calls (6 to LiveAvatar), 2 sessions, 0 errors, 0 warnings" in done.stderr
    assert_no_process_or_profile_is_left(testkit)


def test_the_voice_widget_example_offline_with_a_clean_console(testkit):
    words = readme_command(testkit, "voice-widget")
    config = testkit.write("shop.yaml", "settings: {user_lines: [Are you open?]}")
    options = ["--port", "0", "--headless", "--config", config]
    with browsing(testkit, "exec", *options, *words) as (process, page), other_server() as plain:
        errors = []
        page.on("console", lambda said: said.type == "error" and errors.append(said.text))
        page.get_by_role("button", name="Start").click()
        assert_shows_the_avatar(page)
        page.get_by_role("button", name="Talk").click()
        lines = ["You: Are you open?", "Avatar: You said: Are you open?"]
        expect(page.get_by_role("listitem")).to_have_text(lines)
        page.get_by_role("button", name="Stop").click()
        expect(page.get_by_role("button", name="Start")).to_be_enabled()
        assert errors == []
        for url in ("https://api.ipify.org", plain):
            assert not page.evaluate("url => fetch(url).then(r => r.ok, () => false)", url)
        done = interrupt(testkit, process)
    assert "1 to OpenAI stand-in), 1 session, 0 errors" in done.stderr
    assert "refused, being offline: 192.0.2.2, api.ipify.org\n" in done.stderr
    assert_no_process_or_profile_is_left(testkit)


def test_a_page_elsewhere_reaches_the_emulator_despite_a_corporate_proxy(
    testkit, emulator_url, monkeypatch
):
    with other_server() as url:
        monkeypatch.setenv("https_proxy", "http://127.0.0.1:9")
        with browsing(testkit, "open", url, "--url", emulator_url, "--headless") as (process, page):
            status = "url => fetch(url).then(r => r.status, () => 0)"
            assert page.evaluate(status, "https://api.liveavatar.com/v1/avatars/public") == 200
            with page.expect_event("requestfailed") as failed:
                page.evaluate(status, "https://api.ipify.org")
            assert failed.value.failure == "net::ERR_PROXY_CONNECTION_FAILED"
            process.send_signal(signal.SIGTERM)
            assert testkit.finish(process).returncode == 0
    assert_no_process_or_profile_is_left(testkit)


def test_the_browser_starts_though_its_socket_would_not_fit_in_tmpdir(testkit, emulator_url):
    (folder := testkit.folder / ("long" * 25)).mkdir()
    words = ["open", f"{emulator_url}/_emulator/health", "--url", emulator_url, "--headless"]
    with browsing(testkit, *words, TMPDIR=str(folder)) as (process, _):
        assert interrupt(testkit, process).returncode == 0
    assert list(folder.iterdir()) == []


def test_an_embed_from_the_vendors_dashboard_plays(testkit, emulator_url):
    embed = "https://embed.liveavatar.com/v1/11111111-2222-4333-8444-555555555555"
    options = ["--url", emulator_url, "--headless"]
    with other_server() as url, browsing(testkit, "open", url, *options) as (process, page):
        page.set_content(f'<iframe src="{embed}?orientation=vertical"></iframe>')
        video = page.frame_locator("iframe").locator("main.vertical video")
        expect(video).to_have_js_property("videoWidth", 1280, timeout=20_000)
        status = "url => fetch(url).then(r => r.status)"
        assert page.evaluate(status, embed.replace("embed.", "api.")) == 404
        assert interrupt(testkit, process).returncode == 0


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["--url", "http://127.0.0.1:9"], 3, "Start one with `liveavatar-testkit serve`"),
        (["--browser", "false"], 3, "the browser failed with status 1"),
        (["--browser", "firefox-esr"], 2, "only a browser that is built on Chromium"),
    ],
)
def test_what_open_cannot_do_is_said(testkit, emulator_url, words, status, message):
    done = testkit.run("open", "http://shop.test", "--url", emulator_url, "--headless", *words)
    assert (done.returncode, message in done.stderr) == (status, True), done.stderr
    testkit.assert_nothing_left()


FIREFOX_PAGE = """<!doctype html><script src="livekit-client.umd.js"></script><script>
const room = new LivekitClient.Room();
room.on("trackSubscribed", (track) => fetch(`/said/${track.kind}`));
room.connect("%(livekit_url)s", "%(livekit_client_token)s").then(
  () => fetch("/said/connected"), (error) => fetch(`/said/${error}`));
</script>"""


def test_firefox_joins_a_room_on_loopback_with_no_setting(testkit, control):
    said = queue.Queue()

    class Handler(QuietHandler):
        def send_error(self, *arguments):
            if self.path.startswith("/said/"):
                said.put(self.path.removeprefix("/said/"))
            super().send_error(*arguments)

    shutil.copy(NODE_MODULES / "livekit-client-2.11.3/dist/livekit-client.umd.js", testkit.folder)
    testkit.write("index.html", FIREFOX_PAGE % Api(control.url, control.api_key).open())
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=testkit.folder)) as site:
        threading.Thread(target=site.serve_forever, args=(0.05,), daemon=True).start()
        command = [system_firefox(), "--headless", "--profile", testkit.temporary]
        url = f"http://127.0.0.1:{site.server_port}/"
        with subprocess.Popen([*command, url], env={"HOME": str(testkit.temporary)}) as firefox:
            try:
                assert {said.get(timeout=60) for _ in range(3)} == {"connected", "audio", "video"}
            finally:
                firefox.terminate()
                site.shutdown()
    journalled(control, "participant.joined")
