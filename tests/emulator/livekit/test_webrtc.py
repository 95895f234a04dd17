"""Joining over WebRTC, through the official Python SDK."""

import asyncio
import socket

import pytest
from livekit import rtc

from liveavatar_emulator.media.source import MediaSource
from tests.emulator.livekit.conftest import (
    AUDIO,
    VIDEO,
    Events,
    either_way,
    first_frame,
    halo_is_amber,
    loud,
)


async def test_a_client_sees_the_seats_and_their_tracks(room_server):
    room_server.room.add_local("face", media_source=MediaSource("medium"))
    room_server.room.add_local("mind", kind="agent")
    viewer = await room_server.join(auto_subscribe=False)
    face, mind = (viewer.room.remote_participants[name] for name in ("face", "mind"))
    assert face.kind == rtc.ParticipantKind.PARTICIPANT_KIND_STANDARD
    assert mind.kind == rtc.ParticipantKind.PARTICIPANT_KIND_AGENT
    assert {(p.kind, p.source, p.width, p.height) for p in face.track_publications.values()} == {
        (VIDEO, rtc.TrackSource.SOURCE_CAMERA, 854, 480),
        (AUDIO, rtc.TrackSource.SOURCE_MICROPHONE, 0, 0),
    }
    assert not mind.track_publications
    assert await room_server.heard.take("joined") == ("client",)
    assert room_server.room.identities == ["face", "mind", "client"]


@pytest.mark.parametrize("udp_host", ["127.0.0.1", "localhost", "0.0.0.0"])
async def test_data_goes_both_ways_with_its_topic(room_server):
    local_participant = room_server.room.add_local("mind")
    viewer = await room_server.join()
    await viewer.room.local_participant.publish_data("é" * 7000, topic="up")
    assert await room_server.heard.take("data") == ("client", "up", "é".encode() * 7000)
    assert room_server.heard.names() == ["joined", "data"]

    assert local_participant.publish_data("down", b"x" * 40_000) == ["client"]
    (packet,) = await viewer.take("data_received")
    assert (packet.participant.identity, packet.topic) == ("mind", "down")
    assert packet.data == b"x" * 40_000

    await viewer.room.disconnect()
    assert await room_server.heard.take("left") == ("client",)
    assert local_participant.publish_data("down", b"") == []


@pytest.mark.parametrize("encoding", ["H264", "VP8"])
async def test_video_is_decoded_and_follows_the_pose(room_server, encoding):
    media_source = MediaSource("low", encoding)
    room_server.room.add_local("face", media_source=media_source)
    track = await (await room_server.join()).track(VIDEO)
    frame = await first_frame(rtc.VideoStream(track))
    assert (frame.width, frame.height) == (640, 360)
    assert not halo_is_amber(frame)
    codecs = [
        stat.codec.codec.mime_type for stat in await track.get_stats() if stat.HasField("codec")
    ]
    assert codecs == [f"video/{encoding}"]

    media_source.pose = "speaking"
    await first_frame(rtc.VideoStream(track), halo_is_amber)


async def test_audio_sounds_only_while_speaking(room_server):
    media_source = MediaSource("low")
    room_server.room.add_local("face", media_source=media_source)
    track = await (await room_server.join()).track(AUDIO)
    assert not loud(await first_frame(rtc.AudioStream(track)))
    media_source.pose = "speaking"
    await first_frame(rtc.AudioStream(track), loud)


@either_way
async def test_a_seat_can_come_late_leave_and_come_back(room_server, single):
    viewer = await room_server.join(single=single)
    for _ in range(2):
        local_participant = room_server.room.add_local("face", media_source=MediaSource("low"))
        assert (await viewer.take("participant_connected"))[0].identity == "face"
        assert (await first_frame(rtc.VideoStream(await viewer.track(VIDEO)))).height == 360
        local_participant.leave()
        assert (await viewer.take("participant_disconnected"))[0].identity == "face"


async def test_without_auto_subscribe_only_chosen_tracks_come(room_server):
    room_server.room.add_local("face", media_source=MediaSource("low"))
    viewer = await room_server.join(auto_subscribe=False)
    publications = viewer.room.remote_participants["face"].track_publications.values()
    video = next(p for p in publications if p.kind == VIDEO)
    video.set_subscribed(True)
    assert (await first_frame(rtc.VideoStream(await viewer.track(VIDEO)))).height == 360
    assert viewer.names().count("track_subscribed") == 1
    peer = room_server.room.find("client")._subscriber.peer
    renegotiated = Events()
    peer.on("signalingstatechange", lambda: renegotiated.add(peer.signalingState))
    video.set_subscribed(False)
    await renegotiated.take("stable")
    video.set_subscribed(True)
    assert (await first_frame(rtc.VideoStream(await viewer.track(VIDEO)))).height == 360


async def test_a_single_connection_is_asked_for_the_sections_that_it_lacks(room_server):
    viewer = await room_server.join()
    await room_server.heard.take("joined")
    media_source = MediaSource("low")
    faces = [room_server.room.add_local(f"face {n}", media_source=media_source) for n in range(4)]
    sids = {(await viewer.take("track_subscribed"))[1].sid for _ in range(8)}
    assert sids == {track.sid for face in faces for track in face.tracks}
    faces[0].withhold("video", True)
    faces[0].withhold("video", False)
    assert (await first_frame(rtc.VideoStream(await viewer.track(VIDEO)))).height == 360
    assert room_server.room.find("client")._subscriber.peer.outlets == {"audio": 4, "video": 4}


@either_way
async def test_all_data_arrives_in_order_before_the_room_closes(room_server, single):
    local_participant = room_server.room.add_local("mind")
    viewer = await room_server.join(single=single)
    await room_server.heard.take("joined")
    sent = [b"%03d" % number * 300 for number in range(200)]
    for payload in sent:
        local_participant.publish_data("down", payload)
    room_server.room.close()
    assert await viewer.take("disconnected") == (rtc.DisconnectReason.ROOM_DELETED,)
    assert [event[1].data for event in viewer.seen if event[0] == "data_received"] == sent
    assert "reconnecting" not in viewer.names()
    assert room_server.heard.names() == ["joined"]


async def test_webrtc_and_websocket_clients_share_a_room(room_server):
    local_participant = room_server.room.add_local("mind")
    viewer = await room_server.join("first")
    await room_server.heard.take("joined")
    socket = await room_server.by_websocket("second")
    assert (await socket.receive_json())["participants"] == ["mind", "first"]
    assert (await viewer.take("participant_connected"))[0].identity == "second"
    assert local_participant.publish_data("down", b"1") == ["first", "second"]
    assert (await socket.receive_json())["data"] == 1
    assert (await viewer.take("data_received"))[0].data == b"1"

    await room_server.by_websocket("first")
    assert await viewer.take("disconnected") == (rtc.DisconnectReason.DUPLICATE_IDENTITY,)


async def test_the_handshake_is_dtls_1_2(room_server):
    viewer = await room_server.join("viewer")
    await room_server.heard.take("joined")
    stats = await viewer.room.get_rtc_stats()
    versions = {each.transport.transport.tls_version for each in stats.publisher_stats}
    assert versions - {""} == {"FEFD"}


async def test_closing_leaves_no_task_and_frees_the_port(room_server):
    before = asyncio.all_tasks()
    room_server.room.add_local("face", media_source=MediaSource("low"))
    viewer = await room_server.join("viewer")
    await viewer.room.local_participant.publish_data("hello", topic="up")
    await room_server.heard.take("data")
    await first_frame(rtc.VideoStream(await viewer.track(VIDEO)))
    half_joined = await room_server.signal()
    await half_joined.receive()

    await room_server.server.close()
    started_since = [task.get_coro().cr_code.co_filename for task in asyncio.all_tasks() - before]
    assert [file for file in started_since if "aiortc" in file or "_emulator" in file] == []
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", room_server.server.udp_port))
