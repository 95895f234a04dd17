"""Whether memory levels off under work that never ends."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import aiohttp

from benchmarks import calls, wrk
from benchmarks.calls import Post, token_request
from benchmarks.results import Result, Row, Run
from benchmarks.servers import Server, emulator
from benchmarks.utterances import utterances
from liveavatar_contracts.liveavatar import COMMAND_TOPIC

STEPS = 10
# In the second half of the work. A leak of 20 bytes a token call would exceed it.
MOST_GROWTH = 0.05
MOST_SPEECH_RATIO = 1.2
CALLS_AN_ACCOUNT = 50
SESSIONS_A_VISIT = 10


class Workload(NamedTuple):
    name: str
    size: int
    do: Callable[[Server, range], None]


def memory(run: Run) -> Result:
    works = [
        Workload("token calls", 1_000_000, _tokens),
        Workload("whole sessions", 100_000, _sessions),
        Workload(f"token calls, {CALLS_AN_ACCOUNT} from each account", 250_000, _accounts),
        Workload("backend conversations", 300_000, _conversations),
        Workload("utterances of the stand-ins", 10_000, utterances),
    ]
    # Nothing here is timed, so two can share the machine.
    with ThreadPoolExecutor(2) as pool:
        sizes = list(pool.map(partial(_sizes, run), works))
    growths = [each[-1] / each[STEPS // 2] - 1 for each in sizes[:-1]]
    first, last = sizes[-1][1], sizes[-1][-1]
    of_speech = Row(
        "Memory after 10,000 utterances of the stand-ins",
        f"at most {MOST_SPEECH_RATIO} times that after 1,000",
        f"{last / first:.2f}: {last:.0f} MiB against {first:.0f}",
        last / first <= MOST_SPEECH_RATIO,
    )
    row = Row(
        "Memory after a million token calls, or 100,000 sessions",
        "levels off",
        f"{sizes[0][-1]:.0f} and {sizes[1][-1]:.0f} MiB; "
        f"at most {max(growths):+.1%} in the second half",
        max(growths) <= MOST_GROWTH,
    )
    shown = (0, 1, STEPS // 2, STEPS)
    heading = ("MiB after this share of", *(f"{step / STEPS:.0%}" for step in shown))
    lines = [
        (f"{run.count(work.size):,} {work.name}", *(f"{each[step]:.0f}" for step in shown))
        for work, each in zip(works, sizes, strict=True)
    ]
    return Result([row, of_speech], [heading, *lines])


def _sizes(run: Run, work: Workload) -> list[float]:
    step = run.count(work.size // STEPS)
    with emulator(run) as server:
        sizes = [server.mebibytes]
        for first in range(0, step * STEPS, step):
            work.do(server, range(first, first + step))
            sizes.append(server.mebibytes)
    return sizes


def _tokens(server: Server, numbers: range) -> None:
    wrk.send_all(server, [token_request()] * len(numbers))


def _accounts(server: Server, numbers: range) -> None:
    wrk.send_all(server, [token_request(key=f"key-{n // CALLS_AN_ACCOUNT}") for n in numbers])


def _conversations(server: Server, numbers: range) -> None:
    headers = {"X-Api-Key": calls.CUSTOMER_KEY, "X-Avatar-Service-Secret": calls.SERVICE_SECRET}
    body = {"content": calls.SENTENCE, "isFromUser": True}
    paths = (f"/api/v1/avatar/conversations/c-{number}/messages" for number in numbers)
    wrk.send_all(server, [Post(path, headers, body) for path in paths])


def _sessions(server: Server, numbers: range) -> None:
    async def live_all() -> None:
        async with calls.connect(server.url) as http:
            await calls.in_lanes(wrk.CONNECTIONS, partial(_live, http), numbers)

    asyncio.run(live_all())


async def _live(http: aiohttp.ClientSession, number: int) -> None:
    session = await calls.start_session(http, calls.FULL)
    if number % SESSIONS_A_VISIT == 0:
        async with await calls.join_by_websocket(http, session) as socket:
            # Each mistake differs from the last, so that findings cannot just be counted.
            for command in ({"event_type": f"avatar.mistake_{number}"}, calls.SPEAK):
                await socket.send_json({"topic": COMMAND_TOPIC, "data": command})
            await calls.wait_for_frame(socket, "avatar.speak_started")
    await calls.session_call("stop", session).send(http)
