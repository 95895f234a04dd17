"""The plugin contract from end to end: livekit-client 2.11.3, the reference proxy, the backend."""

import threading
from contextlib import contextmanager
from http.server import ThreadingHTTPServer
from urllib.parse import urlencode

from playwright.sync_api import expect

from liveavatar_testkit.files.certificate import load_certificate
from tests.clients.conftest import QuietHandler
from tests.clients.waiting import assert_faultless, journalled
from tests.examples.running import assert_shows_the_avatar
from tests.testkit.certificates import issue
from tests.testkit.conftest import testkit  # noqa: F401
from tests.testkit.test_serve import serve, urlopen

STATUS_ROUTE = "POST /api/v1/avatar/conversations/{conversation_id}/status"
MARKUP = "Open <img src=x onerror=alert(1)> on Sunday?"


def start_chat(page, site="", **query):
    page.goto(f"{site}/?{urlencode(query)}")
    page.get_by_role("button", name="Start chat").click()


def type_in(page, text):
    page.get_by_label("Message").fill(text)
    page.keyboard.press("Enter")


def hear_out(page, control):
    expect(page.get_by_role("status")).to_have_text("Speaking")
    control.advance(20)
    expect(page.get_by_role("status")).to_have_text("Listening")


def test_a_conversation_reaches_the_backend(page, control, proxy_url, dialect):
    replies = {"opening hours": "Nine to five.", "Sunday": "We are closed then."}
    control.configure(replies=[{"when": when, "say": say} for when, say in replies.items()])
    key = control.add_customer(intro="Welcome!")["api_key"]
    start_chat(page, proxy=proxy_url, key=key, conversation="c-1")
    assert_shows_the_avatar(page)
    hear_out(page, control)

    type_in(page, "What are your opening hours?")
    hear_out(page, control)

    [session] = control.sessions()["sessions"]
    control.speak(session["id"], MARKUP)
    control.advance(20)
    said = [
        {"role": "avatar", "text": "Welcome!"},
        {"role": "user", "text": "What are your opening hours?"},
        {"role": "avatar", "text": "Nine to five."},
        {"role": "user", "text": MARKUP},
        {"role": "avatar", "text": "We are closed then."},
    ]
    expect(page.locator("#log p")).to_have_text([line["text"] for line in said])
    expect(page.get_by_role("status")).to_have_text("Listening")

    page.get_by_role("button", name="End chat").click()
    expect(page.get_by_role("status")).to_have_text("Ended")
    journalled(control, STATUS_ROUTE)
    assert control.session(session["id"])["state"] == "ended"
    conversation = control.conversation(key, "c-1")
    assert conversation["status"] == "completed"
    assert conversation["messages"] == conversation["transcript"] == said
    expect(page.get_by_role("alert", include_hidden=True)).to_be_empty()
    assert_faultless(control)


def test_the_microphone_is_heard(page, control, proxy_url):
    control.set_rate(1)
    control.configure(user_lines=["Is anyone there?"])
    start_chat(page, proxy=proxy_url, key=control.add_customer()["api_key"])
    page.get_by_label("Microphone").click()
    expect(page.get_by_role("log")).to_contain_text("Is anyone there?")
    expect(page.get_by_label("Microphone")).to_have_attribute("aria-pressed", "true")


@contextmanager
def over_https(site_url, files):
    """The same site, on an https origin."""

    class Mirror(QuietHandler):
        def do_GET(self):
            with urlopen(site_url + self.path) as reply:
                self.send_response(200)
                self.send_header("Content-Type", reply.headers["Content-Type"])
                self.end_headers()
                self.wfile.write(reply.read())

    context = load_certificate(files.cert, files.key).context
    with ThreadingHTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.socket = context.wrap_socket(server.socket, True, do_handshake_on_connect=False)
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield f"https://localhost:{server.server_port}"
        server.shutdown()


def test_an_https_page_joins_over_wss_through_the_proxy(browser, site_url, testkit):  # noqa: F811
    files = issue(testkit.folder, "localhost")
    process, urls = serve(testkit, "--with-proxy", "--cert", files.cert, "--key", files.key)
    with over_https(site_url, files) as site, browser.new_context(ignore_https_errors=True) as tab:
        page, sockets = tab.new_page(), []
        page.on("websocket", lambda socket: sockets.append(socket.url.partition("/rtc")[0]))
        start_chat(page, site, proxy=urls["Proxy"])
        assert_shows_the_avatar(page)
        type_in(page, "Safe?")
        expect(page.get_by_role("log")).to_contain_text("You said: Safe?")
        process.terminate()
        result = testkit.finish(process)
    assert urls["Proxy"].startswith("https://localhost:")
    assert sockets == [urls["LiveAvatar API"].replace("https:", "wss:")]
    assert (result.returncode, "Traceback" in result.stderr) == (0, False)
