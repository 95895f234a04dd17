"""The hooks into aiortc that no client can be made to exercise on demand."""

import asyncio
import re
import struct

import pytest
from aiortc import RTCConfiguration, RTCPeerConnection, RTCRtpReceiver, RTCSessionDescription
from aiortc.rtp import RTCP_PSFB_PLI, RTCP_RTPFB_NACK, RtcpPsfbPacket, RtcpRtpfbPacket, RtpPacket

from liveavatar_emulator.livekit.tracks import perform
from liveavatar_emulator.livekit.webrtc.ice import IcePort
from liveavatar_emulator.livekit.webrtc.peer import MAX_MEDIA_SECTIONS, Peer
from liveavatar_emulator.livekit.webrtc.rtp import Preferences, RtpSender
from liveavatar_emulator.media.source import MediaSource


def video(sid="TR_video"):
    return perform(sid, "video", "PA_face", MediaSource("low", "H264"))


@pytest.fixture
async def peer():
    """No socket is opened."""
    peer = Peer(IcePort().new_connection(), ["127.0.0.1"], 9, lambda: 0)
    yield peer
    await peer.close()


@pytest.fixture
async def sending():
    sent = asyncio.Queue()
    rtp_sender = RtpSender(video(), sent.put, lambda: 0, Preferences())
    rtp_sender.start("VP8", 97)
    yield rtp_sender, sent
    await rtp_sender.stop()


async def next_frame(sent):
    packets = [RtpPacket.parse(await sent.get())]
    while not packets[-1].marker:
        packets.append(RtpPacket.parse(await sent.get()))
    return b"".join(packet.payload[1:] for packet in packets)


async def test_a_client_without_the_encoding_gets_the_other(peer, monkeypatch):
    started = asyncio.Queue()
    monkeypatch.setattr(RtpSender, "start", lambda _, encoding, __: started.put_nowait(encoding))
    await peer.send_only([video()])
    client = RTCPeerConnection(RTCConfiguration(iceServers=[]))
    codecs = RTCRtpReceiver.getCapabilities("video").codecs
    only_vp8 = [codec for codec in codecs if codec.mimeType == "video/VP8"]
    client.addTransceiver("video", "recvonly").setCodecPreferences(only_vp8)
    await client.setRemoteDescription(RTCSessionDescription(await peer.offer(), "offer"))
    await peer.accept((await client.createAnswer()).sdp)
    (transceiver,) = peer.getTransceivers()
    await transceiver.sender.send(peer._RTCPeerConnection__localRtp(transceiver))
    assert started.get_nowait() == "VP8"
    await client.close()


async def test_connections_share_one_certificate(peer):
    other = Peer(IcePort().new_connection(), ["127.0.0.1"], 9, lambda: 0)
    fingerprints = []
    for each in (peer, other):
        each.createDataChannel("data")
        fingerprints += re.findall("a=fingerprint:.*", await each.offer())
    await other.close()
    first, second = fingerprints
    assert first == second


async def test_sections_are_used_again_and_bounded(peer):
    for number in range(10):
        assert await peer.send_only([video(f"TR_{number}")])
    assert len(peer.getTransceivers()) == 2
    many = [video(f"TR_{number}") for number in range(100)]
    for _ in range(2):
        await peer.send_only(many)
    assert not await peer.send_only(many)
    assert len(peer.getTransceivers()) == MAX_MEDIA_SECTIONS - 1


async def test_a_key_frame_follows_a_request(sending):
    rtp_sender, sent = sending
    key_frame = await next_frame(sent)
    assert await next_frame(sent) != key_frame
    await rtp_sender._handle_rtcp_packet(RtcpPsfbPacket(fmt=RTCP_PSFB_PLI, ssrc=1, media_ssrc=2))
    assert key_frame in (await next_frame(sent), await next_frame(sent))


async def test_a_lost_packet_is_sent_again(sending):
    rtp_sender, sent = sending
    first = await sent.get()
    while not sent.empty():
        sent.get_nowait()
    (sequence,) = struct.unpack_from("!H", first, 2)
    lost = [sequence + 256, sequence]
    await rtp_sender._handle_rtcp_packet(RtcpRtpfbPacket(RTCP_RTPFB_NACK, 1, 2, lost))
    assert (sent.get_nowait(), sent.empty()) == (first, True)
