"""Several real participants in one room."""

import asyncio
import contextlib

import pytest
from livekit import rtc

from tests.emulator.livekit.conftest import (
    AUDIO,
    PATIENCE,
    VIDEO,
    first_frame,
    listen,
    next_sound,
    say,
    tone,
)


@pytest.fixture
async def pair(room_server):
    user = await room_server.join("user", can_update_own_metadata=True)
    agent = await room_server.join("agent")
    await user.take("participant_connected")
    return user, agent


@contextlib.asynccontextmanager
async def camera(viewer, grey, size=(640, 360), metadata=None, **options):
    source = rtc.VideoSource(*size)
    pixels = bytes([grey]) * (size[0] * size[1] * 3 // 2)
    frame = rtc.VideoFrame(*size, rtc.VideoBufferType.I420, pixels)

    async def film():
        while True:
            source.capture_frame(frame, metadata=metadata)
            await asyncio.sleep(0.05)  # The camera's frame rate.

    filming = asyncio.create_task(film())
    track = rtc.LocalVideoTrack.create_video_track("camera", source)
    try:
        yield await viewer.room.local_participant.publish_track(
            track, rtc.TrackPublishOptions(**options)
        )
    finally:
        filming.cancel()
        await source.aclose()


async def test_data_reaches_those_it_is_for_through_either_door(room_server, pair):
    user, agent = pair
    room_server.room.add_local("mind")
    door = await room_server.by_websocket("door")
    await door.receive_json()
    publish = user.room.local_participant.publish_data
    for number, names in enumerate((["agent"], ["door"], ["mind"], ["nobody"], [])):
        await publish(str(number), topic="t", destination_identities=names)
    packets = [(await agent.take("data_received"))[0] for _ in range(2)]
    assert [(p.participant.identity, p.data) for p in packets] == [("user", b"0"), ("user", b"4")]
    for number in (1, 4):
        assert await door.receive_json() == {
            "type": "data",
            "topic": "t",
            "from": "user",
            "data": number,
        }
    assert [event[3] for event in room_server.heard.seen if event[0] == "data"] == [b"2", b"4"]

    await door.send_json({"topic": "t", "data": 5, "to": ["agent"]})
    await door.send_json({"topic": "t", "data": 6})
    assert (await agent.take("data_received"))[0].data == b"5"
    assert (await user.take("data_received"))[0].data == b"6"
    await door.send_json({"topic": "t", "data": 7, "to": "agent"})
    assert (await door.receive_json())["message"] == "to: expected a list of identities"


async def test_lossy_data_stays_lossy(pair):
    user, agent = pair
    await user.room.local_participant.publish_data("opens the channels")
    await agent.take("data_received")
    await user.room.local_participant.publish_data("quick", reliable=False)
    (packet,) = await agent.take("data_received")
    assert (packet.data, packet.kind) == (b"quick", rtc.DataPacketKind.KIND_LOSSY)


async def test_streams_and_rpc(pair):
    user, agent = pair
    agent.room.register_text_stream_handler("lk.chat", lambda *both: agent.add("stream", *both))
    await user.room.local_participant.send_text("é" * 100_000, topic="lk.chat")
    reader, sender = await agent.take("stream")
    assert (sender, await reader.read_all()) == ("user", "é" * 100_000)

    agent.room.local_participant.register_rpc_method(
        "greet", lambda call: f"{call.payload}, {call.caller_identity}"
    )
    reply = await user.room.local_participant.perform_rpc(
        destination_identity="agent", method="greet", payload="Hello"
    )
    assert reply == "Hello, user"


async def test_attributes_and_metadata_need_their_grant(room_server, pair):
    user, agent = pair
    await user.room.local_participant.set_attributes({"a": "1", "b": "2"})
    assert (await agent.take("participant_attributes_changed"))[0] == {"a": "1", "b": "2"}
    await user.room.local_participant.set_attributes({"a": ""})
    await user.room.local_participant.set_metadata("notes")
    assert (await agent.take("participant_metadata_changed"))[2] == "notes"
    late = (await room_server.join("late")).room.remote_participants["user"]
    assert (late.attributes, late.metadata) == ({"b": "2"}, "notes")

    await agent.room.local_participant.set_attributes({"a": "1"})
    await user.room.local_participant.set_metadata("x" * (512 * 1024 + 1))
    assert room_server.room.find("agent").grants.attributes == {}
    assert room_server.room.find("user").grants.metadata == "notes"


async def test_the_agent_hears_the_user_and_sees_the_microphone_muted_and_gone(room_server, pair):
    user, agent = pair
    source, track, publication = await user.microphone()
    stream = listen(await agent.track(AUDIO))
    async with asyncio.timeout(20):
        await publication.wait_for_subscription()
    await say(source, bytes(24_000) + tone(440, 1))
    assert (await next_sound(stream))[0] == pytest.approx(440, abs=10)
    assert "voice" not in room_server.heard.names()

    track.mute()
    assert (await agent.take("track_muted"))[1].source == rtc.TrackSource.SOURCE_MICROPHONE
    await user.room.local_participant.unpublish_track(publication.sid)
    assert (await agent.take("track_unpublished"))[0].sid == publication.sid

    source, _, _ = await user.microphone()
    stream = listen(await agent.track(AUDIO))
    await say(source, bytes(24_000) + tone(880, 1))
    assert (await next_sound(stream))[0] == pytest.approx(880, abs=20)


@pytest.mark.parametrize(("encoding", "simulcast"), [("VP8", True), ("H264", False)])
async def test_a_camera_is_forwarded_as_encoded_even_to_a_late_viewer(
    room_server, encoding, simulcast
):
    user = await room_server.join("user")
    async with camera(user, 200, video_codec=encoding, simulcast=simulcast):
        for name in ("early", "late"):
            track = await (await room_server.join(name)).track(VIDEO)
            frame = await first_frame(rtc.VideoStream(track))
            assert frame.data[0] == pytest.approx(200, abs=5)
            assert frame.width > 320, "this is the smallest layer"
            stats = [s.codec.codec for s in await track.get_stats() if s.HasField("codec")]
            assert [codec.mime_type for codec in stats] == [f"video/{encoding}"]


@pytest.mark.parametrize(
    ("encoding", "single"), [("VP8", True), ("H264", False), ("VP9", False), ("AV1", True)]
)
async def test_a_viewer_chooses_the_size_of_a_camera(room_server, encoding, single):
    user, viewer = [await room_server.join(name, single=single) for name in ("user", "viewer")]
    # Or the SDK starts small, and takes a quarter of a minute to grow.
    options = {"degradation_preference": "DEGRADATION_PREFERENCE_MAINTAIN_RESOLUTION"}
    if encoding in ("VP9", "AV1"):
        options["scalability_mode"] = "L2T1_KEY"
    async with camera(user, 200, (640, 480), video_codec=encoding, simulcast=True, **options):
        track, publication, _ = await viewer.take("track_subscribed")
        assert publication.mime_type == f"video/{encoding}"
        for quality, is_full in (("HIGH", True), ("LOW", False), ("HIGH", True)):
            publication.set_video_quality(rtc.VideoQuality.Value(f"VIDEO_QUALITY_{quality}"))
            frame = await first_frame(
                rtc.VideoStream(track), lambda f, is_full=is_full: (f.width == 640) == is_full
            )
            assert frame.data[0] == pytest.approx(200, abs=5)


async def test_a_frame_keeps_its_metadata(pair):
    user, agent = pair
    features = [rtc.FrameMetadataFeature.FMF_FRAME_ID]
    metadata = rtc.FrameMetadata(frame_id=77)
    async with camera(user, 200, metadata=metadata, frame_metadata_features=features):
        track, publication, _ = await agent.take("track_subscribed")
        assert publication.frame_metadata_features == features
        async with contextlib.aclosing(rtc.VideoStream(track)) as stream, asyncio.timeout(PATIENCE):
            async for event in stream:
                if event.metadata and event.metadata.frame_id == 77:
                    return
    raise AssertionError("the stream ended")


async def test_two_cameras_are_not_mixed_up(pair):
    user, agent = pair
    async with camera(user, 60) as dark, camera(user, 200) as light:
        greys = {}
        for _ in range(2):
            track, publication, _ = await agent.take("track_subscribed")
            greys[publication.sid] = (await first_frame(rtc.VideoStream(track))).data[0]
        assert greys == pytest.approx({dark.sid: 60, light.sid: 200}, abs=5)


async def test_a_listening_room_hears_stretches_of_sound(room_server):
    room_server.room.listens = True
    user = await room_server.join("user")
    source, track, _ = await user.microphone()
    await say(source, tone(300, 1.5))
    assert await room_server.heard.take("voice") == ("user", True)
    assert await room_server.heard.take("voice") == ("user", False)

    await say(source, tone(300, 4))
    assert await room_server.heard.take("voice") == ("user", True)
    track.mute()
    assert await room_server.heard.take("voice") == ("user", False)
    track.unmute()
    assert await room_server.heard.take("voice") == ("user", True)
    await user.room.disconnect()
    await room_server.heard.take("left")
    assert room_server.heard.seen[-2:] == [("voice", "user", False), ("left", "user")]
