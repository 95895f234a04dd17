"""A FULL session that calls a real server on loopback."""

import asyncio
import json
import socket
import subprocess
import sys
import threading

import pytest
import requests

from liveavatar_contracts import validate
from liveavatar_emulator.background import in_background
from liveavatar_emulator.client import Control
from liveavatar_emulator.findings.rulebook import judge
from liveavatar_emulator.llm import calls
from liveavatar_emulator.options import ServerOptions
from liveavatar_emulator.server import Emulator
from liveavatar_testkit import LiveAvatar
from tests.emulator.akool.callers import Akool, chunk
from tests.emulator.api import FULL, UNKNOWN, Api
from tests.emulator.llm.endpoint import DONE, PATIENCE, SECRET, configuration, event, saying
from tests.emulator.sockets import LITE, Visitor

TALKING = FULL | {"avatar_persona": {"context_id": UNKNOWN}}


def ask(wire, text="When are you open?"):
    """Returns the call's journal entry, once the avatar has said all that came."""
    wire.send("avatar.speak_response", text=text)
    assert wire.control.in_flight(PATIENCE) == {"in_flight": 0}
    wire.control.advance(100)
    return (llm_calls(wire.control) or [None])[-1]


def llm_calls(control):
    entries = control.journal(service="llm", wire="http")["entries"]
    for entry in entries:
        assert validate("llm.chat_request", entry["body"]) == []
        assert validate("llm.result", entry["reply"]) == []
    return entries


def said(wire):
    return [e["text"] for e in wire.received() if e["event_type"] == "avatar.transcription"]


def findings(control):
    return {each["rule"]: each for each in control.findings()["findings"]}


def test_the_endpoint_gets_the_secret_the_prompt_and_the_turns(talk, endpoint, control):
    context = {"prompt": "Serve ${name}.", "opening_text": "Olá, ${name}!"}
    wire = talk(context=context, dynamic_variables={"name": "Zoë"})
    ask(wire)
    entry = ask(wire, "And on Sunday?")
    assert said(wire) == ["Olá, Zoë!", "Nine to five.", "Nine to five."]
    assert endpoint.requests.qsize() == 2  # The opening needs no call.
    *_, request = endpoint.requests.queue
    assert request.target == "/v1/chat/completions"
    assert request.headers["Authorization"] == f"Bearer {SECRET}"
    assert request.headers["Content-Type"] == entry["headers"]["content-type"] == "application/json"
    turns = [
        ("system", "Serve Zoë."),
        ("assistant", "Olá, Zoë!"),
        ("user", "When are you open?"),
        ("assistant", "Nine to five."),
        ("user", "And on Sunday?"),
    ]
    messages = [{"role": role, "content": content} for role, content in turns]
    assert request.body == {"model": "my-model", "messages": messages, "stream": True}
    assert (entry["body"], entry["status"]) == (request.body, 200)
    assert entry["reply"] == {"outcome": "answered", "text": "Nine to five."}
    assert SECRET not in json.dumps(control.journal())
    assert list(findings(control)) == ["llm_on_loopback"]


def test_a_long_prompt_is_sent_whole(talk):
    prompt = "A rule. " * 5000
    assert ask(talk(context={"prompt": prompt}))["body"]["messages"][0]["content"] == prompt


@pytest.mark.parametrize("dialect", ["documented", "observed"])
def test_it_speaks_before_the_stream_ends_with_the_events_of_one_reply(
    talk, endpoint, control, visitor, api, dialect
):
    control.configure(dialect=dialect, default_reply="One moment. We open at nine.")
    scripted = visitor(api.open(TALKING))
    ask(scripted)
    go_on = threading.Event()

    def answer(exchange):
        exchange.begin()
        exchange.write(event("One mom"), event("ent. We"))
        assert go_on.wait(PATIENCE)
        exchange.write(event(" open at nine.\n"), DONE, b"")

    endpoint.answer, wire = answer, talk()
    wire.send("avatar.speak_response", text="When are you open?")
    filters = {"name": "avatar.speak_started", "session_id": wire.session_id}
    assert control.journal(wait=PATIENCE, **filters)["in_flight"] == 1
    control.advance(30)
    assert control.session(wire.session_id)["pose"] == "speaking"
    go_on.set()
    control.in_flight(PATIENCE)
    control.advance(30)
    events, expected = wire.received(), scripted.received()
    assert [(e["event_type"], e.get("text", "").strip()) for e in events] == [
        (e["event_type"], e.get("text", "").strip()) for e in expected
    ]
    whole = [e["text"] for e in events if e["event_type"] == "avatar.transcription"]
    assert whole == ["One moment. We open at nine."]


@pytest.mark.parametrize("how", ["interrupt", "speech", "question", "stop"])
def test_the_call_is_cancelled(talk, endpoint, control, how):
    def answer(exchange):
        endpoint.answer = saying("Next.")
        exchange.begin()
        exchange.write(event("First. Second"))
        exchange.stall()

    endpoint.answer, wire = answer, talk()
    wire.send("avatar.speak_response", text="Go on.")
    control.journal(wait=PATIENCE, name="avatar.speak_started")
    {
        "interrupt": lambda: wire.send("avatar.interrupt"),
        "speech": lambda: control.speak(wire.session_id, "Wait."),
        "question": lambda: wire.send("avatar.speak_response", text="Wait."),
        "stop": lambda: control.end_session(wire.session_id),
    }[how]()
    first = endpoint.requests.get(timeout=PATIENCE)
    while endpoint.finished.get(timeout=PATIENCE) is not first:
        pass
    assert control.in_flight(PATIENCE) == {"in_flight": 0}
    control.advance(30)
    assert llm_calls(control)[0]["reply"] == {"outcome": "cancelled", "text": "First."}
    assert said(wire) == ["First.", *["Next."] * (how in ("speech", "question"))]
    assert "llm_call_failed" not in findings(control)


def stalls(exchange):
    exchange.stall()


def stalls_after_a_sentence(exchange):
    exchange.begin()
    exchange.write(event("Hello. And"))
    exchange.stall()


def breaks_off(exchange):
    exchange.begin()
    exchange.write(event("Hello. And"))


def never_ends(exchange):
    exchange.begin()
    while True:
        exchange.write(event("x" * 100))


def only_pings(exchange):
    exchange.begin()
    while True:
        exchange.write(b": ping\n\n" * 10_000)


def refuses_the_key(exchange):
    exchange.whole(401, f"Incorrect API key: {SECRET}".encode())


def redirects(exchange):
    exchange.whole(307, Location="/elsewhere")


def does_not_stream(exchange):
    exchange.whole(200, b'{"choices": [{"message": {"content": "Hello."}}]}')


def hangs_up(exchange):
    pass


def is_not_http(exchange):
    exchange.wfile.write(b"SSH-2.0\r\n\r\n")


FAILURES = [
    (stalls, "timed_out", "", "did not finish (no end after 1 s)"),
    (stalls_after_a_sentence, "timed_out", "Hello.", "did not finish"),
    (breaks_off, "broke_off", "Hello.", "broke off"),
    (hangs_up, "broke_off", "", "broke off"),
    (never_ends, "too_long", "x" * 19_800, "over 20000 characters"),
    (only_pings, "too_long", "", "over 8388608 bytes"),
    (refuses_the_key, "refused", "", "answered 401 (Incorrect API key: ***)"),
    (redirects, "refused", "", "answered 307, and no redirect is followed"),
    (does_not_stream, "not_a_stream", "", "not with server-sent events"),
    (is_not_http, "unreachable", "", "is not HTTP"),
]


@pytest.mark.parametrize(
    ("answer", "outcome", "text", "words"), FAILURES, ids=[each[0].__name__ for each in FAILURES]
)
async def test_a_failing_endpoint_leaves_the_session_usable_and_no_task(
    endpoint, answer, outcome, text, words
):
    def converse(url):
        control, api = Control(url, "key"), Api(url, "key")
        control.set_rate(0)
        control.configure(llm_timeout=1 if outcome == "timed_out" else 60, idle_timeout="1h")
        control.configure(max_session_duration="1h")
        request = TALKING | {"llm_configuration_id": configuration(api, endpoint.url)}
        wire, endpoint.answer = Visitor(control, api.open(request)), answer
        reply = ask(wire)["reply"]
        control.advance(2000)
        assert (reply["outcome"], reply["text"]) == (outcome, text)
        assert said(wire) == [text] * bool(text)
        assert endpoint.finished.get(timeout=PATIENCE)  # The connection was closed.
        assert control.session(wire.session_id)["pose"] == "idle"
        assert words in findings(control)["llm_call_failed"]["message"]
        assert SECRET not in json.dumps([control.journal(), control.findings()])

        control.configure(llm_timeout=60)
        endpoint.answer = saying("Back again.")
        ask(wire)
        assert (said(wire), endpoint.requests.qsize()) == (["Back again."], 2)
        return wire

    async with Emulator() as emulator:
        wire = await asyncio.to_thread(converse, emulator.url)
        running = {task.get_coro().cr_frame.f_globals["__name__"] for task in asyncio.all_tasks()}
        assert not running & {calls.__name__, "aiohttp.client_reqrep", "aiohttp.connector"}
        await asyncio.to_thread(wire.socket.close)
    assert asyncio.all_tasks() == {asyncio.current_task()}


@pytest.mark.parametrize(
    ("ending", "status", "fix"),
    [
        ("/v1/", 404, "with no slash"),
        ("/v1/", 307, "with no slash"),
        ("/v1/chat/completions", 405, "End `base_url` before `/chat/completions`"),
        ("", 404, "No `/v1` is added"),
        ("/v1", 404, "has the model"),
        ("/v1", 308, "that it redirects to"),
        ("/v1/", 403, "Accept the secret's value"),
        ("/v1/", 400, "own log"),
    ],
)
def test_a_refusal_is_explained_by_its_status_and_path(
    talk, endpoint, control, ending, status, fix
):
    endpoint.answer = lambda exchange: exchange.whole(status)
    ask(talk(endpoint.url.removesuffix("/v1") + ending))
    assert endpoint.requests.get_nowait().target == f"{ending}/chat/completions"
    assert fix in findings(control)["llm_call_failed"]["fix"]
    assert "llm_call_failed" in [each.rule for each in judge(control.journal()["entries"])]


def test_a_port_where_nothing_listens(talk, control):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        entry = ask(talk(f"http://127.0.0.1:{unused.getsockname()[1]}/v1"))
    assert (entry["status"], entry["reply"]["outcome"]) == (None, "unreachable")
    assert "could not be reached" in findings(control)["llm_call_failed"]["message"]


@pytest.mark.parametrize("secret", ["line\nbreak", "é\x00"])
def test_a_secret_that_is_no_header_fails_the_call_alone(api, visitor, endpoint, secret):
    request = TALKING | {"llm_configuration_id": configuration(api, endpoint.url, secret)}
    assert ask(visitor(api.open(request)))["reply"]["outcome"] == "unreachable"


def test_an_event_with_no_data_is_a_warning_and_the_reply_is_said(talk, control, endpoint):
    def answer(exchange):
        exchange.begin()
        exchange.write(b"event: ping\n\n", event("Nine to five"), DONE)

    endpoint.answer = answer
    assert ask(talk())["reply"]["text"] == "Nine to five"
    assert findings(control)["llm_empty_event"]["severity"] == "warning"
    assert "llm_call_failed" not in findings(control)


def test_a_slow_first_piece_is_a_finding(talk, control, monkeypatch):
    monkeypatch.setattr(calls, "SLOW_SECONDS", 0)
    ask(talk())
    assert "s over its first words" in findings(control)["llm_slow"]["message"]


@pytest.mark.parametrize(
    ("base_url", "cause"),
    [
        (None, "the service would call OpenAI"),
        ("https://llm.invalid/v1", "llm.invalid is neither loopback nor a --dial-host"),
        ("http://127.0.0.1.invalid/v1", "neither loopback"),
        ("http://127.0.0.1:hunter2@llm.invalid/v1", "no user, password"),
        ("{}/other?x=", "query or fragment"),
        ("{}/other#", "query or fragment"),
        ("localhost:8000", "expected a URL"),
    ],
)
def test_any_other_url_keeps_to_the_script_and_says_so_once(
    talk, endpoint, control, base_url, cause
):
    wire = talk(base_url and base_url.format(endpoint.url))
    assert (ask(wire, "A"), ask(wire, "B")) == (None, None)
    assert said(wire) == ["You said: A", "You said: B"]
    finding = findings(control)["llm_not_called"]
    assert cause in finding["message"]
    assert "hunter2" not in finding["message"]
    assert finding["count"] == 1
    assert endpoint.requests.empty()


def test_a_next_reply_comes_before_the_llm(talk, control):
    control.configure(next_replies=["Set by the test."])
    wire = talk()
    ask(wire)
    ask(wire)
    assert said(wire) == ["Set by the test.", "Nine to five."]


@pytest.mark.parametrize(
    ("fault", "status", "outcome", "is_called"),
    [
        ({"effect": "error", "error": "rate_limited"}, 429, "refused", False),
        ({"effect": "reply", "status": 502}, 502, "refused", False),
        ({"effect": "reply", "status": 200, "body": {}}, 200, "not_a_stream", False),
        ({"effect": "reset"}, None, "broke_off", False),
        ({"effect": "lose_reply"}, None, "broke_off", True),
        ({"effect": "hang"}, None, "timed_out", False),
        ({"effect": "delay", "seconds": 61}, None, "timed_out", False),
    ],
)
def test_faults_give_silence_and_blame_nobody(
    talk, endpoint, control, fault, status, outcome, is_called
):
    control.add_fault(route="call_llm", times=1, **fault)
    wire = talk()
    entry = ask(wire)
    assert (entry["status"], entry["reply"]["outcome"]) == (status, outcome)
    assert (entry["fault"], endpoint.requests.qsize()) == ("fault-1", is_called)
    ask(wire)
    assert said(wire) == ["Nine to five."]
    assert list(findings(control)) == ["llm_on_loopback"]


def test_a_delay_runs_on_the_accounts_clock_and_excuses_no_failure(talk, endpoint, control):
    control.add_fault(route="call_llm", effect="delay", seconds=3)
    endpoint.answer, wire = refuses_the_key, talk()
    wire.send("avatar.speak_response", text="Hello")
    control.advance(2.9)
    assert (control.in_flight(), endpoint.requests.qsize()) == ({"in_flight": 0}, 0)
    control.advance(0.1)
    control.in_flight(PATIENCE)
    assert "answered 401" in findings(control)["llm_call_failed"]["message"]


def test_a_claimed_session_brings_its_secret(control, endpoint):
    app = Api(control.url, f"app-of-{control.api_key}")
    token = app.token(TALKING | {"llm_configuration_id": configuration(app, endpoint.url)}).data
    control.claim_session(token["session_id"])
    wire = Visitor(control, token | app.start(token["session_token"]).data)
    ask(wire)
    wire.socket.close()
    assert endpoint.requests.get_nowait().headers["Authorization"] == f"Bearer {SECRET}"


def test_a_stocked_secret_is_not_shown_again(control, api):
    stocked = control.stock(secrets=[{"secret_value": SECRET}])
    assert SECRET not in json.dumps([stocked, api.get("/v1/secrets").body])


def test_llm_url_answers_for_akool_and_for_the_stand_ins(endpoint):
    endpoint.answer = saying("One. ", "Two.")
    with in_background(ServerOptions(llm_url=endpoint.url, llm_model="small")) as emulator:
        control, api = Control(emulator.url, "key"), Api(emulator.url, "key")
        viewer = Akool(api, control, []).join()
        viewer.send(chunk("Hello"))
        control.journal(service="llm", wire="http", wait=PATIENCE)
        control.in_flight(PATIENCE)
        assert viewer.said() == "One. Two."
        viewer.socket.close()
        assert endpoint.requests.get_nowait().body["messages"] == [
            {"role": "user", "content": "Hello"}
        ]

        def chat():
            parts = {"parts": [{"text": "Be brief."}]}, {"role": "user", "parts": [{"text": "Hi"}]}
            url = f"{emulator.url}/v1beta/models/m:generateContent?key=key"
            return requests.post(url, json={"systemInstruction": parts[0], "contents": [parts[1]]})

        assert chat().json()["candidates"][0]["content"]["parts"] == [{"text": "One. Two."}]
        sent = endpoint.requests.get_nowait().body["messages"]
        assert sent == [
            {"role": "system", "content": "Be brief."},
            {"role": "user", "content": "Hi"},
        ]
        control.configure(next_replies=["Set by a test."])
        assert "Set by a test." in chat().text
        endpoint.answer = lambda exchange: exchange.send_error(500)
        assert (chat().status_code, "llm_call_failed" in findings(control)) == (502, True)


def test_llm_url_answers_every_session_that_converses(endpoint):
    endpoint.answer = saying("One. ", "Two.")
    agent = LITE | {"elevenlabs_agent_config": {"secret_id": UNKNOWN, "agent_id": "a"}}
    with in_background(ServerOptions(llm_url=endpoint.url, llm_model="small")) as emulator:
        control, api = Control(emulator.url, "key"), Api(emulator.url, "key")
        control.set_rate(0)
        elsewhere = TALKING | {"llm_configuration_id": configuration(api, "https://llm.invalid")}
        for request in (TALKING, elsewhere, agent):
            wire = Visitor(control, api.open(request))
            control.speak(wire.session_id, "Hello")
            control.in_flight(PATIENCE)
            events = wire.received()
            wire.socket.close()
            assert "One. Two." in [event.get("text") for event in events]
            sent = endpoint.requests.get_nowait()
            assert (sent.body["model"], sent.headers["Authorization"]) == ("small", None)
        assert '"agent_response": "One. Two."' in json.dumps(events)
        found = findings(control)
        assert "--llm-url answers" in found["llm_not_called"]["message"]
        assert "llm_on_loopback" not in found


def test_a_secret_with_no_value_is_named_as_the_cause_of_a_401(api, control, visitor, endpoint):
    endpoint.answer = refuses_the_key
    (config,) = control.stock(llm_configurations=[{"base_url": endpoint.url}])["llm_configurations"]
    ask(visitor(api.open(TALKING | {"llm_configuration_id": config["id"]})))
    assert findings(control)["llm_call_failed"]["fix"] == "Give its secret a `secret_value`."


def test_a_configuration_from_elsewhere_keeps_to_the_script(api, control, visitor):
    assert ask(visitor(api.open(TALKING | {"llm_configuration_id": UNKNOWN}))) is None
    assert "not made in this emulator" in findings(control)["llm_not_called"]["message"]


def test_a_session_is_saved_as_a_scenario_that_needs_no_llm(talk, endpoint, control, tmp_path):
    wire = talk()
    ask(wire)
    endpoint.answer = refuses_the_key
    ask(wire)
    control.end_session(wire.session_id)
    text = control.call("GET", "sessions", wire.session_id, "scenario")["yaml"]
    assert "the calls to an LLM" in text.partition("name:")[0]
    (path := tmp_path / "saved.yaml").write_text(text, "utf-8")
    command = [sys.executable, "-m", "liveavatar_testkit", "run", path]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert (done.returncode, endpoint.requests.qsize()) == (0, 2), done.stdout


def test_the_fixture_waits_for_a_call_in_flight(talk, endpoint, control):
    with LiveAvatar(control.url, api_key=control.api_key) as liveavatar:
        go_on = threading.Event()
        endpoint.answer = lambda exchange: go_on.wait(PATIENCE) and saying("Yes.")(exchange)
        wire = talk()
        liveavatar.sessions.speak("Hello")
        with pytest.raises(TimeoutError, match="still running after 0 s"):
            liveavatar.settle(0)
        go_on.set()
        liveavatar.settle()
        assert said(wire) == ["Yes."]


def test_a_failure_that_repeats_in_other_words_is_one_finding(talk, endpoint, control):
    wire = talk()
    for body in (b"", b"Request 2 failed"):
        endpoint.answer = lambda exchange, body=body: exchange.whole(400, body)
        ask(wire)
    finding = findings(control)["llm_call_failed"]
    assert finding["message"] == "The LLM at POST /v1/chat/completions answered 400."
    assert finding["count"] == 2


def test_a_session_with_no_context_asks_its_llm(talk, control):
    wire = talk(avatar_persona={})
    assert ask(wire)["body"]["messages"] == [{"role": "user", "content": "When are you open?"}]
    assert said(wire) == ["Nine to five."]
    assert findings(control).keys() == {"llm_on_loopback"}


@pytest.mark.parametrize(("dialect", "calls"), [("documented", 0), ("observed", 1)])
def test_a_sound_with_no_words_is_an_empty_turn_as_observed(talk, control, dialect, calls):
    control.configure(dialect=dialect)
    control.speak(talk().session_id, " ")
    assert control.in_flight(PATIENCE) == {"in_flight": 0}
    turns = [entry["body"]["messages"] for entry in llm_calls(control)]
    assert turns == [[{"role": "user", "content": ""}]] * calls
