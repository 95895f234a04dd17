"""Chromium as a publisher and across an outage. Its WebRTC differs from the Python SDK's."""

import asyncio
from pathlib import Path

import pytest
from livekit import rtc
from playwright.async_api import async_playwright

from liveavatar_emulator.media.source import MediaSource
from scripts.system_tools import system_chromium
from tests.clients.conftest import CHROMIUM_FLAGS
from tests.emulator.livekit.conftest import PATIENCE, VIDEO, first_frame

NODE_MODULES = Path(__file__).parents[3] / "node_modules"
# It signals at /rtc/v1, and has a single peer connection.
NEWEST = "livekit-client-2.25.0"
JOIN = """async ([url, token]) => {
  window.room = new LivekitClient.Room();
  room.on("trackSubscribed", (track, publication) => {
    if (track.kind !== "video") return;
    const video = document.body.appendChild(track.attach());
    video.requestVideoFrameCallback(() => tell("picture", publication.trackSid));
  });
  room.on("reconnected", () => tell("reconnected"));
  room.on("dataReceived", data => room.localParticipant.publishData(data, {reliable: true}));
  await room.connect(url, token);
}"""
FILM = """async videoCodec => {
  const size = {resolution: {width: 640, height: 360, frameRate: 10}};
  window.camera = await room.localParticipant.setCameraEnabled(true, size, {videoCodec});
}"""


@pytest.fixture
async def page():
    async with async_playwright() as playwright:
        launch = playwright.chromium.launch(executable_path=system_chromium(), args=CHROMIUM_FLAGS)
        async with await launch as browser:
            yield await browser.new_page()


@pytest.mark.parametrize("package", ["livekit-client", "livekit-client-2.11.3", NEWEST])
async def test_a_browser_publishes_resumes_and_publishes_again(room_server, page, package):
    async def camera_is_seen(codec):
        await page.evaluate(FILM, codec)
        track = await agent.track(VIDEO)
        await first_frame(rtc.VideoStream(track), lambda frame: frame.width == 640)
        stats = [s.codec.codec for s in await track.get_stats() if s.HasField("codec")]
        assert [c.mime_type.lower() for c in stats] == [f"video/{codec}"]

    room_server.room.listens = True
    agent = await room_server.join("agent")
    await page.expose_function("tell", lambda *event: agent.add(*event))
    await page.goto(f"http://{room_server.address}/rtc/validate")
    await page.add_script_tag(path=NODE_MODULES / package / "dist" / "livekit-client.umd.js")
    console = []
    page.on("console", lambda line: console.append(line))
    async with asyncio.timeout(6 * PATIENCE):
        await page.evaluate(JOIN, [f"ws://{room_server.address}", room_server.token("user")])
        await camera_is_seen("vp8")
        await agent.room.local_participant.publish_data("echo")
        assert (await agent.take("data_received"))[0].data == b"echo"
        complaints = [line for line in console if line.type in ("warning", "error")]
        assert [line.text for line in complaints if "favicon" not in line.location["url"]] == []

        place = room_server.room.find("user")
        place.drop()
        await agent.take("reconnected")
        assert room_server.room.find("user") is place

        await page.evaluate(
            "async () => { await room.localParticipant.unpublishTrack(camera.track) }"
        )
        await agent.take("track_unpublished")
        await camera_is_seen("h264")

        await page.evaluate(
            """async () => { await room.localParticipant.setMicrophoneEnabled(
                true, {noiseSuppression: false, voiceIsolation: false}) }"""
        )
        assert await room_server.heard.take("voice") == ("user", True)

        local_participant = room_server.room.add_local("face", media_source=MediaSource("low"))
        for _ in range(3):
            (video,) = [track for track in local_participant.tracks if track.kind == "video"]
            assert await agent.take("picture") == (video.sid,)
            local_participant.withhold("video", True)
            await agent.take("track_unpublished")
            local_participant.withhold("video", False)


# As a busy page does, it takes the answer to its offer late: here, once the others have the track.
PUBLISH_SLOWLY = """async ([url, token, isSilent]) => {
  const room = new LivekitClient.Room();
  room.on("localTrackSubscribed", publication => tell("has a subscriber", publication.trackSid));
  await room.connect(url, token);
  const take = RTCPeerConnection.prototype.setRemoteDescription;
  RTCPeerConnection.prototype.setRemoteDescription = async function (description) {
    if (description.type === "answer" && description.sdp.includes("m=video")) await seen();
    return take.call(this, description);
  };
  if (!isSilent) return (await room.localParticipant.setCameraEnabled(true)).trackSid;
  const [blank] = document.createElement("canvas").captureStream(0).getVideoTracks();
  return (await room.localParticipant.publishTrack(blank)).trackSid;
}"""


@pytest.mark.parametrize("is_silent", [False, True], ids=["a camera", "a track with no frames"])
async def test_a_slow_page_learns_that_its_track_has_a_subscriber(room_server, page, is_silent):
    async def seen():
        await subscribed

    agent = await room_server.join("agent")
    subscribed = asyncio.create_task(agent.track(VIDEO))
    await page.expose_function("tell", lambda *event: agent.add(*event))
    await page.expose_function("seen", seen)
    await page.goto(f"http://{room_server.address}/rtc/validate")
    await page.add_script_tag(path=NODE_MODULES / "livekit-client/dist/livekit-client.umd.js")
    async with asyncio.timeout(3 * PATIENCE):
        url, token = f"ws://{room_server.address}", room_server.token("user")
        sid = await page.evaluate(PUBLISH_SLOWLY, [url, token, is_silent])
    assert await agent.take("has a subscriber") == (sid,)
