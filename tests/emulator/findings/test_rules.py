"""Each rule, through real sockets: a client that raises it, and a near one that does not."""

from contextlib import suppress

import pytest

from liveavatar_emulator.findings.plugin.flow import PluginFlow
from liveavatar_emulator.findings.refusals import Refusals
from liveavatar_emulator.findings.rulebook import WATCHERS, judge, rules
from tests.emulator.api import ANN, FULL, SANDBOX, UNKNOWN, WAYNE, request

LITE = {"mode": "LITE", "avatar_id": ANN}
WITH_CONTEXT = FULL | {"avatar_persona": {"context_id": UNKNOWN}}
PAGE = {"Origin": "https://shop.example"}
SAY = {"event_type": "avatar.speak_text", "text": "Hi"}
ASK = SAY | {"event_type": "avatar.speak_response"}
VOICE_AGENT = {"avatar_id": ANN, "voice_agent": {"id": UNKNOWN}}
ELEVENLABS = LITE | {"elevenlabs_agent_config": {"secret_id": UNKNOWN, "agent_id": "a"}}
CASES = []


def to_elevenlabs(kind, **data):
    return {"event_type": "elevenlabs_agent_command", "elevenlabs_event_type": kind, "data": data}


def case(rule, words, severity=None):
    """The function makes the mistake if `wrong`, and otherwise only comes near it."""

    def register(play):
        CASES.append(pytest.param(rule, words, severity, play, id=play.__name__))

    return register


@case("session_never_stopped", "300 s in all, and use 10 credits")
async def left_running(client, wrong):
    client.session = client.open()
    if not wrong:
        client.on_session("stop")


@case("session_never_stopped", "It timed out, having used 2.5 credits")
async def socket_closed_in_place_of_a_stop(client, wrong):
    client.control.configure(idle_timeout=150)
    await client.connect()
    await client.leave()
    if not wrong:
        client.control.end_session(client.session["session_id"], "IDLE_TIMEOUT")
    client.control.advance(151)


@case("session_never_stopped", "having used 2 credits")
async def run_out_with_nobody_there(client, wrong):
    client.open(FULL | {"max_session_duration": 60} if wrong else SANDBOX)
    client.control.advance(61)


@case("session_never_stopped", "never stopped")
async def stop_made_to_fail(client, wrong):
    client.session = client.open()
    client.control.add_fault(route="*", effect="reply", status=503)
    client.on_session("keep-alive" if wrong else "stop")


@case("unknown_value", 'Did you mean "eleven_v3"?')
async def model_that_is_not_on_record(client, wrong):
    settings = {"model": "eleven_v33" if wrong else "eleven_v3"}
    assert client.token(FULL | {"avatar_persona": {"voice_settings": settings}}).status == 200


@case("value_as_text", 'is_sandbox: expected true or false, got "true"')
async def boolean_from_the_environment(client, wrong):
    assert client.token(SANDBOX | {"is_sandbox": "true" if wrong else True}).status == 200


def llm_with(ending):
    async def llm_base_url(client, wrong):
        url = "https://llm.example/v1" + ending * wrong
        body = {"display_name": "a", "model_name": "b", "secret_id": UNKNOWN, "base_url": url}
        assert client.call("POST", "/v1/llm-configurations", body).status == 200

    return llm_base_url


case("llm_base_url", "would call `//chat/completions`")(llm_with("/"))
case("llm_base_url", "`/chat/completions/chat/completions`")(llm_with("/chat/completions"))


@case("mode_with_voice_agent", "makes the session LITE")
async def full_with_an_elevenlabs_agent(client, wrong):
    client.control.stock(voice_agents=[{"id": UNKNOWN, "agent_type": "elevenlabs_agent"}])
    client.token(VOICE_AGENT | ({"mode": "FULL"} if wrong else {}))


@case("unknown_voice_agent", UNKNOWN)
async def agent_that_is_not_stocked(client, wrong):
    client.control.stock(voice_agents=[] if wrong else [{"id": UNKNOWN}])
    client.token(VOICE_AGENT)


@case("wrong_agent", "avatar.speak_response was sent to an ElevenLabs agent")
async def full_speech_to_elevenlabs(client, wrong):
    await client.connect(ELEVENLABS)
    await client.publish(ASK if wrong else {"event_type": "avatar.interrupt"})


@case("wrong_agent", "has no ElevenLabs agent")
async def elevenlabs_command_to_full(client, wrong):
    await client.connect(WITH_CONTEXT if wrong else ELEVENLABS)
    await client.publish(to_elevenlabs("user_message", text="Hi"))


async def tool_call(client, **tool):
    await client.connect(ELEVENLABS)
    return client.control.call_tool(client.session["session_id"], "open", **tool)["tool_call_id"]


@case("tool_call_unanswered", 'the tool "open" got no result in 20 s')
async def tool_that_times_out(client, wrong):
    call_id = await tool_call(client)
    if not wrong:
        await client.publish(to_elevenlabs("client_tool_result", tool_call_id=call_id, result=""))
    client.control.advance(20)


@case("tool_call_unanswered", 'the tool "open" got no result.')
async def tool_still_open_at_the_end(client, wrong):
    await tool_call(client, expects_response=wrong)


@case("bad_tool_result", "No tool call has the id")
async def result_with_another_id(client, wrong):
    call_id = await tool_call(client, expects_response=False) + "x" * wrong
    await client.publish(to_elevenlabs("client_tool_result", tool_call_id=call_id, result=""))


@case("bad_tool_result", "answered again")
async def result_twice(client, wrong):
    call_id = await tool_call(client)
    for _ in range(1 + wrong):
        await client.publish(to_elevenlabs("client_tool_result", tool_call_id=call_id, result=""))


@case("bad_tool_result", "not a string")
async def result_as_an_object(client, wrong):
    data = {"tool_call_id": await tool_call(client), "result": {} if wrong else "{}"}
    await client.publish(to_elevenlabs("client_tool_result", **data))


@case("overlapping_sessions", "started right after")
async def second_start_at_once(client, wrong):
    first, second = client.token().data, client.token().data
    client.start(first["session_token"])
    client.control.advance(0 if wrong else 2)
    client.start(second["session_token"])


@case("repeated_start", "started again")
async def start_repeated_with_or_without_cause(client, wrong):
    client.session = client.token().data
    if not wrong:
        client.control.add_fault(route="start_session", effect="lose_reply", times=1)
    client.on_session("start")
    client.on_session("start")


@case("no_keep_alive", "went 300 s with no keep-alive. The clock ran ahead", "info")
async def quiet(client, wrong):
    await client.connect(FULL)
    client.control.advance(200)
    if not wrong:
        client.on_session("keep-alive")
    client.control.advance(200)


@case("no_keep_alive", "no keep-alive", "info")
async def keep_alive_dropped_by_a_fault(client, wrong):
    await client.connect()
    client.control.add_fault(command="*", effect="drop")
    client.control.advance(200)
    if not wrong:
        await client.send({"type": "session.keep_alive"})
    client.control.advance(101)
    assert client.end_reason(client.session) == "IDLE_TIMEOUT"


@case("command_after_end", "after the session had ended (SERVER_ERROR)")
async def keep_alive_after_the_end(client, wrong):
    client.session = client.open()
    client.control.end_session(client.session["session_id"], "SERVER_ERROR")
    client.on_session("keep-alive" if wrong else "stop")


@case("command_after_end", "after the session had ended")
async def end_that_a_fault_kept_quiet(client, wrong):
    await client.connect()
    if wrong:
        client.on_session("stop")
    else:
        client.control.add_fault(stage="now", effect="end_session", notice=False)
    client.on_session("keep-alive")


@case("second_socket", "replaced the first")
async def two_sockets(client, wrong):
    first = await client.connect()
    if not wrong:
        await client.leave()
    await client.attach()
    await first.close()


@case("packet_too_large", "over the limit")
async def huge_packet(client, wrong):
    socket = await client.connect()
    if wrong:
        with suppress(ConnectionError):
            await socket.send_json({"type": "agent.speak", "audio": "A" * 1_100_000})
    else:
        client.control.add_fault(stage="now", effect="close_socket", code=1009)
    (closed,) = client.control.journal(0, 5, name="socket.closed")["entries"]
    assert closed["body"]["code"] == 1009


@case("question_without_context", "never answers")
async def question(client, wrong):
    await client.connect(FULL if wrong else WITH_CONTEXT)
    await client.publish(ASK)


@case("api_key_in_browser", "A page at https://shop.example")
async def call_from_a_page(client, wrong):
    token = client.token().data["session_token"]
    credentials = {"Authorization": f"Bearer {token}", "X-API-KEY": client.api_key if wrong else ""}
    request(client.url, "POST", "/v1/sessions/start", None, PAGE | credentials)


@case("wrong_credential", "takes the session token as a Bearer token, but got the API key")
async def key_for_start(client, wrong):
    token = client.token().data["session_token"]
    client.control.configure(max_concurrency=0)
    assert client.start(None if wrong else token).status == 403


@case("wrong_credential", "takes the API key in X-API-KEY, but got a session token")
async def token_for_a_listing(client, wrong):
    token = client.token().data["session_token"]
    client.call("GET", "/v1/sessions?type=active", bearer=token if wrong else None)


@case("wrong_credential", "but got a Bearer token that is no session token")
async def key_as_a_bearer_token(client, wrong):
    client.call("POST", "/v1/sessions/token", FULL, bearer=client.api_key if wrong else None)


@case("old_heygen_route", "replaced it with the command avatar.interrupt")
async def old_route(client, wrong):
    client.call("POST", "/v1/streaming.interrupt" if wrong else "/v1/sessions/interrupt")


@case("unknown_route", "Did you mean POST /v1/sessions/keep-alive?")
async def misspelt_route(client, wrong):
    client.call("POST", "/v1/sessions/keep_alive" if wrong else "/favicon.ico")


@case("unknown_field", "Did you mean `video_settings.quality`?")
async def flattened_field(client, wrong):
    extra = {"video_quality": "low"} if wrong else {"video_settings": {"quality": "low"}}
    client.token(FULL | extra | {"dynamic_variables": {"any_name": "is fine"}})


@case("unknown_field", "`avatar_persona` means nothing in LITE mode")
async def field_of_the_other_mode(client, wrong):
    client.token(LITE | {"avatar_persona": {} if wrong else None})


@case("unknown_field", "avatar.speak_text has no field `interrupt`")
async def field_in_a_command(client, wrong):
    await client.connect(FULL)
    await client.publish(SAY | ({"interrupt": True} if wrong else {"event_id": None}))


@case("wrong_topic", 'on the topic "chat"')
async def other_topic(client, wrong):
    await client.connect(FULL)
    await client.publish(SAY if wrong else {"type": "typing"}, "chat")


@case("wrong_mode", "LITE mode, sent in the room. Use avatar.interrupt")
async def lite_name_in_a_room(client, wrong):
    await client.connect(FULL)
    await client.publish({"event_type": "agent.interrupt" if wrong else "avatar.interrupt"})


@case("wrong_mode", "avatar.speak_text is a command of FULL mode")
async def full_name_on_the_socket(client, wrong):
    await client.connect()
    await client.send(SAY if wrong else {"type": "agent.interrupt"})


@case("wrong_mode", "on the LITE socket it is `type`")
async def full_key_on_the_socket(client, wrong):
    await client.connect()
    await client.send({"event_type" if wrong else "type": "agent.interrupt"})


@case("wrong_mode", "ignores those in the room")
async def command_in_the_room_of_a_lite_session(client, wrong):
    client.session = client.open(LITE if wrong else FULL) | {"ws_url": None}
    await client.attach()
    await client.publish(SAY)


@case("invalid_command", "Did you mean agent.speak_end?")
async def misspelt_command(client, wrong):
    await client.connect()
    await client.send({"type": "agent.speak_ned" if wrong else "agent.speak_end"})


@case("invalid_command", "text: expected a string, got 7")
async def command_that_breaks_its_schema(client, wrong):
    await client.connect(FULL)
    await client.publish(SAY | {"text": 7 if wrong else ""})


@case("invalid_command", "not JSON")
async def unreadable_command(client, wrong):
    await client.connect()
    await client.send("{" if wrong else '{"type": "start"}')


@case("command_before_connected", "agent.interrupt was sent before")
async def early_command(client, wrong):
    client.control.add_fault(stage="socket", effect="delay_connected", seconds=2)
    await client.connect()
    client.control.advance(1 if wrong else 2)
    await client.send({"type": "agent.interrupt"})


@case("audio_not_base64", "is not base64")
async def binary_string(client, wrong):
    await client.connect()
    await client.send({"type": "agent.speak", "audio": "\x01\xff\x00\x10" if wrong else "Af8AEA=="})


for kind, header, samples in [
    ("WAV", b"RIFF\x24\0\0\0WAVE", b"RIFF\x24\0\0\0\0\0\0\0"),
    ("Ogg", b"OggS\0\x02", b"OggS\x01\x02"),
    ("MP3", b"ID3\x04\0\0", b"ID3\x47\0\0"),
    ("MP3", b"\xff\xfb\x90\x64\0\0", b"\xff\xff\xfe\xff\0\0"),
]:

    @case("audio_not_pcm", f"{kind} header")
    async def container(client, wrong, header=header, samples=samples):
        await client.connect()
        await client.speak(header if wrong else samples)


@case("audio_not_pcm", "declares sample_rate 22050", "warning")
async def declared_rate(client, wrong):
    await client.connect()
    await client.send({"type": "start", "sample_rate": 22050 if wrong else 24000, "channels": 1})


@case("audio_odd_length", "4801 bytes")
async def half_a_sample(client, wrong):
    await client.connect()
    await client.speak(bytes(4800 + wrong))


@case("audio_tiny_packets", "the last of 10 ms")
async def flood(client, wrong):
    await client.connect()
    for _ in range(25):
        await client.speak(bytes(480 if wrong else 1920))


@case("utterance_never_sealed", "An utterance of 1.0 s got no agent.speak_end")
async def stop_with_no_seal(client, wrong):
    await client.connect()
    await client.speak(bytes(48_000))
    if not wrong:
        await client.send({"type": "agent.interrupt"})
    client.on_session("stop")


@case("utterance_never_sealed", "got no agent.speak_end")
async def socket_lost_in_an_utterance(client, wrong):
    await client.connect()
    await client.speak(bytes(48_000))
    if wrong:
        await client.leave()
    else:
        client.control.add_fault(stage="now", effect="drop_socket")


@case("invalid_command", "The web SDK names session.stop", "warning")
async def command_on_which_the_evidence_conflicts(client, wrong):
    await client.connect(FULL)
    await client.publish({"event_type": "session.stop" if wrong else "avatar.interrupt"})


@case("question_without_context", "never answers")
async def question_to_an_llm(client, wrong):
    await client.connect(FULL if wrong else FULL | {"llm_configuration_id": UNKNOWN})
    await client.publish(ASK)


@case("question_without_context", "never answers")
async def question_with_the_check_skipped(client, wrong):
    client.control.configure(skip_checks=[] if wrong else ["no_context"])
    await client.connect(FULL)
    await client.publish(ASK)


@case("custom_mode", "may refuse it")
async def old_mode(client, wrong):
    assert client.token(LITE | {"mode": "CUSTOM" if wrong else "LITE"}).status == 200


for dialect, words in [("documented", "lost in the dialect `observed`"), ("observed", "was lost")]:

    @case("utterance_overtaken", words)
    async def sentence_by_sentence(client, wrong, dialect=dialect):
        client.control.configure(dialect=dialect)
        await client.connect()
        for _ in range(2):
            await client.speak(bytes(2 * 48_000))
            await client.send({"type": "agent.speak_end"})
            client.control.advance(1 if wrong else 1.6)


@case("utterance_overtaken", "with 2.0 s of speech still to play")
async def cutting_in(client, wrong):
    await client.connect()
    await client.speak(bytes(2 * 48_000))
    await client.send({"type": "agent.speak_end" if wrong else "agent.interrupt"})
    await client.speak(bytes(48_000))


for field, most in [("name", 64), ("prompt", 65_535)]:

    @case("over_reported_limit", f"`{field}` has {most + 1:,} characters")
    async def long_context(client, wrong, field=field, most=most):
        context = {"name": "n", "prompt": "p", "opening_text": "", field: "é" * (most + wrong)}
        assert client.call("POST", "/v1/contexts", context).data[field] == context[field]


@case("over_reported_limit", "connector has 1,001 characters")
async def long_variable(client, wrong):
    variables = {"dynamic_variables": {"age": 7, "faq": "x" * (1_000 + wrong)}}
    config = ELEVENLABS["elevenlabs_agent_config"] | variables
    assert client.token(LITE | {"elevenlabs_agent_config": config}).status == 200


@pytest.mark.parametrize(("rule", "words", "severity", "play"), CASES)
async def test_the_mistake_raises_its_rule(client, rule, words, severity, play):
    await play(client, True)
    (finding,) = [each for each in client.found() if each["rule"] == rule]
    assert words in finding["message"]
    assert finding["severity"] == (severity or rules()[rule].severity)
    exported = judge(client.control.journal()["entries"])
    assert [(f.seq, f.message) for f in exported if f.rule == rule] == [
        (finding["seq"], finding["message"])
    ]


@pytest.mark.parametrize(("rule", "words", "severity", "play"), CASES)
async def test_a_near_case_raises_neither_it_nor_an_error(client, rule, words, severity, play):
    await play(client, False)
    assert [f for f in client.found() if f["rule"] == rule or f["severity"] == "error"] == []


async def test_sessions_of_two_avatars_or_two_users_do_not_overlap(client):
    await client.connect(FULL)
    client.open(FULL)
    client.open(FULL | {"avatar_id": WAYNE})
    assert {each["rule"] for each in client.found()} == {"session_never_stopped"}


def test_every_rule_has_its_cases():
    by_time = {"audio_too_slow", "retry_without_backoff"}
    of_llms = {"llm_call_failed", "llm_slow", "llm_not_called", "llm_on_loopback"}  # In ../llm.
    of_llms |= {"llm_empty_event"}
    of_agents = {"job_left_session_running"}  # In ../livekit/agents.
    # In test_refusals.py and test_plugin_flow.py.
    beside = {rule.name for kind in (Refusals, PluginFlow) for rule in kind.rules}
    assert {each.values[0] for each in CASES} | by_time | of_llms | of_agents | beside == {
        rule.name for kind in WATCHERS if "liveavatar" in kind.services for rule in kind.rules
    }
