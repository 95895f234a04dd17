import asyncio
import contextlib
import time

import aiohttp
import numpy as np
import pytest
from aiohttp import web
from livekit import api, rtc

from liveavatar_emulator.livekit.rooms import RoomListener, Rooms
from liveavatar_emulator.livekit.server import JSON_WEBSOCKET_PATH, LiveKitServer

PATIENCE = 20
SECRET = "long enough for PyJWT not to warn about it"
VIDEO, AUDIO = rtc.TrackKind.KIND_VIDEO, rtc.TrackKind.KIND_AUDIO
RATE = 24_000
either_way = pytest.mark.parametrize("single", [True, False], ids=["one peer", "two peers"])


def tone(hertz, seconds):
    wave = np.sin(2 * np.pi * hertz * np.arange(int(RATE * seconds)) / RATE)
    return (wave * 10_000).astype(np.int16).tobytes()


def loud(frame):
    return np.abs(np.frombuffer(frame.data, np.int16)).max() > 1000


def listen(track):
    return rtc.AudioStream(track, sample_rate=RATE, num_channels=1)


async def first_frame(stream, matching=lambda frame: True):
    try:
        async with asyncio.timeout(PATIENCE):
            async for event in stream:
                if matching(event.frame):
                    return event.frame
    finally:
        await stream.aclose()
    raise AssertionError("the stream ended")


async def next_sound(stream):
    """The pitch and length of the next sound, which ends at half a second of quiet."""
    sound, quiet = [], 0

    def ended(frame):
        nonlocal quiet
        if loud(frame):
            sound.append(np.frombuffer(frame.data, np.int16).copy())
        quiet = 0 if loud(frame) else quiet + frame.duration
        return sound and quiet > 0.5

    await first_frame(stream, ended)
    samples = np.concatenate(sound)
    # The median of short windows, since a jitter buffer cuts and splices, which smears a long one.
    size = RATE // 50
    windows = samples[: len(samples) // size * size].reshape(-1, size) * np.hanning(size)
    return np.median(np.abs(np.fft.rfft(windows, RATE)).argmax(axis=1)), len(samples) / RATE


def halo_is_amber(frame):
    pixels = np.frombuffer(frame.convert(rtc.VideoBufferType.RGBA).data, np.uint8)
    pixels = pixels.reshape(frame.height, frame.width, 4)
    red, _, blue, _ = pixels[frame.height // 2, frame.width // 2 - frame.height // 3]
    return int(red) > int(blue) + 60


class Events:
    """Tuples, each named by its first item, that a test can wait for."""

    def __init__(self):
        self.seen = []
        self._taken = set()
        self._changed = asyncio.Event()

    def add(self, *event):
        self.seen.append(event)
        self._changed.set()

    async def take(self, name):
        async with asyncio.timeout(PATIENCE):
            while True:
                for index, event in enumerate(self.seen):
                    if event[0] == name and index not in self._taken:
                        self._taken.add(index)
                        return event[1:]
                self._changed.clear()
                await self._changed.wait()

    def names(self):
        return [event[0] for event in self.seen]


class Heard(Events, RoomListener):
    def on_joined(self, identity):
        self.add("joined", identity)

    def on_left(self, identity):
        self.add("left", identity)

    def on_data(self, identity, topic, payload):
        self.add("data", identity, topic, payload)

    def on_voice(self, identity, speaking):
        self.add("voice", identity, speaking)

    def on_deleted(self):
        self.add("deleted")


class Viewer(Events):
    """The official Python SDK, with its events recorded."""

    def __init__(self):
        super().__init__()
        self.room = rtc.Room()
        for name in (
            "active_speakers_changed",
            "connection_quality_changed",
            "data_received",
            "disconnected",
            "participant_attributes_changed",
            "participant_connected",
            "participant_metadata_changed",
            "reconnected",
            "room_metadata_changed",
            "track_muted",
            "track_unpublished",
            "participant_disconnected",
            "reconnecting",
            "track_subscribed",
            "track_unsubscribed",
        ):
            self.room.on(name, lambda *details, name=name: self.add(name, *details))

    async def track(self, kind):
        while True:
            track, _, _ = await self.take("track_subscribed")
            if track.kind == kind:
                return track

    async def microphone(self):
        source = rtc.AudioSource(RATE, 1, 5000)
        track = rtc.LocalAudioTrack.create_audio_track("microphone", source)
        options = rtc.TrackPublishOptions(source=rtc.TrackSource.SOURCE_MICROPHONE)
        publication = await self.room.local_participant.publish_track(track, options)
        return source, track, publication


async def say(source, pcm):
    await source.capture_frame(rtc.AudioFrame(pcm, RATE, 1, len(pcm) // 2))


class RoomServer:
    """A LiveKit server with one open room, and ways into it."""

    def __init__(self):
        self.now = time.time()
        self.heard = Heard()
        self.rooms = Rooms(api_secret=SECRET)
        self.room = self.rooms.create("lobby", listener=self.heard, now=lambda: self.now)
        self.server = LiveKitServer(self.rooms)
        self.viewers = []

    def token(self, identity="client", **grants):
        if not grants:
            return self.rooms.token("lobby", identity, now=self.now)
        video = api.VideoGrants(**{"room_join": True, "room": "lobby", **grants})
        token = api.AccessToken("devkey", SECRET).with_identity(identity)
        return token.with_grants(video).to_jwt()

    async def by_websocket(self, identity="client", **grants):
        params = {"access_token": self.token(identity, **grants)}
        return await self.http.ws_connect(JSON_WEBSOCKET_PATH, params=params)

    async def signal(self, **query):
        return await self.http.ws_connect("/rtc", params={"access_token": self.token(), **query})

    async def join(self, identity="client", *, auto_subscribe=True, single=True, **grants):
        viewer = Viewer()
        self.viewers.append(viewer)
        options = rtc.RoomOptions(auto_subscribe=auto_subscribe, single_peer_connection=single)
        await viewer.room.connect(f"ws://{self.address}", self.token(identity, **grants), options)
        return viewer


@pytest.fixture
def udp_host():
    return "127.0.0.1"


@contextlib.asynccontextmanager
async def open_room_server(udp_host="127.0.0.1"):
    room_server = RoomServer()
    app = web.Application()
    room_server.server.add_routes(app)
    runner = web.AppRunner(app)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    await room_server.server.start(udp_host, 0)
    room_server.address = f"127.0.0.1:{runner.addresses[0][1]}"
    room_server.rooms.urls.append(f"http://{room_server.address}")
    async with aiohttp.ClientSession(f"http://{room_server.address}") as room_server.http:
        yield room_server
    for viewer in room_server.viewers:
        await viewer.room.disconnect()
    await room_server.server.close()
    await runner.cleanup()


@pytest.fixture
async def room_server(udp_host, caplog):
    async with open_room_server(udp_host) as room_server:
        yield room_server
    records = caplog.get_records("call") + caplog.get_records("teardown")
    crashes = [r for r in records if r.exc_info and not r.name.startswith("livekit")]
    assert [record.getMessage() for record in crashes] == []
