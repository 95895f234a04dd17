"""What each of a room's faults does to a real client."""

import asyncio

import aiohttp
import pytest
from livekit import rtc

from liveavatar_emulator.livekit.webrtc import signalling
from liveavatar_emulator.media.source import MediaSource
from tests.emulator.livekit.conftest import (
    AUDIO,
    PATIENCE,
    VIDEO,
    first_frame,
    halo_is_amber,
    listen,
    loud,
    say,
    tone,
)


async def received(track):
    (inbound,) = [s.inbound_rtp for s in await track.get_stats() if s.HasField("inbound_rtp")]
    return inbound


async def let_packets_pass(track, count):
    """Time, as measured by the audio track."""
    wanted = (await received(track)).received.packets_received + count
    stream = listen(track)
    async with asyncio.timeout(PATIENCE):
        async for _ in stream:
            if (await received(track)).received.packets_received >= wanted:
                break
    await stream.aclose()


async def both_tracks(viewer):
    tracks = [(await viewer.take("track_subscribed"))[0] for _ in range(2)]
    video, audio = sorted(tracks, key=lambda track: track.kind != VIDEO)
    await first_frame(rtc.VideoStream(video))
    return video, audio


@pytest.mark.parametrize(("kind", "number"), [("video", VIDEO), ("audio", AUDIO)])
async def test_a_withheld_track_goes_and_comes_back(room_server, kind, number):
    local_participant = room_server.room.add_local(
        "face", media_source=MediaSource("low", pose="speaking")
    )
    viewer = await room_server.join()
    await both_tracks(viewer)
    for _ in range(3):
        local_participant.withhold(kind, True)
        assert (await viewer.take("track_unpublished"))[0].kind == number
        assert len(viewer.room.remote_participants["face"].track_publications) == 1
        local_participant.withhold(kind, False)
        track = await viewer.track(number)
        if kind == "video":
            await first_frame(rtc.VideoStream(track), halo_is_amber)
        else:
            await first_frame(listen(track), loud)


async def test_frozen_video_stalls_while_sound_goes_on(room_server):
    media_source = MediaSource("low")
    room_server.room.add_local("face", media_source=media_source)
    video, audio = await both_tracks(await room_server.join())
    media_source.frozen, media_source.pose = True, "speaking"
    await let_packets_pass(audio, 4)
    before = (await received(video)).inbound.frames_received
    await let_packets_pass(audio, 6)
    assert (await received(video)).inbound.frames_received == before
    media_source.frozen = False
    await first_frame(rtc.VideoStream(video), halo_is_amber)


async def test_lost_packets_are_counted_and_video_recovers(room_server):
    media_source = MediaSource("low")
    room_server.room.add_local("face", media_source=media_source)
    room_server.room.packet_loss = 0.25
    video, audio = await both_tracks(await room_server.join())
    await let_packets_pass(audio, 15)
    counts = (await received(audio)).received
    sent = counts.packets_lost + counts.packets_received
    assert counts.packets_lost / sent == pytest.approx(0.25, abs=0.06)
    media_source.pose = "speaking"
    await first_frame(rtc.VideoStream(video), halo_is_amber)
    assert (await received(video)).inbound.nack_count > 0


async def test_a_client_resumes_and_learns_what_it_missed(room_server):
    room_server.room.listens = True
    leaver = room_server.room.add_local("leaver")
    viewer = await room_server.join()
    source, _, _ = await viewer.microphone()
    await say(source, tone(300, 1))
    for speaking in (True, False):
        assert await room_server.heard.take("voice") == ("client", speaking)
    await viewer.room.local_participant.publish_data("before", topic="up")
    await room_server.heard.take("data")
    place = room_server.room.find("client")

    room_server.now += 2 * 86_400  # The token has expired meanwhile.
    room_server.room.drop_signalling()
    leaver.leave()
    local_participant = room_server.room.add_local("face", media_source=MediaSource("low"))
    local_participant.publish_data("down", b"meanwhile")
    await viewer.take("reconnecting")
    await viewer.take("reconnected")

    assert room_server.room.find("client") is place
    assert (await viewer.take("participant_disconnected"))[0].identity == "leaver"
    assert (await viewer.take("data_received"))[0].data == b"meanwhile"
    await first_frame(rtc.VideoStream(await viewer.track(VIDEO)))
    await viewer.room.local_participant.publish_data("after", topic="up")
    assert await room_server.heard.take("data") == ("client", "up", b"after")
    await say(source, tone(300, 1))
    assert await room_server.heard.take("voice") == ("client", True)
    assert [name for name in room_server.heard.names() if name != "voice"] == [
        "joined",
        "data",
        "data",
    ]


async def test_a_client_that_is_too_late_to_resume_joins_afresh(room_server, monkeypatch):
    monkeypatch.setattr(signalling, "RESUME_TIMEOUT", 0)
    viewer = await room_server.join()
    await room_server.heard.take("joined")
    room_server.room.drop_signalling()
    await viewer.take("reconnected")
    await room_server.heard.take("joined")
    assert room_server.heard.names() == ["joined", "left", "joined"]


async def test_a_door_is_cut_with_no_close_frame(room_server):
    door = await room_server.by_websocket()
    await door.receive_json()
    room_server.room.drop_signalling()
    assert (await door.receive()).type in (aiohttp.WSMsgType.CLOSED, aiohttp.WSMsgType.ERROR)
    assert await room_server.heard.take("left") == ("client",)


async def test_a_room_that_closes_during_an_outage_leaves_nothing(room_server):
    room_server.room.add_local(
        "face", media_source=(media_source := MediaSource("low", voice="pcm"))
    )
    viewer = await room_server.join()
    await viewer.microphone()
    await both_tracks(viewer)
    room_server.room.drop_signalling()
    room_server.room.close()
    await viewer.take("disconnected")
    await room_server.server.close()
    files = [task.get_coro().cr_code.co_filename for task in asyncio.all_tasks()]
    assert [file for file in files if "aiortc" in file or "_emulator" in file] == []
    assert not media_source.listeners
