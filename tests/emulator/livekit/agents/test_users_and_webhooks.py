"""The user that a test plays, the words that an agent sends, and a room's webhooks."""

import asyncio
from base64 import b64encode

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer
from livekit import api, rtc

from liveavatar_emulator.client import AsyncControl, ControlError
from liveavatar_emulator.livekit.room import Room
from tests.emulator.api import FULL, Api
from tests.emulator.livekit.agents.conftest import KEY
from tests.emulator.livekit.conftest import AUDIO, PATIENCE, Viewer, listen, next_sound, tone
from tests.emulator.sockets import LITE


async def add_user(project, **body):
    user = await project.control.call("POST", "agents", "users", body=body)
    return "agents", "users", user["user_id"]


async def test_an_agent_reads_and_hears_the_user(project):
    worker = await project.worker(agent_name="a")
    user = await add_user(project, agent_name="a", metadata="vip", attributes={"plan": "gold"})
    assignment = await worker.take()
    assert assignment.job.metadata == "vip"
    agent = await project.join(assignment.token)
    assert agent.room.remote_participants["user"].attributes == {"plan": "gold"}
    agent.room.register_text_stream_handler("lk.chat", lambda *details: agent.add("chat", *details))
    stream = listen(await agent.track(AUDIO))
    await project.control.call("POST", *user, "chat", body={"text": "Grüß dich"})
    reader, sender = await agent.take("chat")
    assert (await reader.read_all(), sender) == ("Grüß dich", "user")
    await project.control.call(
        "POST", *user, "sound", body={"pcm": b64encode(tone(440, 2)).decode()}
    )
    pitch, _ = await next_sound(stream)
    assert pitch == pytest.approx(440, abs=15)
    assert [each.identity for each in (await agent.take("active_speakers_changed"))[0]] == ["user"]
    await project.control.call("DELETE", *user)
    await agent.take("participant_disconnected")


async def test_typed_words_wait_for_an_agent_whose_data_channel_is_still_opening(
    project, monkeypatch
):
    user = await add_user(project, room="lobby")
    with monkeypatch.context() as patch:
        patch.setattr(Room, "mark_joined", lambda *_: None)
        agent = await project.join(project.token("lobby", "agent", kind="agent"))
        agent.room.register_text_stream_handler("lk.chat", lambda *said: agent.add("chat", *said))
        await project.control.call("POST", *user, "chat", body={"text": "Hello"})
        reader, _ = await agent.take("chat")
        assert await reader.read_all() == "Hello"


@pytest.mark.parametrize(
    ("body", "words"),
    [({"pcm": "déjà"}, "expected base64"), ({}, "at least 1")],
)
async def test_sound_that_cannot_be_played(project, body, words):
    with pytest.raises(ControlError, match=words):
        await project.control.call("POST", *await add_user(project), "sound", body=body)


@pytest.mark.parametrize(
    ("request_", "more", "words"),
    [
        (FULL, {}, "`speak` to its avatar"),
        (LITE, {"room": "a"}, "room: does not go with session_id"),
    ],
)
def test_a_session_whose_room_cannot_be_entered(api, control, request_, more, words):
    body = {"session_id": api.open(request_)["session_id"], **more}
    with pytest.raises(ControlError, match=words):
        control.call("POST", "agents", "users", body=body)


async def test_a_test_joins_the_room_of_an_agent_in_its_own_process(liveavatar):
    session = Api(liveavatar.url, liveavatar.api_key).open(LITE)
    agent = Viewer()
    await agent.room.connect(session["livekit_url"], session["livekit_agent_token"])
    try:
        avatar = agent.room.remote_participants["heygen"]
        assert avatar.attributes == {"lk.publish_on_behalf": "agent"}
        user = await asyncio.to_thread(liveavatar.join)
        assert (await agent.take("participant_connected"))[0].identity == user.identity == "client"
        liveavatar.control.end_session(session["session_id"], "NO_CREDITS")
        with pytest.raises(
            AssertionError, match=r"no utterance: its session has ended \(NO_CREDITS"
        ):
            await asyncio.to_thread(user.wait_for_speech, "10m")
    finally:
        await agent.room.disconnect()


async def test_users_and_rooms_are_their_accounts_own(project):
    user = await add_user(project, room="lobby")
    async with AsyncControl(project.emulator.url, "another") as other:
        await other.call("DELETE", "agents", "rooms", "lobby")
        with pytest.raises(ControlError, match="has no user"):
            await other.call("DELETE", *user)
    await project.control.call("POST", *user, "chat", body={"text": "Still here"})
    await project.control.call("DELETE", "agents", "rooms", "lobby")
    with pytest.raises(ControlError, match="has the room closed"):
        await project.control.call("DELETE", *user)


async def test_only_finished_lines_of_an_agent_are_journalled(project):
    async def write(sender, final, *parts, topic="lk.transcription", **options):
        attributes = {"lk.transcription_final": final}
        writer = await sender.room.local_participant.stream_text(
            topic=topic, attributes=attributes, **options
        )
        for part in parts:
            await writer.write(part)
        await writer.aclose()

    user = await project.join(project.token("lobby"))
    agent = await project.join(project.token("lobby", "ada", kind="agent"))
    await write(user, "true", "Forged")
    await write(agent, "false", "When", sender_identity="user")
    await write(agent, "true", "Other", topic="news")
    await write(agent, "true", "When are you open?", sender_identity="user")
    await write(agent, "false", "Nine ", "to five.")
    lines = await project.noted("agent.transcribed", 2)
    assert [(line["role"], line["speaker"], line["text"]) for line in lines] == [
        ("user", "user", "When are you open?"),
        ("agent", "ada", "Nine to five."),
    ]


@pytest.fixture
async def receiver():
    async def receive(request):
        await server.calls.put((await request.text(), request.headers))
        return web.Response(status=server.status, headers={"Location": "/elsewhere"})

    app = web.Application()
    app.router.add_post("/{path}", receive)
    async with TestServer(app) as server:
        server.calls, server.status = asyncio.Queue(), 200
        yield server


async def test_webhooks_come_in_order_and_pass_livekits_own_verifier(project, receiver):
    await project.control.configure(webhook_url=str(receiver.make_url("/hook")))
    user = await project.join(project.token("lobby"))
    await user.microphone()
    verifier, events = api.WebhookReceiver(api.TokenVerifier(KEY, project.secret)), []
    while len(events) < 6:
        async with asyncio.timeout(PATIENCE):
            body, headers = await receiver.calls.get()
        assert headers["Content-Type"] == "application/webhook+json"
        events.append(verifier.receive(body, headers["Authorization"]))
        if len(events) == 3:
            await project.api.room.delete_room(api.DeleteRoomRequest(room="lobby"))
    assert [(event.event, event.participant.identity) for event in events] == [
        ("room_started", ""),
        ("participant_joined", "user"),
        ("track_published", "user"),
        ("track_unpublished", "user"),
        ("participant_left", "user"),
        ("room_finished", ""),
    ]
    assert events[2].track.source == rtc.TrackSource.SOURCE_MICROPHONE
    assert len({event.id for event in events}) == 6
    await project.noted("webhook.sent", 6)
    assert await project.found() == {}


@pytest.mark.parametrize(
    ("url", "words"),
    [
        (None, "it answered 307"),
        ("http://127.0.0.1:9/hook", "could not be reached"),
        ("http://[::1/hook", "is not a URL"),
        ("https://hooks.test/hook", "hooks.test is not on loopback"),
    ],
)
async def test_a_webhook_that_fails_is_a_finding(project, receiver, url, words):
    receiver.status = 307
    await project.control.configure(webhook_url=url or str(receiver.make_url("/hook")))
    await project.create()
    await project.noted("webhook.sent")
    assert words in (await project.found())["webhook_failed"]
    assert receiver.calls.qsize() == (url is None)
