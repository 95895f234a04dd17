"""Signalling and the UDP port, through raw sockets."""

import asyncio
import base64
import gzip
import re
import socket

import pytest
from aioice import stun
from livekit.protocol import models, rtc

from liveavatar_emulator.livekit.rooms import Rooms
from liveavatar_emulator.livekit.server import LiveKitServer
from liveavatar_emulator.livekit.webrtc import signalling
from liveavatar_emulator.livekit.webrtc.ice import IcePort
from liveavatar_emulator.media.source import MediaSource


async def receive(websocket, kind):
    while True:
        response = rtc.SignalResponse.FromString(await websocket.receive_bytes(timeout=20))
        if response.HasField(kind):
            return getattr(response, kind)


def request(**fields):
    return rtc.SignalRequest(**fields).SerializeToString()


def packed(data, compression="GZIP"):
    wrapped = rtc.WrappedJoinRequest(compression=compression, join_request=data)
    return base64.urlsafe_b64encode(wrapped.SerializeToString()).decode()


def candidates(sdp):
    return set(re.findall(r"a=candidate:\S+ 1 udp \d+ (\S+) (\d+) typ host", sdp))


def check(username, password):
    message = stun.Message(stun.Method.BINDING, stun.Class.REQUEST)
    message.attributes["USERNAME"] = f"{username}:mine"
    message.add_message_integrity(password.encode())
    return message


async def test_the_offer_is_ice_lite_on_the_one_port(room_server):
    room_server.room.add_local("face", media_source=MediaSource())
    sdp = (await receive(await room_server.signal(), "offer")).sdp
    assert "a=ice-lite" in sdp.partition("m=")[0]
    assert candidates(sdp) == {("127.0.0.1", str(room_server.server.udp_port))}
    assert re.findall(r"^m=(\w+)", sdp, re.MULTILINE) == ["video", "audio", "application"]


async def test_the_address_in_the_host_header_is_offered_too(room_server):
    websocket = await room_server.http.ws_connect(
        "/rtc", params={"access_token": room_server.token()}, headers={"Host": "127.0.0.2:8700"}
    )
    sdp = (await receive(websocket, "offer")).sdp
    assert {address for address, _ in candidates(sdp)} == {"127.0.0.1", "127.0.0.2"}


async def test_only_a_check_signed_with_the_password_is_answered(room_server):
    websocket = await room_server.signal()
    sdp = (await receive(websocket, "offer")).sdp
    username, password = (re.search(rf"a=ice-{part}:(\S+)", sdp)[1] for part in ("ufrag", "pwd"))
    good = check(username, password)
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.setblocking(False)
        udp.connect(("127.0.0.1", room_server.server.udp_port))
        for ignored in (b"", b"\0", b"\x16junk", bytes(20), bytes(good)[:-3]):
            udp.send(ignored)
        for message in (check(username, "wrong"), check("nobody", password), good):
            udp.send(bytes(message))
        reply = stun.parse_message(await asyncio.get_running_loop().sock_recv(udp, 1500))
        assert reply.transaction_id == good.transaction_id
        assert reply.check_message_integrity(password.encode())
        assert reply.attributes["XOR-MAPPED-ADDRESS"] == udp.getsockname()


async def test_a_burst_of_datagrams_is_read_in_one_turn_of_the_loop(room_server, monkeypatch):
    arrived = asyncio.Queue()
    monkeypatch.setattr(IcePort, "receive", lambda _, __, datagram: arrived.put_nowait(datagram))
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        for number in range(50):
            udp.sendto(bytes([number]), ("127.0.0.1", room_server.server.udp_port))
    await arrived.get()
    assert arrived.qsize() == 49


async def test_both_kinds_of_ping_are_answered(room_server):
    websocket = await room_server.signal()
    await websocket.send_bytes(request(ping=1))
    assert await receive(websocket, "pong") > 0
    await websocket.send_bytes(request(ping_req=rtc.Ping(timestamp=42)))
    assert (await receive(websocket, "pong_resp")).last_ping_timestamp == 42


async def test_grants_withhold_tracks_both_ways(room_server):
    room_server.room.add_local("face", media_source=MediaSource())
    token = room_server.token(can_publish=False, can_subscribe=False)
    websocket = await room_server.signal(access_token=token)
    permission = (await receive(websocket, "join")).participant.permission
    assert (permission.can_publish, permission.can_subscribe) == (False, False)
    assert "m=video" not in (await receive(websocket, "offer")).sdp
    await websocket.send_bytes(request(add_track=rtc.AddTrackRequest(cid="microphone")))
    assert (await receive(websocket, "request_response")).reason == rtc.RequestResponse.NOT_ALLOWED


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (b"\xff\xff\xff", "not a SignalRequest"),
        (request(offer={"sdp": "hello"}), "expected 1 to 64 media sections"),
        (request(offer={"sdp": "m=audio\n" * 65}), "expected 1 to 64 media sections"),
        (request(offer={"sdp": "m=audio\na=fingerprint:"}), "the SDP offer is not usable"),
        (request(answer={"sdp": "m=audio"}), "the SDP answer is not usable"),
    ],
    ids=["not protobuf", "no sections", "too many sections", "bad offer", "bad answer"],
)
async def test_a_bad_frame_ends_the_visit_and_the_log_says_why(room_server, caplog, frame, cause):
    websocket = await room_server.signal()
    await websocket.send_bytes(frame)
    assert (await receive(websocket, "leave")).reason == models.JOIN_FAILURE
    assert cause in caplog.text
    assert room_server.room.participants == []
    assert room_server.heard.seen == []


@pytest.mark.parametrize(
    ("join_request", "cause"),
    [
        ("", "join_request is required"),
        ("é", "expected a WrappedJoinRequest"),
        (packed(b"not gzip"), "expected a WrappedJoinRequest"),
        (packed(b"\xff", "NONE"), "expected a WrappedJoinRequest"),
        (packed(gzip.compress(bytes(2**21))), "over 1048576 bytes"),
    ],
    ids=["none", "not base64", "not gzip", "not protobuf", "too large"],
)
async def test_a_bad_join_request_is_refused(room_server, join_request, cause):
    query = {"access_token": room_server.token(), "join_request": join_request}
    async with room_server.http.get("/rtc/v1", params=query) as reply:
        assert (reply.status, cause in await reply.text()) == (400, True)


@pytest.mark.parametrize(("sdk", "version"), [("NODE", "0.13.34"), ("PYTHON", "1.1.21")])
async def test_an_sdk_that_may_deadlock_on_one_connection_falls_back(room_server, sdk, version):
    asked = rtc.JoinRequest(client_info={"sdk": sdk, "version": version}).SerializeToString()
    query = {"access_token": room_server.token(), "join_request": packed(asked, "NONE")}
    async with room_server.http.get("/rtc/v1", params=query) as reply:
        assert reply.status == 404


async def test_a_client_that_never_connects_is_sent_away(room_server, caplog, monkeypatch):
    monkeypatch.setattr(signalling, "JOIN_TIMEOUT", 0.01)
    assert (await receive(await room_server.signal(), "leave")).reason == models.JOIN_FAILURE
    assert f"can it reach UDP port {room_server.server.udp_port}?" in caplog.text


async def test_a_client_that_resumes_a_place_that_is_gone_is_told_to_join_afresh(room_server):
    leave = await receive(await room_server.signal(reconnect="1"), "leave")
    assert leave.action == rtc.LeaveRequest.RECONNECT


@pytest.mark.parametrize("udp_host", ["127.0.0.1", "0.0.0.0"])
async def test_a_port_in_use_is_refused(room_server, udp_host):
    with pytest.raises(OSError, match=r"in use|one usage"):
        await LiveKitServer(Rooms()).start(udp_host, room_server.server.udp_port)


async def test_the_offer_invites_no_larger_packet_than_a_room_takes(room_server):
    async with await room_server.signal() as websocket:
        assert "a=max-message-size:65536\r\n" in (await receive(websocket, "offer")).sdp
