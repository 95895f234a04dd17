"""The hooks into aiortc that no client can be made to exercise on demand."""

import pytest
from aiortc import RTCConfiguration, RTCPeerConnection, RTCRtpReceiver, RTCSessionDescription
from aiortc.rtp import RTCP_PSFB_PLI, RtcpPsfbPacket

from liveavatar_emulator.livekit.ice import IcePort
from liveavatar_emulator.livekit.peer import Peer
from liveavatar_emulator.livekit.rooms import Track
from liveavatar_emulator.media.clips import video_clip
from liveavatar_emulator.media.performance import Performance

TRACK = Track("TR_video", "video", "PA_face", Performance("low", "H264"))


@pytest.fixture
async def peer():
    """Sending an H264 performance to a client that has only VP8. No socket is opened."""
    peer = Peer(IcePort().new_connection(), ["127.0.0.1"], 9)
    peer.send_only([TRACK])
    client = RTCPeerConnection(RTCConfiguration(iceServers=[]))
    codecs = RTCRtpReceiver.getCapabilities("video").codecs
    only_vp8 = [codec for codec in codecs if codec.mimeType == "video/VP8"]
    client.addTransceiver("video", "recvonly").setCodecPreferences(only_vp8)
    await client.setRemoteDescription(RTCSessionDescription(await peer.offer(), "offer"))
    await peer.accept((await client.createAnswer()).sdp)
    yield peer
    await client.close()
    await peer.close()


async def test_a_client_without_the_encoding_gets_the_other(peer):
    (sender,) = peer.getSenders()
    assert bytes(await sender.track.recv()) == await video_clip((640, 360), "VP8", "idle").packet(0)


async def test_a_key_frame_follows_a_request_or_a_new_subscription(peer):
    (sender,) = peer.getSenders()
    key_frame = bytes(await sender.track.recv())
    assert bytes(await sender.track.recv()) != key_frame
    await sender._handle_rtcp_packet(RtcpPsfbPacket(fmt=RTCP_PSFB_PLI, ssrc=1, media_ssrc=2))
    assert bytes(await sender.track.recv()) == key_frame

    assert not peer.send_only([TRACK])
    assert peer.send_only([])
    assert peer.send_only([TRACK])
    assert peer.getSenders() == [sender]
    assert bytes(await sender.track.recv()) == key_frame
