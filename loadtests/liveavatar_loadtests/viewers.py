"""Real WebRTC viewers, as a process: reads a run on standard input, and views until that closes.

Each line that it prints holds a tally, and the sessions that it could not stop.
"""

import asyncio
import json
import logging
import random
import sys
import time
import uuid
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

import aiohttp
from livekit import rtc

from liveavatar_contracts import validate
from liveavatar_loadtests.run import CALL_TIMEOUT, Run
from liveavatar_loadtests.tally import Tally

WATCH_SECONDS = 10
PAUSE_SECONDS = 1


class _Failed(Exception):
    pass


class _Viewer:
    def __init__(self, run: Run, http: aiohttp.ClientSession, over: asyncio.Event) -> None:
        self._run, self._http, self._over = run, http, over
        self._customer = random.randrange(run.customers)
        self._key = {"X-Api-Key": run.customer_key(self._customer)}

    async def run(self) -> None:
        while True:
            await self._visit()
            if await self._is_over_after(PAUSE_SECONDS):
                return

    async def _visit(self) -> None:
        running = []
        with suppress(_Failed):
            async with _timing("viewer_session"):
                token = await self._post("token", self._key, {"conversation_id": None})
                running.append(token["session_id"])
                if not await asyncio.to_thread(self._may_start, token["session_id"]):
                    raise _Failed("the session is not this emulator's")
                bearer = {"Authorization": f"Bearer {token['session_token']}"}
                started = await self._post("start", bearer, None)
            with suppress(_Failed):
                await self._watch(started["livekit_client_token"])
            with suppress(aiohttp.ClientError, TimeoutError):
                await self._post("stop", self._key, {"session_id": started["session_id"]})
                running.clear()
        _say(Tally(), running)

    def _may_start(self, session_id: str) -> bool:
        run, customer = self._run, self._customer
        claimed = run.claim(customer, session_id, uuid.uuid4().hex)
        return bool(claimed) or run.proxy_calls_emulator(customer)

    async def _watch(self, token: str) -> None:
        room = rtc.Room()
        tracks: asyncio.Queue[rtc.Track] = asyncio.Queue()
        room.on("track_subscribed", lambda track, *_: tracks.put_nowait(track))
        began = time.perf_counter()
        try:
            async with _timing("viewer_join"):
                options = rtc.RoomOptions(single_peer_connection=False)
                await room.connect(f"ws{self._run.emulator_url[4:]}", token, options)
            async with _timing("viewer_first_frame", began):
                while (track := await tracks.get()).kind != rtc.TrackKind.KIND_VIDEO:
                    pass
                frames = rtc.VideoStream(track, capacity=1)
                try:
                    await anext(frames)
                finally:
                    await frames.aclose()
            await self._is_over_after(WATCH_SECONDS)
        finally:
            await room.disconnect()

    async def _post(self, step: str, headers: dict[str, str], body: Any) -> Any:
        url = f"{self._run.proxy_url}/v1/sessions/{step}"
        async with self._http.post(url, json=body, headers=headers, allow_redirects=False) as got:
            if not 200 <= got.status < 300:
                raise _Failed(f"status {got.status} from {step}")
            if step == "stop":
                return None
            reply = await got.json(content_type=None)
        if validate(f"proxy.{step}_response", reply):
            raise _Failed(f"invalid reply from {step}")
        return reply["data"]

    async def _is_over_after(self, seconds: float) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._over.wait()
        return self._over.is_set()


@asynccontextmanager
async def _timing(operation: str, began: float | None = None) -> AsyncIterator[None]:
    began, problem = began or time.perf_counter(), None
    try:
        async with asyncio.timeout(CALL_TIMEOUT):
            yield
    except _Failed as failure:
        problem = str(failure)
    except (
        aiohttp.ClientError,
        rtc.ConnectError,
        OSError,
        ValueError,
        StopAsyncIteration,
    ) as error:
        problem = type(error).__name__  # Its own text may quote a token.
    tally = Tally()
    tally.record(operation, (time.perf_counter() - began) * 1000, problem)
    _say(tally, [])
    if problem:
        raise _Failed(problem)


def _say(tally: Tally, running: list[str]) -> None:
    print(json.dumps({"tally": tally.pack(), "running": running}), flush=True)


async def _view(run: Run) -> None:
    over = asyncio.Event()
    input_closed = asyncio.create_task(asyncio.to_thread(sys.stdin.read))
    input_closed.add_done_callback(lambda _: over.set())
    async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(CALL_TIMEOUT)) as http:
        await asyncio.gather(*(_Viewer(run, http, over).run() for _ in range(run.plan.viewers)))


if __name__ == "__main__":
    logging.getLogger("livekit").addHandler(logging.NullHandler())
    asyncio.run(_view(Run.loads(sys.stdin.readline())))
