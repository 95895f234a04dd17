"""Real WebRTC rooms, each with one client that keeps its avatar talking."""

import asyncio
import time
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from benchmarks import calls
from benchmarks.results import Result, Row, Run, percentile
from benchmarks.servers import CoreShare, emulator
from benchmarks.viewer import Viewer, on_loopback

JOINS_AT_ONCE = 4
SECONDS_BETWEEN_COMMANDS = 5
MOST_ANSWER_SECONDS = 0.25
# Of the 20 that the avatar has.
LEAST_FRAMES_A_SECOND = 19


class RoomFigures(NamedTuple):
    joins: list[float]
    answers: list[float]
    frame_rate: float
    """Of the viewer that got the fewest."""
    core_share: float
    mebibytes: float

    @property
    def keeps_up(self) -> bool:
        return self.core_share < 1 and percentile(self.answers, 0.99) < MOST_ANSWER_SECONDS

    def cells(self) -> Sequence[str]:
        times = (median(self.joins), median(self.answers), percentile(self.answers, 0.99))
        milliseconds = (f"{seconds * 1000:.0f}" for seconds in times)
        return (*milliseconds, f"{self.core_share:.0%}", f"{self.mebibytes:.0f}")


async def rooms(run: Run) -> Result:
    data = await _measure(run, run.count(500), tracks=False)
    video = await _measure(run, run.count(50), tracks=True)
    row = Row(
        "WebRTC rooms on one core",
        "500 with data only; 50 with video",
        f"{len(data.joins)} on {data.core_share:.0%}; {len(video.joins)} on "
        f"{video.core_share:.0%}, at {video.frame_rate:.1f} frames a second",
        data.keeps_up and video.keeps_up and video.frame_rate >= LEAST_FRAMES_A_SECOND,
    )
    details = [
        ("Rooms", "Join, ms", "Command to event, ms", "99th percentile", "Of a core", "MiB"),
        (f"{len(data.joins)} with data only", *data.cells()),
        (f"{len(video.joins)} with 720p video and audio", *video.cells()),
    ]
    return Result([row], details)


async def _measure(run: Run, count: int, *, tracks: bool) -> RoomFigures:
    async def join(viewer: Viewer) -> float:
        token = (await calls.start_session(http, calls.FULL))["livekit_client_token"]
        began = time.monotonic()
        await viewer.join(http, token, tracks=tracks)
        if tracks:
            await viewer.first_frame.wait()
        return time.monotonic() - began

    with on_loopback, emulator(run) as server:
        server.keep_to_one_core()
        viewers = [Viewer() for _ in range(count)]
        async with calls.connect(server.url) as http:
            try:
                joins = await calls.in_lanes(JOINS_AT_ONCE, join, viewers)
                if tracks:  # Each pose is encoded once, when it is first watched.
                    await _converse(run, viewers, 1)
                share, began = CoreShare(server), time.monotonic()
                before = [viewer.frames for viewer in viewers]
                answers = await _converse(run, viewers, 2)
                frames = min(v.frames - had for v, had in zip(viewers, before, strict=True))
                frame_rate = frames / (time.monotonic() - began)
                return RoomFigures(joins, answers, frame_rate, share.read(), server.mebibytes)
            finally:
                await asyncio.gather(*(viewer.close() for viewer in viewers))


async def _converse(run: Run, viewers: list[Viewer], turns: int) -> list[float]:
    gap = SECONDS_BETWEEN_COMMANDS * run.scale / len(viewers)

    async def ask(position: int, viewer: Viewer) -> float:
        await asyncio.sleep((position + 1) * gap)
        return await viewer.make_speak()

    return await asyncio.gather(*(ask(*turn) for turn in enumerate(viewers * turns)))
