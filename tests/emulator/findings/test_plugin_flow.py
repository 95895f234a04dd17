"""A plugin with one habit changed at a time, against the reference proxy under `serve`."""

import json
import uuid

import pytest

from liveavatar_emulator.client import Control
from liveavatar_emulator.findings.plugin.rules import RULES
from liveavatar_emulator.findings.rulebook import judge
from tests.emulator.api import request
from tests.emulator.sockets import PATIENCE, Visitor
from tests.testkit.conftest import served_proxy  # noqa: F401

CONVERSATION = "c-1"
EARLY = "plugin_report_early"
PAGE = {"Origin": "https://shop.example", "User-Agent": "Mozilla/5.0"}


class Plugin:
    """It keeps the contract, but for its `habit`."""

    def __init__(self, urls, habit, dialect):
        self.proxy, self.habit, self.dialect = urls["Proxy"], habit, dialect
        self.control = Control(urls["LiveAvatar API"], f"SE_{uuid.uuid4().hex}")
        self.control.set_rate(0)
        self.control.configure(dialect=dialect)
        self.room = self.id = self.named = self.typed = None
        self.text = ""

    def pick(self, habit, unusual, usual):
        return unusual if self.habit == habit else usual

    def post(self, path, body, headers=None):
        headers = {"X-Api-Key": self.control.api_key} if headers is None else headers
        return request(self.proxy, "POST", f"/v1/{path}", body, PAGE | headers)

    def start(self):
        made = self.post("sessions/token", {"conversation_id": CONVERSATION}).data
        earlier, self.id = self.id, made["session_id"]
        self.named = self.pick("reports to its first session", earlier or self.id, self.id)
        if self.habit == "reports before start":
            self.report("user", "Too soon.")
        if self.habit == "starts with the key":
            self.post("sessions/start", None)
        bearer = {"Authorization": f"Bearer {made['session_token']}"}
        self.room = Visitor(self.control, self.post("sessions/start", None, bearer).data)
        self.control.journal(0, PATIENCE, name="participant.joined", session_id=self.id)

    def command(self, name, text):
        named = self.pick("names the conversation in commands", CONVERSATION, self.id)
        fields = self.pick("names no session in commands", {}, {"session_id": named})
        topic = self.pick("uses the wrong topic", "agent-command", "agent-control")
        self.room.send(name, topic, text=text, **fields)

    def ask(self, text):
        if self.habit == "reports typed text at once":
            self.report("user", text)
            self.typed = text
        self.command("avatar.speak_response", text)

    def report(self, role, text):
        named = self.pick("names the conversation in reports", CONVERSATION, self.named)
        body = {"session_id": named, self.pick("sends message for text", "message", "text"): text}
        bearer = {"Authorization": f"Bearer {self.control.api_key}"}
        headers = self.pick("reports with a Bearer key", bearer, None)
        if self.habit != f"never reports the {role}":
            for _ in range(self.pick(f"reports the {role} twice", 2, 1)):
                self.post(f"streaming.{role}_message", body, headers)

    def listen(self, seconds=12, step=1.5):
        for _ in range(round(seconds / step)):
            self.control.advance(step)
            for event in self.room.received():
                self.hear(event["event_type"], event.get("text"))

    def hear(self, name, text):
        if name == "user.transcription" and text != self.typed:
            self.report("user", self.pick("lower-cases the user", text.lower(), text))
        elif name == "avatar.transcription":
            self.text = self.pick("doubles the text", text * 2, text)
            self.text = self.pick("cuts the text", text[:20], self.text)
            self.text = self.pick("pads the text", f" {text}\n", self.text)
            if self.habit == "reports at the transcription too":
                self.report("avatar", text)
        elif name == "avatar.speak_ended" and self.text:
            self.report("avatar", self.text)
            self.text = ""

    def close(self):
        if self.habit == "leaves before it stops":
            self.room.socket.close()
        if self.habit not in ("sends no stop", "has its tab closed"):
            self.post("sessions/stop", {"session_id": self.id})
        if self.habit == "has its tab closed":
            self.room.socket.close(1001)
        self.room.socket.close()

    def visit(self):
        self.start()
        self.command("avatar.speak_text", "Welcome to the bakery. What may I get you today?")
        self.listen()
        self.ask("Is the rye ready?")
        self.listen()
        for _ in range(2):
            self.control.speak(self.id, "Yes")
            self.listen()
        self.close()

    def found(self):
        """As `(severity, rule, message)`. A saved journal must give the same."""
        verdict = self.control.verdict("question_without_context")
        found = [*verdict["failures"], *verdict["notices"]]
        live = sorted((f["severity"], f["rule"], f["message"]) for f in found)
        saved = json.loads(json.dumps(self.control.journal(limit=1000)["entries"]))
        assert sorted((f.severity, f.rule, f.message) for f in judge(saved)) == live
        return live


@pytest.fixture(params=["documented", "observed"])
def plugin(request, served_proxy):  # noqa: F811
    return lambda habit=None: Plugin(served_proxy, habit, request.param)


BREACHES = [
    ("doubles the text", "plugin_wrong_text", "avatar-message"),
    ("cuts the text", "plugin_wrong_text", "avatar-message"),
    ("lower-cases the user", "plugin_wrong_text", "user-message"),
    ("reports the avatar twice", "plugin_report_repeated", "avatar-message"),
    ("reports the user twice", "plugin_report_repeated", "user-message"),
    ("reports at the transcription too", "plugin_report_repeated", "avatar-message"),
    ("never reports the avatar", "plugin_report_missing", "avatar-message"),
    ("never reports the user", "plugin_report_missing", "user-message"),
    ("names the conversation in commands", "plugin_wrong_session_id", "room"),
    ("names no session in commands", "plugin_wrong_session_id", "room"),
    ("names the conversation in reports", "plugin_wrong_session_id", "-message"),
    ("reports to its first session", "plugin_wrong_session_id", "-message"),
    ("sends message for text", "plugin_bad_request", "-message"),
    ("reports with a Bearer key", "plugin_wrong_credential", "auth"),
    ("starts with the key", "plugin_wrong_credential", "auth"),
    ("reports before start", "plugin_out_of_order", "user-message"),
    ("sends no stop", "plugin_no_stop", "stop"),
    ("uses the wrong topic", "wrong_topic", "room"),
]


def test_every_rule_has_a_breach():
    assert {rule.name for rule in RULES} <= {EARLY, *(rule for _, rule, _ in BREACHES)}


@pytest.mark.parametrize(("habit", "rule", "clause"), BREACHES, ids=[row[0] for row in BREACHES])
def test_a_breach_is_an_error_under_its_clause_and_no_other(plugin, habit, rule, clause):
    plugin = plugin(habit)
    for _ in range(plugin.pick("reports to its first session", 2, 1)):
        plugin.visit()
    errors = [(name, message) for severity, name, message in plugin.found() if severity == "error"]
    # In the observed dialect, the transcription comes only with the end of the speech.
    is_early = (habit, plugin.dialect) == ("reports at the transcription too", "documented")
    assert {name for name, _ in errors} == {rule, *[EARLY] * is_early}
    assert [text for _, text in errors if f"{clause}` of the plugin contract." not in text] == []


@pytest.mark.parametrize(
    "habit", [None, "pads the text", "reports typed text at once", "leaves before it stops"]
)
def test_what_the_contract_allows_raises_nothing(plugin, habit):
    plugin = plugin(habit)
    plugin.visit()
    plugin.visit()
    assert plugin.found() == []


def test_a_page_that_the_teardown_closes_need_send_no_stop(plugin):
    plugin = plugin("sends no stop")
    plugin.start()
    verdict = plugin.control.verdict
    test_end = verdict(ended="test", wait=0)["cursor"]
    plugin.close()
    assert plugin.control.journal(0, PATIENCE, name="participant.hung_up")["entries"]
    assert (later := verdict(teardown_after=test_end))["outcome"] == "passed"
    assert verdict(teardown_after=later["cursor"])["failures"][0]["rule"] == "plugin_no_stop"


def test_a_session_is_left_running_once_its_client_has_ended(plugin):
    (plugin := plugin()).start()
    for ended, severity in (("test", "info"), ("client", "warning")):
        [found] = plugin.control.verdict(ended=ended, wait=0)["notices"]
        assert (found["rule"], found["severity"]) == ("session_never_stopped", severity)
    plugin.close()


def test_a_closed_tab_is_only_a_leak(plugin):
    plugin = plugin("has its tab closed")
    plugin.visit()
    assert [found[:2] for found in plugin.found()] == [("warning", "session_never_stopped")]


@pytest.mark.parametrize("habit", [None, "never reports the avatar"])
@pytest.mark.parametrize("cause", ["interrupt", "user", "stop", "end"])
def test_a_speech_that_is_cut_short_may_be_reported_or_not(plugin, habit, cause):
    plugin = plugin(habit)
    plugin.start()
    plugin.command("avatar.speak_text", "This goes on and on. " * 20)
    plugin.listen(6)
    if cause == "interrupt":
        plugin.room.send("avatar.interrupt")
    elif cause == "user":
        plugin.control.speak(plugin.id, "Stop")
    elif cause == "end":
        plugin.control.end_session(plugin.id, "SERVER_ERROR")
    plugin.listen(0.2, 0.1)
    plugin.close()
    assert plugin.found() == []


def test_a_report_that_the_proxy_refused_may_be_sent_again(plugin):
    plugin = plugin()
    plugin.visit()
    entries = plugin.control.journal(limit=1000)["entries"]
    index = next(n for n, each in enumerate(entries) if each.get("operation") == "user_message")
    for status, expected in ((503, ["call_refused"]), (200, ["plugin_report_repeated"])):
        first = entries[index] | {"status": status}
        assert [f.rule for f in judge([*entries[:index], first, *entries[index:]])] == expected


@pytest.mark.parametrize("effect", ["drop", "duplicate"])
@pytest.mark.parametrize("event", ["avatar.speak_ended", "user.transcription"])
def test_a_plugin_is_not_blamed_for_events_that_a_fault_spoilt(plugin, event, effect):
    plugin = plugin()
    plugin.control.add_fault(event=event, effect=effect, times=1)
    plugin.visit()
    assert plugin.found() == []


def test_a_test_of_the_proxy_is_not_taken_for_a_plugin(plugin):
    plugin = plugin()
    key = {"X-Api-Key": plugin.control.api_key}
    for path in ("streaming.user_message", "sessions/stop"):
        assert request(plugin.proxy, "POST", f"/v1/{path}", {"session_id": "s"}, key).status >= 400
    assert {severity for severity, _, _ in plugin.found()} == {"warning"}
