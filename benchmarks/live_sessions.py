"""Many sessions at once: FULL ones on plain websockets, and LITE ones that stream audio."""

import asyncio
import base64
import json
import time
from contextlib import AsyncExitStack
from statistics import median
from typing import Any

import aiohttp

from benchmarks import calls, wrk
from benchmarks.calls import Post
from benchmarks.results import CannotMeasure, Result, Row, Run, paired_ratio
from benchmarks.servers import CoreShare, Server, emulator
from liveavatar_emulator.client import Control

CHUNK_SECONDS = 0.04
BYTES_A_SECOND = 48_000
# Beyond this the emulator itself says that an utterance was starved.
MOST_DELAY_SECONDS = 0.25


async def live(run: Run) -> Result:
    few, many = run.count(1_000), run.count(10_000)
    async with AsyncExitStack() as stack:
        small, large = stack.enter_context(emulator(run)), stack.enter_context(emulator(run))
        keep_few = await _fill(stack, small, few)
        before = large.mebibytes
        keep_many = await _fill(stack, large, many)
        kilobytes = (large.mebibytes - before) * 2**20 / 1000 / many
        costs: dict[int, list[float]] = {0: [], 1: []}
        for _ in range(run.count(5)):
            for side, (server, posts) in enumerate([(small, keep_few), (large, keep_many)]):
                sample = await asyncio.to_thread(wrk.saturate, server, posts, run.count(2))
                costs[side].append(sample.cpu_microseconds)
        held = sum("client" in session["participants"] for session in _sessions(large))
    ratio = paired_ratio(costs[1], costs[0])
    row = Row(
        "Live sessions without WebRTC",
        "10,000, under 50 kB each; a call at most 1.3 times its cost at 1,000",
        f"{held:,}, at {kilobytes:.0f} kB; {ratio:.2f} ({median(costs[1]):.0f} µs)",
        held == many and kilobytes < 50 and ratio <= 1.3,
    )
    return Result([row])


async def _fill(stack: AsyncExitStack, server: Server, count: int) -> list[Post]:
    """Open sessions that last as long as `stack`, and return a keep-alive for each."""
    http = await stack.enter_async_context(calls.connect(server.url))
    listeners: list[asyncio.Task[None]] = []
    stack.callback(lambda: [listener.cancel() for listener in listeners])

    async def listen(socket: aiohttp.ClientWebSocketResponse) -> None:
        async for _ in socket:
            pass

    async def visit(_: int) -> Post:
        session = await calls.start_session(http, calls.FULL)
        listeners.append(asyncio.create_task(listen(await calls.join_by_websocket(http, session))))
        return calls.session_call("keep-alive", session)

    return await calls.in_lanes(wrk.CONNECTIONS, visit, range(count))


async def audio(run: Run) -> Result:
    count, chunks = run.count(200), run.count(round(10 / CHUNK_SECONDS))
    with emulator(run) as server:
        server.keep_to_one_core()
        async with calls.connect(server.url) as http:
            sockets = await calls.in_lanes(wrk.CONNECTIONS, lambda _: _agent(http), range(count))
            share = CoreShare(server)
            delays = await asyncio.gather(
                *(_speak(s, chunks, n / count * CHUNK_SECONDS) for n, s in enumerate(sockets))
            )
            used = share.read()
        heard = sum(session["audio_seconds"] for session in _sessions(server))
    if round(heard / CHUNK_SECONDS) != count * chunks:
        raise CannotMeasure(f"of {count * chunks * CHUNK_SECONDS:g} s of audio, {heard:g} arrived")
    row = Row(
        "LITE sessions that stream audio",
        "200 on one core",
        f"{count} on {used:.0%}, at most {max(delays) * 1000:.0f} ms late",
        used < 1 and max(delays) < MOST_DELAY_SECONDS,
    )
    return Result([row])


async def _agent(http: aiohttp.ClientSession) -> aiohttp.ClientWebSocketResponse:
    session = await calls.start_session(http, calls.LITE)
    socket = await http.ws_connect(session["ws_url"])
    await calls.wait_for_frame(socket, '"connected"')
    return socket


async def _speak(socket: aiohttp.ClientWebSocketResponse, chunks: int, offset: float) -> float:
    """Stream one utterance, and return how long after its last sound it was said to end."""
    pcm = b"\x00\x10\x00\xf0" * round(BYTES_A_SECOND * CHUNK_SECONDS / 4)
    chunk = json.dumps({"type": "agent.speak", "audio": base64.b64encode(pcm).decode()})
    began = time.monotonic() + offset
    for number in range(chunks):
        await asyncio.sleep(began + number * CHUNK_SECONDS - time.monotonic())
        await socket.send_str(chunk)
    await socket.send_json({"type": "agent.speak_end"})
    await calls.wait_for_frame(socket, "agent.speak_ended")
    return time.monotonic() - began - chunks * CHUNK_SECONDS


def _sessions(server: Server) -> list[dict[str, Any]]:
    return list(Control(server.url, calls.API_KEY).sessions()["sessions"])
