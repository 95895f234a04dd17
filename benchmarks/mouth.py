"""LITE rooms whose mouth follows the sound, beside the same rooms with a looped picture.

Sound plays in real time whatever the clock does. So with the clock advanced past the utterance, a
room plays the same sound and shows the idle clip, which is the cheapest that there is.
"""

import asyncio
import base64
from statistics import median
from typing import Any

import aiohttp

from benchmarks import calls
from benchmarks.results import Result, Row, Run, paired_ratio
from benchmarks.servers import CoreShare, Server, emulator
from benchmarks.viewer import Viewer, on_loopback
from liveavatar_emulator.client import Control
from liveavatar_emulator.media import voice
from liveavatar_emulator.media.source import ENCODINGS, PCM_RATE

MOST_COST = 1.3
ROOMS, ROUNDS = 25, 5
# Whole loops of the murmur. The first is not measured, since each frame is encoded once.
_LOOPS = 4


async def mouth(run: Run) -> Result:
    rows = []
    with on_loopback, emulator(run) as server:
        server.keep_to_one_core()
        for encoding in ENCODINGS:
            following, looping = [], []
            for _ in range(run.count(ROUNDS)):
                following.append(await _core_share(run, server, encoding, follows=True))
                looping.append(await _core_share(run, server, encoding, follows=False))
            ratio = paired_ratio(following, looping)
            row = Row(
                f"CPU for a moving mouth in {encoding}",
                f"at most {MOST_COST} times a looped clip",
                f"{ratio:.2f}: {run.count(ROOMS)} rooms on {median(following):.0%} of a core",
                ratio <= MOST_COST,
            )
            rows.append(row)
    return Result(rows)


async def _core_share(run: Run, server: Server, encoding: str, *, follows: bool) -> float:
    async def join(viewer: Viewer) -> dict[str, Any]:
        body = calls.LITE | {"video_settings": {"encoding": encoding}}
        session = await calls.start_session(http, body)
        await viewer.join(http, session["livekit_client_token"], tracks=True)
        await viewer.first_frame.wait()
        return session

    viewers = [Viewer() for _ in range(run.count(ROOMS))]
    control = Control(server.url, calls.API_KEY)
    async with calls.connect(server.url) as http:
        try:
            sockets = [await _speak(http, each) for each in await calls.in_lanes(4, join, viewers)]
            if not follows:
                control.advance(voice.LOOP_SECONDS * _LOOPS)
            await asyncio.sleep(voice.LOOP_SECONDS * run.scale)
            share = CoreShare(server)
            await asyncio.sleep(2 * voice.LOOP_SECONDS * max(run.scale, 0.1))
            measured = max(share.read(), 0.001)  # CPU time is counted in ticks.
            await asyncio.gather(*(socket.close() for socket in sockets))
            return measured
        finally:
            await asyncio.gather(*(viewer.close() for viewer in viewers))
            control.delete_account()


async def _speak(
    http: aiohttp.ClientSession, session: dict[str, Any]
) -> aiohttp.ClientWebSocketResponse:
    socket = await http.ws_connect(session["ws_url"])
    await calls.wait_for_frame(socket, '"connected"')
    audio = base64.b64encode(voice.murmur()[:: voice.SAMPLE_RATE // PCM_RATE].tobytes()).decode()
    for _ in range(_LOOPS):
        await socket.send_json({"type": "agent.speak", "audio": audio})
    await socket.send_json({"type": "agent.speak_end"})
    await calls.wait_for_frame(socket, "agent.speak_started")
    return socket
