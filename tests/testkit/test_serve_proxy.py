"""Under `serve`, the plugin's calls to a proxy are traffic too."""

import json

import pytest

from liveavatar_emulator.client import Control
from tests.emulator.api import request
from tests.emulator.sockets import Visitor
from tests.testkit.test_serve import serve

KEY = {"X-Api-Key": "SE_shop", "Content-Type": "application/json"}
# It has one avatar and a key of its own, knows nothing of CORS, and answers errors in HTML.
CARELESS = """
import http.client, http.server, json, os

class Handler(http.server.BaseHTTPRequestHandler):
    def do_POST(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if not self.path.endswith("/token"):
            return self.send_error(404)
        upstream = http.client.HTTPConnection(os.environ["LIVEAVATAR_BASE_URL"][7:])
        body = {"mode": "LITE", "avatar_id": "513fd1b7-7ef9-466d-9af2-344e51eeb833"}
        upstream.request("POST", self.path, json.dumps(body), {"X-API-KEY": "its-own"})
        reply = upstream.getresponse()
        self.send_response(reply.status)
        self.end_headers()
        self.wfile.write(reply.read())

http.server.HTTPServer(("127.0.0.1", int(os.environ["PORT"])), Handler).serve_forever()
"""


class Shop:
    def __init__(self, testkit, *arguments):
        _, urls = serve(testkit, "--quiet", *arguments)
        self.proxy, self.url = urls["Proxy"], urls["LiveAvatar API"]
        self.control = Control(self.url, "SE_shop")
        self.control.set_rate(0)

    def post(self, path, body=None, headers=KEY):
        return request(self.proxy, "POST", f"/v1/{path}", body, headers)

    def start(self, token):
        return self.post("sessions/start", None, {"Authorization": f"Bearer {token}"})

    def findings(self):
        return {each["rule"]: each for each in self.control.findings()["findings"]}


@pytest.fixture
def shop(testkit):
    yield lambda *arguments: Shop(testkit, *arguments)
    for process in testkit.processes():
        process.terminate()


def test_both_sides_of_the_proxy_are_in_the_customers_journal(shop):
    shop = shop("--with-proxy")
    made = shop.post("sessions/token", {"conversationId": "c-1"}).data
    started = shop.start(made["session_token"]).data
    assert started["livekit_url"] == shop.url.replace("http", "ws")
    assert shop.post("streaming.user_message", {"session_id": made["session_id"]}).status == 400
    assert request(shop.proxy, "GET", "/health").status == 200
    calls = shop.control.journal(wire="http", session_id=made["session_id"])["entries"]
    assert [(call["service"], call.get("from"), call["operation"]) for call in calls] == [
        ("liveavatar", "proxy", "create_token"),
        ("proxy", None, "create_token"),
        ("liveavatar", "proxy", "start_session"),
        ("proxy", None, "start_session"),
        ("proxy", None, "user_message"),
    ]
    assert made["session_token"] not in json.dumps(calls)
    found = shop.findings()
    assert found.keys() == {"unknown_field", "invalid_proxy_request"}
    assert "Did you mean `conversation_id`?" in found["unknown_field"]["message"]


def test_any_proxy_is_judged_and_its_sessions_are_its_customers(shop, testkit):
    shop = shop("--proxy-cmd", testkit.python(CARELESS))
    made = shop.post("sessions/token", {}).data
    assert shop.control.session(made["session_id"])["state"] == "created"
    assert shop.findings() == {}
    shop.control.add_fault(route="create_token", effect="reply", status=503)
    assert shop.post("sessions/token", {}, KEY | {"Origin": "https://shop.example"}).status == 503
    assert shop.start(made["session_token"]).status == 404
    found = shop.findings()
    assert found.keys() == {"blocked_by_cors", "invalid_proxy_reply", "call_refused"}
    assert "expected JSON" in found["invalid_proxy_reply"]["message"]
    asked = {"Origin": "https://shop.example", "Access-Control-Request-Method": "POST"}
    assert request(shop.proxy, "OPTIONS", "/v1/sessions/token", None, asked).status == 501
    [finding] = Control(shop.url, "anonymous").findings()["findings"]
    assert "OPTIONS /v1/sessions/token: it has no Access-Control-Allow" in finding["message"]


def test_two_writers_of_one_conversation_are_named(shop):
    shop = shop("--with-proxy")
    made = shop.post("sessions/token", {"conversation_id": "c/1"}).data
    shop.start(made["session_token"])
    shop.post("streaming.user_message", {"session_id": made["session_id"], "text": "Hello"})
    assert shop.control.journal(wait=20, operation="add_message")["entries"]
    for conversation, expected in (("another", set()), ("c/1", {"two_writers"})):
        message = {"conversationId": conversation, "isFromUser": True, "content": "Hello"}
        path, bearer = "/api/v1/messages/userMessages/init", {"Authorization": "Bearer SE_shop"}
        request(shop.url, "POST", path, message, bearer)
        assert shop.findings().keys() == expected
    assert "from the plugin (POST" in shop.findings()["two_writers"]["message"]


def test_a_session_through_the_proxy_is_saved_as_the_plugins_side(shop, testkit):
    shop = shop("--with-proxy")
    shop.control.add_fault(route="start_session", effect="error", error="no_credits", times=1)
    made = shop.post("sessions/token", {"conversation_id": "c-1", "quality": "low"}).data
    assert shop.start(made["session_token"]).status >= 400
    room = Visitor(shop.control, shop.start(made["session_token"]).data)
    room.send("avatar.speak_response", session_id=made["session_id"], text="Hello")
    room.send("avatar.speak_text", topic="chat", text="Lost")
    shop.post("streaming.user_message", {"session_id": made["session_id"], "text": "Hello"})
    shop.control.advance(5)
    shop.post("sessions/stop", {"session_id": made["session_id"]})
    room.socket.close()
    text = shop.control.call("GET", "sessions", made["session_id"], "scenario")["yaml"]
    for words in (
        "# Not repeated here: the finding unknown_field.",
        "- plugin.create: {request: {conversation_id: c-1, quality: low}, reports: false}",
        "effect: error, error: no_credits, times: 1",
        "- plugin.type: Hello",
        '/v1/streaming.user_message", api_key: "${customer.api_key}"',
        "- expect.finding: wrong_topic",
    ):
        assert words in text
    done = testkit.run("run", testkit.write("saved.yaml", text))
    assert done.returncode == 0, text + done.stdout + done.stderr


def test_the_headers_that_a_test_adds_pass_a_preflight_and_no_others_do(shop):
    shop = shop("--with-proxy")

    def preflight(more):
        asked = {"Origin": "https://shop.example", "Access-Control-Request-Method": "POST"}
        asked["Access-Control-Request-Headers"] = f"{more},x-testkit-account,x-testkit-proof"
        answer = request(shop.proxy, "OPTIONS", "/v1/sessions/token", None, asked)
        allowed = ",".join(answer.headers.get_all("Access-Control-Allow-Headers")).lower()
        assert "x-testkit-account, x-testkit-proof" in allowed
        return [each["rule"] for each in Control(shop.url, "anonymous").findings()["findings"]]

    assert (preflight("x-api-key"), preflight("x-other")) == ([], ["blocked_by_cors"])


def test_a_call_that_is_too_large_to_pass_on_is_told(shop):
    shop = shop("--with-proxy")
    assert shop.post("streaming.user_message", {"text": "a" * 2**20}).status == 413
    assert "the body is over" in shop.findings()["call_refused"]["message"]
