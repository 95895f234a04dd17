"""The reference proxy, taking message reports onto SQLite while it delivers them."""

import asyncio
import time
from statistics import median

import aiohttp

from benchmarks import calls, wrk
from benchmarks.calls import Post
from benchmarks.results import CannotMeasure, Result, Row, Run, paired_ratio, spread
from benchmarks.servers import HOST, TESTKIT, Server, bare_command, emulator, serving
from liveavatar_emulator.client import Control

# Each has a connection, and one report in flight.
CONVERSATIONS = 200
_POLL_SECONDS = 0.1


async def proxy(run: Run) -> Result:
    visitors, seconds = run.count(CONVERSATIONS), run.count(2)
    limits, acknowledged, delivered, costs, total = [], [], [], [], 0
    with (
        emulator(run) as backend,
        serving(run, bare_command) as bare,
        serving(run, lambda _: [*TESTKIT, "proxy"], _variables(backend), _token("first")) as server,
    ):
        async with calls.connect(server.url) as http:
            posts = [await _report(http, f"c-{number}") for number in range(visitors)]
            for _ in range(run.count(5)):
                limits.append(wrk.saturate(bare, [calls.token_request()], seconds, visitors).rate)
                began, cpu = time.monotonic(), server.cpu_seconds
                sample = wrk.saturate(server, posts, seconds, visitors)
                await _drained(http)
                acknowledged.append(sample.rate)
                delivered.append(sample.answered / (time.monotonic() - began))
                costs.append((server.cpu_seconds - cpu) / sample.answered * 1e6)
                total += sample.answered
        _check_held(backend, total)
    ratio, sustained = paired_ratio(acknowledged, limits), paired_ratio(delivered, limits)
    row = Row(
        "Our proxy, durable message reports a second",
        "0.2 of bare aiohttp or more",
        f"{ratio:.2f}: {median(acknowledged):,.0f} against {median(limits):,.0f} "
        f"({sustained:.2f} with delivery)",
        ratio >= 0.2,
    )
    details = [
        ("Message reports", "A second", "Of bare", "Proxy's CPU µs each"),
        ("Flushed to disk and acknowledged", spread(acknowledged), f"{ratio:.2f}", ""),
        ("And delivered", spread(delivered), f"{sustained:.2f}", f"{median(costs):.0f}"),
    ]
    return Result([row], details)


def _variables(backend: Server) -> dict[str, str]:
    return {
        "HOST": HOST,
        "LIVEAVATAR_BASE_URL": backend.url,
        "LIVEAVATAR_API_KEY": calls.API_KEY,
        "PETYA_BASE_URL": backend.url,
        "AVATAR_SERVICE_SECRET": calls.SERVICE_SECRET,
        "DATABASE_URL": "sqlite:///proxy.db",
    }


def _token(conversation_id: str) -> Post:
    return calls.token_request({"conversation_id": conversation_id}, calls.CUSTOMER_KEY)


async def _report(http: aiohttp.ClientSession, conversation_id: str) -> Post:
    token = _token(conversation_id)
    session = await calls.start_session(http, token.body, calls.CUSTOMER_KEY)
    body = {"session_id": session["session_id"], "text": calls.SENTENCE}
    return Post("/v1/streaming.user_message", token.headers, body)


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
