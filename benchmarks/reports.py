"""The reference proxy, taking message reports onto SQLite while it delivers them."""

import asyncio
import time
from contextlib import AbstractContextManager
from statistics import median
from typing import NamedTuple

import aiohttp

from benchmarks import calls, wrk
from benchmarks.baseline import Variables
from benchmarks.calls import Post
from benchmarks.results import CannotMeasure, Result, Row, Run, paired_ratio, spread
from benchmarks.servers import HOST, TESTKIT, Server, bare_command, emulator, serving
from liveavatar_emulator.client import Control

# Each has a connection, and one report in flight.
CONVERSATIONS = 200
_POLL_SECONDS = 0.1


class _Round(NamedTuple):
    acknowledged: float
    """Reports a second."""
    delivered: float
    """The same, with the wait until the backend holds them all."""
    cpu_microseconds: float


async def proxy(run: Run) -> Result:
    limits, rounds = [], []
    with serving(run, bare_command) as bare:
        for _ in range(run.count(5)):
            token = [calls.token_request()]
            limits.append(wrk.saturate(bare, token, run.count(2), run.count(CONVERSATIONS)).rate)
            rounds.append(await _round(run))
    acknowledged, delivered, costs = zip(*rounds, strict=True)
    ratio = paired_ratio(acknowledged, limits)
    row = Row(
        "The reference proxy's durable message reports a second",
        "at least 0.2 of bare aiohttp",
        f"{ratio:.2f}: {median(acknowledged):,.0f}, or {median(delivered):,.0f} with delivery",
        ratio >= 0.2,
    )
    heading = ("Reports acknowledged a second", "And delivered", "The proxy's CPU µs each")
    return Result([row], [heading, (spread(acknowledged), spread(delivered), spread(costs))])


async def _round(run: Run) -> _Round:
    visitors = run.count(CONVERSATIONS)
    with emulator(run) as backend, proxy_server(run, backend, {}) as server:
        async with calls.connect(server.url) as http:
            posts = [await _report(http, f"c-{number}") for number in range(visitors)]
            began, cpu = time.monotonic(), server.cpu_seconds
            sample = wrk.saturate(server, posts, run.count(3), visitors)
            await _drained(http)
            seconds, cpu = time.monotonic() - began, server.cpu_seconds - cpu
        _check_held(backend, sample.answered)
    return _Round(sample.rate, sample.answered / seconds, cpu / sample.answered * 1e6)


def proxy_server(run: Run, backend: Server, version: Variables) -> AbstractContextManager[Server]:
    """On a new database."""
    return serving(
        run, lambda _: [*TESTKIT, "proxy"], _variables(backend) | version, _token("first")
    )


def _variables(backend: Server) -> dict[str, str]:
    return {
        "HOST": HOST,
        "LIVEAVATAR_BASE_URL": backend.url,
        "LIVEAVATAR_API_KEY": calls.API_KEY,
        "PETYA_BASE_URL": backend.url,
        "AVATAR_SERVICE_SECRET": calls.SERVICE_SECRET,
        "DATABASE_URL": f"sqlite:///proxy-{backend.process.pid}.db",
    }


def _token(conversation_id: str) -> Post:
    return calls.token_request({"conversation_id": conversation_id}, calls.CUSTOMER_KEY)


async def _report(http: aiohttp.ClientSession, conversation_id: str) -> Post:
    token = _token(conversation_id)
    session = await calls.start_session(http, token.body, calls.CUSTOMER_KEY)
    body = {"session_id": session["session_id"], "text": calls.SENTENCE}
    return Post("/v1/streaming.user_message", {"X-API-KEY": calls.CUSTOMER_KEY}, body)


async def _drained(http: aiohttp.ClientSession) -> None:
    while True:
        async with http.get("/health") as reply:
            if not (await reply.json())["outbox"]["pending"]:
                return
        await asyncio.sleep(_POLL_SECONDS)


def _check_held(backend: Server, acknowledged: int) -> None:
    """It may hold more: wrk does not wait for the last replies."""
    listed = Control(backend.url, calls.CUSTOMER_KEY).conversations(calls.CUSTOMER_KEY)
    held = sum(len(conversation["messages"]) for conversation in listed["conversations"])
    if held < acknowledged:
        raise CannotMeasure(f"the backend holds {held:,} of {acknowledged:,} acknowledged reports")
