"""What is said of a published track, and which of its packets a subscriber gets."""

import asyncio
import re

import pytest
from aiortc import RTCConfiguration, RTCPeerConnection, RTCRtpReceiver
from aiortc.rtp import RtpPacket
from livekit.protocol import models, rtc

from liveavatar_emulator.livekit import server
from liveavatar_emulator.livekit.tracks import LARGEST, Feed, MediaPacket, Track
from liveavatar_emulator.livekit.webrtc import track_info
from liveavatar_emulator.livekit.webrtc.layers import LayerPicker
from liveavatar_emulator.livekit.webrtc.rtp import Preferences, RtpSender
from tests.emulator.livekit.test_signalling import packed, receive, request

LAYERS = [{"quality": n, "width": 320 << n, "height": 180 << n} for n in range(3)]
KEY_FRAME, OTHER_FRAME = b"\x10\x00", b"\x10\x01"


async def published(room_server, **track):
    async with await room_server.signal() as websocket:
        await websocket.send_bytes(request(add_track={"cid": "mine", **track}))
        return (await receive(websocket, "track_published")).track


async def test_a_track_is_echoed_as_livekit_does(room_server):
    said = {
        "type": "VIDEO",
        "name": "slides",
        "source": "SCREEN_SHARE",
        "width": 1280,
        "height": 720,
        "muted": True,
        "encryption": "GCM",
        "backup_codec_policy": "REGRESSION",
        "packet_trailer_features": ["PTF_FRAME_ID"],
    }
    codecs = [{"codec": "h264"}, {"codec": "vp8"}]
    video = await published(room_server, layers=LAYERS[::-1], simulcast_codecs=codecs, **said)
    codec = {"mime_type": "video/H264", "cid": "mine", "layers": LAYERS}
    assert video == models.TrackInfo(
        sid=video.sid,
        mime_type="video/H264",
        stream="screen",
        simulcast=True,
        layers=LAYERS,
        codecs=[{**codec, "video_layer_mode": "ONE_SPATIAL_LAYER_PER_STREAM"}],
        **said,
    )
    said = {"stereo": True, "disable_dtx": True, "disable_red": True, "stream": "band"}
    audio = await published(room_server, **said)
    assert audio == models.TrackInfo(
        sid=audio.sid,
        mime_type="audio/opus",
        audio_features=["TF_STEREO", "TF_NO_DTX"],
        backup_codec_policy="SIMULCAST",
        codecs=[{"mime_type": "audio/opus", "cid": "mine"}],
        **said,
    )


async def test_a_track_with_no_codec_in_common_is_refused_aloud(room_server, monkeypatch):
    refusals = []
    monkeypatch.setattr(server, "record_call", lambda *_, **body: refusals.append(body))
    client = RTCPeerConnection(RTCConfiguration(iceServers=[]))
    sending = client.addTransceiver("video", "sendonly")
    receiving = client.addTransceiver("video", "recvonly")
    codecs = RTCRtpReceiver.getCapabilities("video").codecs
    for each, name in ((sending, "VP8"), (receiving, "H264")):
        each.setCodecPreferences([codec for codec in codecs if codec.name == name])
    client.addTransceiver("video", "recvonly")
    sdp = (await client.createOffer()).sdp.replace("VP8/", "H265/", 1).replace("VP8/", "AV1/")
    await client.close()
    other = room_server.room.add_local("other")
    details = models.TrackInfo(codecs=[{"layers": LAYERS}])
    other.set_tracks(
        tuple(
            Track(f"TR_{name}", "video", other.sid, Feed(), name, "CAMERA", name, details=details)
            for name in ("VP9", "AV1")
        )
    )
    cid = re.findall(r"a=msid:\S+ (\S+)", sdp)[0]
    asked = rtc.JoinRequest(
        connection_settings={"auto_subscribe": True},
        add_track_requests=[{"cid": cid, "type": "VIDEO", "name": "mine"}],
        publisher_offer={"sdp": sdp},
    )
    join_request = packed(asked.SerializeToString(), "NONE")
    websocket = await room_server.http.ws_connect(
        "/rtc/v1",
        params={"access_token": room_server.token(), "join_request": join_request},
        origin="http://localhost",
        headers={"User-Agent": "Mozilla/5.0"},
    )
    sid = (await receive(websocket, "track_published")).track.sid
    assert (await receive(websocket, "track_unpublished")).track_sid == sid
    assert {each["name"]: each["cause"] for each in refusals} == {
        "The track 'mine'": "the emulator forwards only Opus, VP8, H264, VP9, AV1",
        "A subscription to 'VP9'": "the client lacks VP9",
        "A subscription to 'AV1'": "a browser cannot decode AV1 with spatial layers here",
    }


def test_a_subscriber_gets_the_smallest_layer_that_fills_its_picture():
    info = models.TrackInfo(codecs=[{"layers": LAYERS}])
    shown = [rtc.UpdateTrackSettings(width=1, height=height) for height in (200, 201, 400, 401)]
    assert [track_info.layer_for(each, info) for each in shown] == [0, 1, 1, LARGEST]


def test_a_stream_that_stops_gives_way_to_a_smaller_one_without_a_gap():
    picker = LayerPicker("VP8", streams=2)
    first, _ = picker.pick(MediaPacket(100, 5000, True, KEY_FRAME, stream=1), now=0)
    assert picker.pick(MediaPacket(7, 10, True, KEY_FRAME, stream=0), now=0) == (None, False)
    assert picker.pick(MediaPacket(8, 20, True, OTHER_FRAME, stream=0), now=2) == (None, True)
    second, waits = picker.pick(MediaPacket(9, 30, True, KEY_FRAME, stream=0), now=2)
    assert (first[:2], second[:2], waits) == ((100, 5000), (101, 185_000), False)


@pytest.mark.parametrize("reads_trailers", [True, False])
async def test_a_frames_metadata_goes_only_to_a_client_that_reads_it(reads_trailers):
    details = track_info.echo(rtc.AddTrackRequest(packet_trailer_features=["PTF_FRAME_ID"]))
    track = Track("TR_1", "video", "PA_1", Feed(), "camera", "CAMERA", "VP8", details=details)
    sent, trailer = asyncio.Queue(), b"id" + bytes([7 ^ 0xFF]) + b"LKTS"
    RtpSender(track, sent.put, lambda: 0, Preferences(reads_trailers)).start("VP8", 97)
    await track.media.sinks[0](MediaPacket(1, 1, True, KEY_FRAME + trailer))
    assert RtpPacket.parse(sent.get_nowait()).payload == KEY_FRAME + trailer * reads_trailers
