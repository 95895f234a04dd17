"""What a LiveKit client finds in a FULL room, beside the avatar and its events."""

import asyncio

import pytest
from livekit import rtc

from tests.emulator.api import FULL, UNKNOWN
from tests.emulator.livekit.conftest import PATIENCE
from tests.emulator.sockets import LITE

AVATARS = [("heygen", "SOURCE_CAMERA"), ("heygen", "SOURCE_MICROPHONE")]


@pytest.fixture
async def room():
    made = rtc.Room()
    yield made
    await made.disconnect()


async def join(room, session):
    await room.connect(session["livekit_url"], session["livekit_client_token"])


@pytest.mark.parametrize(
    ("dialect", "body", "more"),
    [("documented", FULL, 0), ("observed", LITE, 0), ("observed", FULL, 1)],
)
async def test_the_agent_has_an_audio_track_as_observed(api, control, room, dialect, body, more):
    control.configure(dialect=dialect)
    session = api.open(body)
    await join(room, session)
    tracks = [
        (identity, rtc.TrackSource.Name(track.source))
        for identity, participant in room.remote_participants.items()
        for track in participant.track_publications.values()
    ]
    agents = [(f"liveavatar-agent-{session['session_id']}", "SOURCE_MICROPHONE")] * more
    assert sorted(tracks) == AVATARS + agents


async def test_transcriptions_also_come_as_text_streams(api, control, room):
    control.configure(dialect="observed", default_reply="Olá, good day")
    session, streams = api.open(FULL | {"avatar_persona": {"context_id": UNKNOWN}}), asyncio.Queue()
    room.register_text_stream_handler("lk.transcription", lambda *each: streams.put_nowait(each))
    await join(room, session)
    assert control.journal(0, PATIENCE, name="participant.joined")["entries"]
    control.speak(session["session_id"], "Hi there")
    control.advance(10)
    read, segments = [], []
    async with asyncio.timeout(PATIENCE):
        for _ in range(4):
            reader, identity = await streams.get()
            chunks = [chunk async for chunk in reader]
            read.append((identity[:16], chunks, reader.info.attributes["lk.transcription_final"]))
            segments.append(reader.info.attributes["lk.segment_id"])
    assert read == [
        ("client", ["Hi"], "false"),
        ("client", ["Hi there"], "false"),
        ("client", ["Hi there"], "true"),
        ("liveavatar-agent", ["Olá, ", "good ", "day"], "true"),
    ]
    assert [segments.count(each) for each in segments] == [3, 3, 3, 1]
