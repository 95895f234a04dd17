"""An avatar in the caller's room, on this server and on a second one."""

import socket

import pytest
from livekit import api, rtc

from liveavatar_emulator.livekit import external_rooms
from liveavatar_emulator.livekit.grants import LiveKitError
from liveavatar_emulator.livekit.rooms import Rooms
from liveavatar_emulator.media.source import MediaSource
from tests.emulator.livekit.conftest import (
    SECRET,
    VIDEO,
    Events,
    first_frame,
    halo_is_amber,
    listen,
    loud,
    next_sound,
    open_room_server,
    tone,
)


def avatar_token(secret=SECRET):
    token = api.AccessToken("devkey", secret).with_identity("avatar").with_kind("agent")
    token = token.with_attributes({"lk.publish_on_behalf": "agent"})
    return token.with_grants(api.VideoGrants(room_join=True, room="mine")).to_jwt()


def visit(rooms, url, media_source=None, token=None):
    failures = Events()
    made = rooms.join_external(
        url,
        token or avatar_token(),
        media_source=media_source or MediaSource("low"),
        on_failure=lambda cause: failures.add("failure", cause),
    )
    return made, failures


@pytest.fixture(params=["ours", "another"])
async def host(request, room_server):
    if request.param == "ours":
        yield room_server
    else:
        async with open_room_server() as another:
            yield another


@pytest.mark.parametrize("encoding", ["H264", "VP8"])
async def test_the_avatar_is_seen_and_heard_as_its_token_says(room_server, host, encoding):
    media_source = MediaSource("low", encoding, voice="pcm")
    viewer = await host.join("agent", room="mine")
    url = f"ws://{host.address}".replace("127.0.0.1", "localhost")
    made, failures = visit(room_server.rooms, url, media_source)
    assert (made.identity, made.room is None) == ("avatar", host is not room_server)

    (avatar,) = await viewer.take("participant_connected")
    assert avatar.kind == rtc.ParticipantKind.PARTICIPANT_KIND_AGENT
    assert avatar.attributes == {"lk.publish_on_behalf": "agent"}
    tracks = [(await viewer.take("track_subscribed"))[0] for _ in range(2)]
    video, audio = sorted(tracks, key=lambda track: track.kind != VIDEO)
    media_source.pose = "speaking"
    frame = await first_frame(rtc.VideoStream(video), halo_is_amber)
    assert (frame.width, frame.height) == (640, 360)
    stream = listen(audio)
    media_source.play(tone(440, 0.6))
    assert (await next_sound(stream))[0] == pytest.approx(440, abs=10)

    made.withhold("video", True)
    assert (await viewer.take("track_unpublished"))[0].kind == VIDEO
    made.withhold("video", False)
    await first_frame(rtc.VideoStream(await viewer.track(VIDEO)))
    made.leave()
    await viewer.take("participant_disconnected")
    assert failures.seen == []


async def test_being_thrown_out_is_a_failure(room_server, host):
    viewer = await host.join("agent", room="mine")
    _, failures = visit(
        room_server.rooms, f"http://{host.address}/", MediaSource("low", pose="speaking")
    )
    await first_frame(listen(await viewer.track(rtc.TrackKind.KIND_AUDIO)), loud)
    host.rooms.find("mine").find("avatar").leave("PARTICIPANT_REMOVED")
    assert await failures.take("failure") == ("disconnected from the room: PARTICIPANT_REMOVED",)


async def test_a_wrong_signature_is_refused_at_once_here_and_later_elsewhere(room_server):
    token = avatar_token(SECRET[::-1])
    with pytest.raises(LiveKitError, match="signature"):
        visit(room_server.rooms, f"ws://{room_server.address}", token=token)
    async with open_room_server() as another:
        _, failures = visit(room_server.rooms, f"ws://{another.address}", token=token)
        (cause,) = await failures.take("failure")
    assert "401" in cause
    assert token not in cause


async def test_a_server_that_is_not_there_is_a_failure(room_server):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        made, failures = visit(room_server.rooms, f"ws://127.0.0.1:{reserved.getsockname()[1]}")
        assert "could not join" in (await failures.take("failure"))[0]
    await made.task


@pytest.fixture
def dialled(monkeypatch):
    """Records the URLs instead of dialling them."""
    urls = []

    async def record(self, url, token):
        urls.append(url)

    monkeypatch.setattr(external_rooms.OtherServerRoom, "_run", record)
    return urls


@pytest.mark.parametrize(
    "url",
    [
        "wss://x.invalid",
        "ws://127.0.0.1@x.invalid",
        "ws://localhost.invalid",
        "ftp://[::1]",
        "ws://[",
    ],
)
async def test_only_loopback_and_allowed_hosts_are_dialled(dialled, url):
    with pytest.raises(LiveKitError, match=r"dials only loopback|expected a LiveKit server's URL"):
        visit(Rooms(), url)


async def test_the_host_that_was_checked_is_the_one_dialled(dialled):
    rooms = Rooms(dial_hosts=["Mine.invalid"])
    for url in ("https://mine.invalid/lk/?a#b", "ws://x.invalid\\@[::1]:7880"):
        await visit(rooms, url)[0].task
    assert dialled == ["wss://mine.invalid:443/lk", "ws://[::1]:7880"]
