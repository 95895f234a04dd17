import asyncio
import socket
from types import SimpleNamespace

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from liveavatar_emulator.client import AsyncControl
from liveavatar_scenarios.clients import connections
from liveavatar_scenarios.events import Door, Outcome
from tests.emulator.api import FULL, Api

OPEN = "name: Open\nsteps:\n  - plugin.open: {conversation_id: c-1}\n  - plugin.close:\n"
WRONG = "name: Wrong\nprofile: hardening\nsteps:\n  - expect.clock: 1s\n"


@pytest.fixture
def dead_url():
    """An address of our own where nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


async def exit_status(play, text, **options):
    events = []
    await play(text, [events.append], **options)
    return events[-1].summary.exit_status


def serve(handler):
    app = web.Application()
    app.router.add_route("*", "/{path:.*}", handler)
    return TestServer(app)


async def test_events_come_in_order_with_a_masked_record(play):
    events = []
    [result] = await play(OPEN, [events.append], repeat_command=lambda s, d: f"{s.name} {d}")
    names = [type(event).__name__ for event in events]
    assert names == ["RunStarted", "ScenarioStarted", "ScenarioFinished", "RunFinished"]
    assert result.repeat_command == "Open documented"
    assert [call.path.rpartition("/")[2] for call in result.exchanges] == ["token", "start", "stop"]
    assert result.exchanges[0].headers["X-Api-Key"] == "SE_***"
    assert "session.ended" in [entry["name"] for entry in result.journal]
    assert "eyJh" not in repr(result)


async def test_exit_statuses(play, dead_url):
    assert await exit_status(play, OPEN) == 0
    assert await exit_status(play, WRONG) == 1
    assert await exit_status(play, WRONG, advisory_profiles=frozenset({"hardening"})) == 0
    assert await exit_status(play, "dialects: [observed]\n" + OPEN) == 2
    assert await exit_status(play, OPEN, proxy_url=dead_url) == 3
    assert await exit_status(play, OPEN, proxy_url=None) == 3
    assert await exit_status(play, OPEN, emulator_url=dead_url) == 3


async def test_a_reporters_error_reaches_the_caller_as_itself(play):
    def report(event):
        if hasattr(event, "outcome"):
            raise BrokenPipeError

    with pytest.raises(BrokenPipeError):
        await play(WRONG, [report])


async def test_a_command_too_large_for_a_packet_is_refused(play):
    [result] = await play(f"name: Big\nsteps:\n- session.open:\n- session.speak_text: {'é' * 8000}")
    assert result.diagnostics[0].title == "the command is too large for one data packet"


async def test_namesakes_do_not_share_an_account_at_once(play):
    text = "name: Twin\nsteps:\n  - clock.advance: 1s\n  - expect.clock: 1s\n"
    results = await play("---\n".join([text] * 4))
    assert [result.outcome for result in results] == [Outcome.PASSED] * 4


async def test_the_account_is_deleted_even_after_a_failure(play, emulator_url):
    seen = []

    async def remember(request):
        seen.append(await request.json())
        return web.Response(status=500)

    text = """
        name: Tell
        steps:
          - session.open:
          - http.put: {to: proxy, path: /, json: "${api_key}"}
        """
    async with serve(remember) as proxy:
        [result] = await play(text, proxy_url=str(proxy.make_url("")))
    assert result.outcome is Outcome.FAILED
    async with AsyncControl(emulator_url, seen[-1]) as control:
        assert (await control.journal())["entries"] == []


async def test_a_client_can_leave_and_join_again(play):
    [result] = await play(
        """
        name: Back again
        steps:
          - session.open:
          - session.speak_text: Before.
          - session.leave:
          - expect.session: {participants: {$not: {$contains: client}}}
          - clock.advance: 10s
          - session.join:
          - session.speak_text: After.
          - expect.event: {event_type: avatar.transcription, text: After.}
          - expect.no_event: {text: Before.}
        """,
        door=None,
    )
    assert result.diagnostics == ()


async def test_a_plugin_that_leaves_sends_no_stop(play):
    [result] = await play(
        OPEN.replace("close", "leave") + "  - expect.session: {state: active}\n", door=None
    )
    assert result.diagnostics == ()
    assert result.exchanges[-1].path == "/v1/sessions/start"


async def test_a_value_in_a_path_stays_one_segment(play):
    [result] = await play(
        """
        name: Odd id
        given: {customer: {intro: "a/b?c#d"}}
        steps:
          - http.post:
              to: backend
              path: /api/v1/avatar/conversations/${customer.intro}/messages
              api_key: ${customer.api_key}
              headers: {X-Avatar-Service-Secret: "${service_secret}"}
              json: {content: Hello, isFromUser: true}
          - expect.conversation: {id: "a/b?c#d", messages: [{user: Hello}]}
        """
    )
    assert result.diagnostics == ()


async def test_with_only_loopback_the_door_is_the_websocket_and_the_run_says_why(play, monkeypatch):
    loopback = SimpleNamespace(
        ips=[SimpleNamespace(ip="127.0.0.1"), SimpleNamespace(ip=("::1", 0, 0))]
    )
    monkeypatch.setattr(connections.ifaddr, "get_adapters", lambda: [loopback])
    events = []
    [result] = await play(OPEN, [events.append], door=None)
    assert (result.outcome, result.door) == (Outcome.PASSED, Door.WEBSOCKET)
    assert "only loopback" in events[0].door_reason


@pytest.mark.parametrize(
    ("status", "text", "title"),
    [
        (502, "<h1>Bad Gateway</h1>", "the proxy's error is not JSON"),
        (500, "{}", "POST /v1/sessions/token was refused"),
        (200, '{"session_id": "s"}', "the proxy's reply breaks the schema of"),
        (200, "", "the proxy's reply breaks the schema of"),
        (
            200,
            '{"data": {"session_id": "s", "session_token": "t", "livekit_url": "ws://127.0.0.1",'
            ' "livekit_client_token": "t"}}',
            "LiveAvatar has not started the session that the proxy's reply names",
        ),
    ],
)
async def test_a_broken_proxy_is_told_what_is_wrong(play, emulator_url, status, text, title):
    async def answer(request):
        # Were it never to call the emulator, the run would take it for wired to the real service.
        if key := request.headers.get("X-Api-Key"):
            api = Api(emulator_url, key)
            config = (await asyncio.to_thread(api.get, "/api/v1/avatar/config")).body
            await asyncio.to_thread(api.token, FULL | {"avatar_id": config["avatarId"]})
        return web.Response(status=status, text=text)

    async with serve(answer) as proxy:
        [result] = await play(OPEN, proxy_url=str(proxy.make_url("")))
    assert result.diagnostics[0].title.startswith(title)


async def test_the_real_plugin_doubles_text_and_forgets_a_speech_typed_over(play):
    [result] = await play(
        """
        name: Real
        given: {default_reply: Hi there.}
        steps:
          - plugin.open: {conversation_id: c-1, real: true}
          - plugin.type: Hello
          - expect.event: {event_type: avatar.transcription, text: Hi there.}
          - clock.advance: 10s
          - plugin.close:
        """
    )
    assert result.diagnostics == ()
    texts = [call.body["text"] for call in result.exchanges if call.path.endswith("_message")]
    assert texts == ["Hello", "Hi there.Hi there."]


@pytest.mark.parametrize(("statuses", "outcome"), [("4xx", "passed"), ("[400, 5xx]", "failed")])
async def test_pass_on_ends_the_scenario_only_for_its_statuses(play, statuses, outcome):
    call = f"{{to: proxy, path: /v1/sessions/start, pass_on: {statuses}}}"
    [result] = await play(f"name: A\nsteps:\n  - http.post: {call}\n  - expect.clock: 1s\n")
    assert result.outcome == outcome
