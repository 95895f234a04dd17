"""Where rooms follow LiveKit's source in ways that agents rely on."""

import asyncio
import base64
import hmac
import json
import os
import re
import subprocess
import sys
import time

import jwt
import pytest
from livekit import api, rtc
from livekit.protocol import models
from livekit.protocol import rtc as signals

from liveavatar_emulator.livekit import messages
from liveavatar_emulator.livekit.grants import Grants, LiveKitError
from liveavatar_emulator.livekit.room import Participant
from liveavatar_emulator.livekit.webrtc import monitor, versions
from liveavatar_emulator.media.source import MediaSource
from tests.emulator.livekit.conftest import AUDIO, PATIENCE, SECRET, VIDEO, either_way, say, tone
from tests.emulator.livekit.test_signalling import receive, request

TEXT = {"stream_header": {"text_header": {}}}


@pytest.fixture
async def room_service(room_server):
    async with api.LiveKitAPI(f"http://{room_server.address}", "devkey", SECRET) as livekit:
        yield livekit.room


@pytest.mark.parametrize(
    ("grants", "content", "sender"),
    [
        ({"kind": "agent"}, TEXT, "user"),
        ({"agent": True}, {"chat_message": {}}, "user"),
        ({"kind": "agent"}, {"stream_header": {"byte_header": {}}}, "ada"),
        ({"kind": "agent"}, {"stream_chunk": {}}, "ada"),
        ({"kind": "agent"}, {"transcription": {}}, "ada"),
        ({}, TEXT, "ada"),
        ({}, {"transcription": {}}, None),
    ],
)
async def test_only_an_agent_speaks_for_another_and_only_in_text(
    room_server, grants, content, sender
):
    ada = Participant(room_server.room, Grants("ada", "lobby", **grants))
    data = messages.read_data(ada, models.DataPacket(participant_identity="user", **content), True)
    assert (data is None) == (sender is None)
    if data:
        packet = models.DataPacket.FromString(data.packet)
        generated = packet.stream_header.text_header.generated or packet.chat_message.generated
        assert (packet.participant_identity, generated) == (sender, sender == "user")


async def test_current_sdks_exchange_an_rpc_of_over_15_kb(room_server):
    callee, caller = await room_server.join("callee"), await room_server.join("caller")
    callee.room.local_participant.register_rpc_method("size", lambda call: str(len(call.payload)))
    await callee.take("participant_connected")
    reply = await caller.room.local_participant.perform_rpc(
        destination_identity="callee", method="size", payload="x" * 20_000
    )
    assert reply == "20000"


async def test_a_token_limits_the_sources_that_are_published(room_server):
    token = room_server.token(can_publish_sources=["microphone"])
    websocket = await room_server.http.ws_connect("/rtc", params={"access_token": token})
    assert (await receive(websocket, "join")).participant.permission.can_publish_sources == [2]
    await websocket.send_bytes(request(add_track={"cid": "a", "type": "VIDEO", "source": "CAMERA"}))
    refusal = await receive(websocket, "request_response")
    assert (refusal.reason, "camera" in refusal.message) == (refusal.NOT_ALLOWED, True)
    track = {"cid": "b", "source": "MICROPHONE", "audio_features": ["TF_PRECONNECT_BUFFER"]}
    await websocket.send_bytes(request(add_track=track))
    published = (await receive(websocket, "track_published")).track
    assert published.audio_features == [models.TF_PRECONNECT_BUFFER]


@pytest.mark.parametrize("mark", ["agent", "recorder"])
async def test_agents_and_recorders_take_no_seat_and_are_not_counted(room_server, mark):
    room_server.room.max_participants = 1
    seen = [
        (door := await room_server.by_websocket(name, **grants), await door.receive_json())
        for name, grants in [("before", {mark: True}), ("user", {}), ("after", {mark: True})]
    ]
    assert seen[-1][1]["participants"] == ["before", "user"]
    assert messages.room_info(room_server.room).num_participants == 1
    reply = await room_server.http.get(
        "/rtc/validate", params={"access_token": room_server.token()}
    )
    assert reply.status == 503


def signed(header=None, **claims):
    claims = {"iss": "devkey", "exp": 2**40, "video": {"roomJoin": True, "room": "lobby"}, **claims}
    parts = [json.dumps(part).encode() for part in (header or {"alg": "HS256"}, claims)]
    text = b".".join(base64.urlsafe_b64encode(part).rstrip(b"=") for part in parts)
    signature = base64.urlsafe_b64encode(hmac.digest(SECRET.encode(), text, "sha256"))
    return (text + b"." + signature.rstrip(b"=")).decode()


@pytest.mark.parametrize(
    ("token", "words"),
    [
        (signed({"alg": "none"}, sub="a"), "HS256"),
        (signed({"alg": "RS256"}, sub="a"), "HS256"),
        (signed(["HS256"], sub="a"), "HS256"),
        (signed(sub="a", attributes={"a": "x" * 70_000}), "attributes: over the limit"),
        (signed(sub="a", roomConfig={"agents": ["a"]}), "'agents' must be an object"),
        (signed(sub="a", roomConfig={"agents": [{}] * 101}), "at most 100 dispatches"),
        (signed(sub="a", roomConfig={"emptyTimeout": "7"}), "must be a number"),
    ],
    ids=lambda value: value[:24],
)
async def test_tokens_that_are_refused(room_server, token, words):
    with pytest.raises(LiveKitError, match=words):
        room_server.rooms.admit(token)


async def test_jti_stands_for_sub_and_a_config_has_two_spellings(room_server):
    config = {"max_participants": 3, "agents": [{"agent_name": "a"}, {"agentName": "b"}]}
    _, grants = room_server.rooms.admit(signed(jti="ann", roomConfig=config))
    assert (grants.identity, grants.room_config.max_participants) == ("ann", 3)
    assert [wish.agent_name for wish in grants.room_config.agents] == ["a", "b"]


async def test_an_accounts_key_needs_its_own_secret(room_server):
    claims = {"iss": "mine", "sub": "a", "exp": 2**40, "video": {"roomJoin": True, "room": "r"}}
    rooms = room_server.rooms
    assert rooms.admit(jwt.encode(claims, rooms.secret_of("mine")))[0].api_key == "mine"
    for secret in (SECRET, rooms.secret_of("yours")):
        with pytest.raises(LiveKitError, match="iss is not this server's API key"):
            rooms.admit(jwt.encode(claims, secret))


async def test_a_participant_is_active_only_once_it_has_connected(room_server):
    watcher = await room_server.signal()
    assert (await receive(watcher, "join")).participant.state == models.ParticipantInfo.JOINED
    await room_server.join("other")
    updates = [(await receive(watcher, "update")).participants[0] for _ in range(2)]
    assert [models.ParticipantInfo.State.Name(each.state) for each in updates] == [
        "JOINED",
        "ACTIVE",
    ]


async def test_a_room_that_is_made_again_has_new_sids(room_service):
    sids = set()
    for _ in range(2):
        sids.add((await room_service.create_room(api.CreateRoomRequest(name="again"))).sid)
        await room_service.delete_room(api.DeleteRoomRequest(room="again"))
    assert len(sids) == 2


async def test_data_that_the_service_accepts_is_delivered(room_server, room_service):
    viewer = await room_server.join()
    with pytest.raises(api.TwirpError, match="invalid_argument"):
        await room_service.send_data(api.SendDataRequest(room="lobby", data=bytes(65_530)))
    await room_service.send_data(api.SendDataRequest(room="lobby", data=bytes(65_500)))
    assert len((await viewer.take("data_received"))[0].data) == 65_500


async def test_the_service_mutes_a_track_and_never_unmutes_it(room_server, room_service):
    user, other = await room_server.join("user"), await room_server.join("other")
    _, _, publication = await user.microphone()
    await other.track(AUDIO)
    call = api.MuteRoomTrackRequest(room="lobby", identity="user", track_sid=publication.sid)
    with pytest.raises(api.TwirpError, match="failed_precondition"):
        await room_service.mute_published_track(call)
    call.muted = True
    assert (await room_service.mute_published_track(call)).track.muted
    assert (await other.take("track_muted"))[0].identity == "user"


async def speakers(viewer):
    return [each.identity for each in (await viewer.take("active_speakers_changed"))[0]]


async def test_clients_and_avatars_are_active_speakers(room_server):
    room_server.room.add_local("face", media_source=(face := MediaSource()))
    user, other = await room_server.join("user"), await room_server.join("other")
    source, _, _ = await user.microphone()
    await say(source, tone(440, 2) + bytes(48_000))
    assert await speakers(other) == ["user"]
    while await speakers(other):
        pass
    face.pose = "speaking"
    assert await speakers(other) == ["face"]


async def test_the_quality_of_a_connection_follows_its_losses(room_server):
    viewer, qualities = await room_server.join(), rtc.ConnectionQuality
    assert (await viewer.take("connection_quality_changed"))[1] == qualities.QUALITY_EXCELLENT
    room_server.room.packet_loss = 0.5
    assert (await viewer.take("connection_quality_changed"))[1] == qualities.QUALITY_POOR


async def test_a_client_whose_udp_path_has_died_is_evicted(room_server, monkeypatch):
    await room_server.join("user")
    await room_server.heard.take("joined")
    place = room_server.room.find("user")
    monkeypatch.setattr(monitor, "DEAD_SECONDS", 1)
    monkeypatch.setattr(room_server.server._port, "receive", lambda *datagram: None)
    assert await room_server.heard.take("left") == ("user",)
    assert place.left_for == "CONNECTION_TIMEOUT"
    monkeypatch.undo()
    assert await room_server.heard.take("joined") == ("user",)


async def test_sender_reports_put_sound_and_picture_on_one_clock(room_server):
    async def reported_time(track):
        async with asyncio.timeout(PATIENCE):
            while True:
                for stats in await track.get_stats():
                    if stats.HasField("remote_outbound_rtp"):
                        return stats.remote_outbound_rtp.remote_outbound.remote_timestamp / 1000

    room_server.room.add_local("face", media_source=MediaSource("low"))
    began, viewer = time.time(), await room_server.join()
    tracks = [(await viewer.take("track_subscribed"))[0] for _ in range(2)]
    assert {track.kind for track in tracks} == {AUDIO, VIDEO}
    source, _, _ = await (await room_server.join("user")).microphone()
    await say(source, tone(440, 4))
    for track in [*tracks, await viewer.track(AUDIO)]:
        assert began - 1 < await reported_time(track) < time.time() + 1


@either_way
async def test_a_resume_restarts_ice_and_the_old_credentials_go_in_the_end(room_server, single):
    viewer = await room_server.join(single=single)
    await room_server.heard.take("joined")
    place, seen = room_server.room.find("client"), set()
    for _ in range(3):
        seen.add(place._subscriber.peer.ice.username)
        place.drop()
        await viewer.take("reconnected")
    assert len(seen) == 3 and room_server.room.find("client") is place
    assert len(room_server.server._port.connections) <= 4
    await viewer.room.local_participant.publish_data("still here")
    assert (await room_server.heard.take("data"))[2] == b"still here"


@pytest.mark.parametrize(
    ("scenario", "told"),
    [
        ("server_leave", ("SERVER_SHUTDOWN", signals.LeaveRequest.DISCONNECT)),
        ("leave_request_full_reconnect", ("STATE_MISMATCH", signals.LeaveRequest.RECONNECT)),
        ("node_failure", None),
        ("migration", None),
    ],
)
async def test_simulated_scenarios_end_a_clients_place(room_server, scenario, told):
    websocket = await room_server.signal()
    await receive(websocket, "offer")
    await websocket.send_bytes(request(simulate={scenario: True}))
    if told:
        leave = await receive(websocket, "leave")
        assert (models.DisconnectReason.Name(leave.reason), leave.action) == told
    else:
        assert [message async for message in websocket] == []
    assert room_server.room.find("client") is None


@pytest.mark.parametrize(("version", "works"), [("1.14.0", False), ("1.17.2", True), ("2.0", True)])
def test_an_old_aiortc_is_named_at_the_start(tmp_path, version, works):
    (tmp_path / "aiortc").mkdir()
    (tmp_path / "aiortc/__init__.py").write_text(f'__version__ = "{version}"')
    program = """
import http.client
from liveavatar_emulator.background import in_background
with in_background() as emulator:
    (call := http.client.HTTPConnection(emulator.url[7:])).request("GET", "/rtc/validate")
    print(call.getresponse().status)"""
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, text=True
    )
    assert done.stdout == ("401\n" if works else "503\n")
    assert ("cannot work with aiortc 1.14" in done.stderr) != works


def test_the_oldest_aiortc_is_the_one_that_is_declared(pytestconfig):
    declared = re.search(r'"aiortc>=(\d+)\.(\d+)', pytestconfig.inipath.read_text())
    assert tuple(map(int, declared.groups())) == versions.OLDEST_AIORTC
