"""Seeded junk on the signalling socket and the UDP port. Any traceback fails the test."""

import asyncio
import random
import re
import socket

from aioice import stun
from livekit.protocol import rtc

from liveavatar_emulator.media.source import MediaSource
from tests.emulator.livekit.test_signalling import check, receive, request


def mutate(seeded, data):
    data = bytearray(data)
    for _ in range(seeded.randint(1, 3)):
        at = seeded.randrange(len(data))
        data[at : at + seeded.randint(0, 2)] = seeded.randbytes(seeded.randint(1, 2))
    return bytes(data)


def mutate_lines(seeded, sdp):
    lines = sdp.split("\r\n")
    at = seeded.randrange(len(lines))
    cut = lines[at][: seeded.randrange(len(lines[at]) + 1)]
    lines[at] = seeded.choice(["", cut, cut + "9" * 12, seeded.choice(lines)])
    return "\r\n".join(lines)


async def send_all(websocket, frames):
    """Returns once the server has dealt with them."""
    for frame in (*frames, request(ping_req=rtc.Ping(timestamp=77))):
        await websocket.send_bytes(frame)
    await receive(websocket, "pong_resp")


async def nothing_is_left(room_server):
    viewer = await room_server.join("viewer")
    await viewer.room.local_participant.publish_data("still here")
    assert (await room_server.heard.take("data"))[2] == b"still here"
    await viewer.room.disconnect()
    await room_server.server.close()
    assert (room_server.server._port.connections, room_server.server._port.routes) == ({}, {})
    files = [task.get_coro().cr_code.co_filename for task in asyncio.all_tasks()]
    assert [file for file in files if "aiortc" in file or "_emulator" in file] == []


async def test_signalling_frames(room_server):
    seeded, outcomes = random.Random(3), set()
    room_server.room.add_local("face", media_source=MediaSource("low"))
    token = room_server.token(can_update_own_metadata=True)
    requests = [
        request(add_track={"cid": "a", "name": "n", "type": 1, "source": 9, "encryption": 7}),
        request(add_track={"cid": "b", "width": 2**32 - 1, "simulcast_codecs": [{"codec": "x"}]}),
        request(mute={"sid": "TR_1", "muted": True}),
        request(subscription={"track_sids": ["TR_1"], "participant_tracks": [{}]}),
        request(update_metadata={"name": "n", "attributes": {"a": "b"}, "request_id": 1}),
        request(publish_data_track_request={}),
    ]
    for number in range(60):
        async with await room_server.signal(access_token=token) as websocket:
            sdp = (await receive(websocket, "offer")).sdp
            answer = sdp.replace("actpass", "active").replace("sendonly", "recvonly")
            frames = [
                [mutate(seeded, seeded.choice(requests)) for _ in range(3)],
                [*requests, *(request(offer={"sdp": mutate_lines(seeded, sdp)}) for _ in "ab")],
                [request(answer={"sdp": mutate_lines(seeded, answer)}), *requests],
            ][number % 3]
            await send_all(websocket, frames)
            outcomes.add("stays" if room_server.room.find("client") else "sent away")
    assert outcomes == {"stays", "sent away"}
    await nothing_is_left(room_server)


async def test_datagrams_before_and_after_a_signed_check(room_server):
    seeded, loop = random.Random(4), asyncio.get_running_loop()
    websocket = await room_server.signal()
    sdp = (await receive(websocket, "offer")).sdp
    answer = sdp.replace("actpass", "active")
    await websocket.send_bytes(request(answer={"sdp": answer}))
    username, password = (re.search(rf"a=ice-{part}:(\S+)", sdp)[1] for part in ("ufrag", "pwd"))
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.setblocking(False)
        udp.connect(("127.0.0.1", room_server.server.udp_port))
        for _ in range(10):
            good = check(username, password)
            for kind in stun.ATTRIBUTES_BY_TYPE:
                size = seeded.choice([0, 4, 8, 20])
                attribute = kind.to_bytes(2) + seeded.randint(0, size).to_bytes(2)
                header = b"\0\1" + (size + 4).to_bytes(2) + bytes(good)[4:20]
                udp.send(header + attribute + seeded.randbytes(size))
                udp.send(mutate(seeded, bytes(check(username, password))))
                first = seeded.choice([b"\x16\xfe\xfd", b"\x15\xfe\xfd", b"\x17", b"\x80", b"\xff"])
                udp.send(first + seeded.randbytes(seeded.randrange(200)))
            udp.send(bytes(good))
            async with asyncio.timeout(20):
                while good.transaction_id not in await loop.sock_recv(udp, 1500):
                    pass
    await websocket.close()
    await nothing_is_left(room_server)
