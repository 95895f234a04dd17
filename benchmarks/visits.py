"""What a whole visit costs, beside the baseline. The versions take turns within each round."""

import asyncio
import json
import logging
import os
import subprocess
from collections import defaultdict
from collections.abc import Awaitable, Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

import aiohttp
import psutil

from benchmarks import calls
from benchmarks.baseline import Variables, beside_baseline, ratio_to_baseline, versions
from benchmarks.reports import proxy_server
from benchmarks.results import CannotMeasure, Result, Row, Run
from benchmarks.servers import TESTKIT, Server, emulator_command, serving
from benchmarks.viewer import Viewer, on_loopback

AT_ONCE = 10
MOST_COST, MOST_LOAD_COST = 1.25, 1.15
_QUIET_SECONDS = 0.1

Stay = Callable[[aiohttp.ClientSession, dict[str, Any]], Awaitable[None]]


async def visits(run: Run) -> Result:
    rows = []
    with on_loopback, ExitStack() as stack:
        servers = {
            version: stack.enter_context(serving(run, emulator_command, variables))
            for version, variables in versions(run).items()
        }
        for kind, (stay, count) in _KINDS.items():
            costs: defaultdict[str, list[float]] = defaultdict(list)
            for server in servers.values():  # The first visits load libraries and encode the clip.
                await _visit(server, stay, run.count(10))
            for _ in range(run.count(10)):
                for version, server in servers.items():
                    costs[version].append(await _visit(server, stay, run.count(count)))
            row = Row(
                f"WebRTC visit, {kind}",
                f"at most {MOST_COST} times the baseline",
                beside_baseline(costs),
                ratio_to_baseline(costs) <= MOST_COST,
            )
            rows.append(row)
    return Result(rows)


async def _visit(server: Server, stay: Stay, count: int) -> float:
    """Milliseconds of the server's CPU for a token, a start, a stay in the room and a stop."""

    async def one(_: int) -> None:
        session = await calls.start_session(http, calls.FULL)
        await stay(http, session)
        await calls.session_call("stop", session).send(http)

    async with calls.connect(server.url) as http:
        began = await _cpu_seconds(http)
        await calls.in_lanes(AT_ONCE, one, range(count))
        await asyncio.sleep(_QUIET_SECONDS)
        return (await _cpu_seconds(http) - began) / count * 1000


async def _cpu_seconds(http: aiohttp.ClientSession) -> float:
    """The emulator's own figure, which is finer than the system's."""
    async with http.get("/_emulator/usage", headers={"X-API-KEY": calls.API_KEY}) as reply:
        return float((await reply.json())["cpu_seconds"])


async def _as_viewer(http: aiohttp.ClientSession, session: dict[str, Any], *, tracks: bool) -> None:
    viewer = Viewer()
    try:
        await viewer.join(http, session["livekit_client_token"], tracks=tracks)
        if tracks:
            await viewer.first_frame.wait()
    finally:
        await viewer.close()


async def _as_sdk(http: aiohttp.ClientSession, session: dict[str, Any]) -> None:
    from livekit import rtc

    logging.getLogger("livekit").setLevel(logging.CRITICAL)
    room, options = rtc.Room(), rtc.RoomOptions(auto_subscribe=False)
    await room.connect(session["livekit_url"], session["livekit_client_token"], options)
    await room.local_participant.publish_data(b"{}", topic="benchmark")
    await room.disconnect()


_KINDS: dict[str, tuple[Stay, int]] = {
    "data only": (partial(_as_viewer, tracks=False), 30),
    "with video": (partial(_as_viewer, tracks=True), 20),
    # Last, since its threads would slow the viewers.
    "from LiveKit's Python SDK": (_as_sdk, 10),
}
"""How the client stays in the room, and how many visits make a round."""


def load(run: Run) -> Result:
    emulator: defaultdict[str, list[float]] = defaultdict(list)
    generator: defaultdict[str, list[float]] = defaultdict(list)
    choices = versions(run)
    for _ in range(run.count(3)):
        for version, variables in choices.items():
            costs = _load_test(run, variables)
            emulator[version].append(costs[0])
            generator[version].append(costs[1])
    measured = f"{beside_baseline(emulator)} and {beside_baseline(generator)}"
    holds = max(map(ratio_to_baseline, (emulator, generator))) <= MOST_LOAD_COST
    target = f"each at most {MOST_LOAD_COST} times the baseline"
    return Result([Row("Load-test visit: emulator and generator", target, measured, holds)])


def _load_test(run: Run, variables: Variables) -> tuple[float, float]:
    """Milliseconds of CPU for a visit: the emulator's, and those of `load`, start-up included."""
    plan: dict[str, Any] = {"users": run.count(600), "duration": run.count(30), "shape": "smoke"}
    # With closed tabs, the run's end waits for the proxy's polls, which are no cost of a visit.
    plan |= {"mix": {"close_tab": 0}, "thresholds": {"latency": {"proxy": {"p95": 60}}}}
    if run.scale < 1:
        plan["mix"] |= {"turns": {"min": 1, "max": 1}}
    (run.folder / "plan.yaml").write_text(json.dumps(plan), "utf-8")
    with (
        serving(run, emulator_command, variables) as server,
        proxy_server(run, server, variables) as proxy,
        (run.folder / "output").open("w+", encoding="utf-8") as output,
    ):
        command = [*TESTKIT, "load", "plan.yaml", "--json", "load.json"]
        command += ["--proxy-url", proxy.url, "--emulator-url", server.url]
        began, children = server.cpu_seconds, _children_seconds()
        done = subprocess.run(
            command,
            cwd=run.folder,
            env=os.environ | variables,
            stdout=output,
            stderr=output,
            timeout=240,
        )
        if done.returncode:
            output.seek(0)
            raise CannotMeasure(f"load failed\n{output.read()[-2000:]}")
        seconds = server.cpu_seconds - began, _children_seconds() - children
    count = json.loads((run.folder / "load.json").read_bytes())["audit"]["visits"]
    return seconds[0] / count * 1000, seconds[1] / count * 1000


def _children_seconds() -> float:
    times = psutil.Process().cpu_times()
    return float(times.children_user + times.children_system)
