"""The reference proxy, taking message reports onto SQLite while it delivers them."""

import asyncio
import sys
import time
from contextlib import AbstractContextManager
from pathlib import Path
from statistics import median

import aiohttp

from benchmarks import calls, wrk
from benchmarks.calls import Post
from benchmarks.release import NOW, RELEASE, Variables, versions
from benchmarks.results import CannotMeasure, Result, Row, Run, paired_ratio, spread
from benchmarks.servers import HOST, TESTKIT, Server, bare_command, emulator_command, serving
from liveavatar_emulator.client import Control

# Each has a connection, and one report in flight.
CONVERSATIONS = 200
_POLL_SECONDS = 0.1


class _Rounds:
    def __init__(self) -> None:
        self.acknowledged: list[float] = []
        self.delivered: list[float] = []
        self.costs: list[float] = []


async def proxy(run: Run) -> Result:
    choices, limits, floors = versions(run), list[float](), list[float]()
    rounds = {version: _Rounds() for version in choices}
    with serving(run, bare_command) as bare:
        for _ in range(run.count(5)):
            token = [calls.token_request()]
            limits.append(wrk.saturate(bare, token, run.count(2), run.count(CONVERSATIONS)).rate)
            floors.append(_relayed(run))
            for version, variables in choices.items():
                await _round(run, variables, rounds[version])
    ours = rounds[NOW]
    ratio, sustained = paired_ratio(ours.acknowledged, limits), paired_ratio(ours.delivered, limits)
    before = paired_ratio(rounds[RELEASE].delivered, limits)
    rows = [
        Row(
            "Our proxy, durable message reports a second",
            "0.2 of bare aiohttp or more",
            f"{ratio:.2f}: {median(ours.acknowledged):,.0f} against {median(limits):,.0f}",
            ratio >= 0.2,
        ),
        Row(
            "Those that it acknowledges and delivers",
            "0.3 of bare aiohttp or more",
            f"{sustained:.2f}: {median(ours.delivered):,.0f} a second; {RELEASE} has {before:.2f}",
            sustained >= 0.3,
        ),
    ]
    lines = [
        (version, spread(each.acknowledged), spread(each.delivered), f"{median(each.costs):.0f}")
        for version, each in rounds.items()
    ]
    floor = f"{spread(floors)}: {paired_ratio(floors, limits):.2f} of bare"
    lines.append(("A relay that checks and stores nothing", "", floor, ""))
    return Result(
        rows, [("Proxy", "Acknowledged a second", "And delivered", "Its CPU µs each"), *lines]
    )


def _relayed(run: Run) -> float:
    script, visitors = Path(__file__).with_name("relay.py"), run.count(CONVERSATIONS)
    posts = [_message(f"c-{number}") for number in range(visitors)]
    with (
        serving(run, emulator_command) as backend,
        serving(run, lambda port: [sys.executable, "-P", script, port, backend.url]) as relay,
    ):
        return wrk.saturate(relay, posts, run.count(2), visitors).rate


async def _round(run: Run, variables: Variables, rounds: _Rounds) -> None:
    visitors = run.count(CONVERSATIONS)
    with (
        serving(run, emulator_command, variables) as backend,
        proxy_server(run, backend, variables) as server,
    ):
        async with calls.connect(server.url) as http:
            posts = [await _report(http, f"c-{number}") for number in range(visitors)]
            began, cpu = time.monotonic(), server.cpu_seconds
            sample = wrk.saturate(server, posts, run.count(3), visitors)
            await _drained(http)
            rounds.acknowledged.append(sample.rate)
            rounds.delivered.append(sample.answered / (time.monotonic() - began))
            rounds.costs.append((server.cpu_seconds - cpu) / sample.answered * 1e6)
        _check_held(backend, sample.answered)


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
    return _message(session["session_id"])


def _message(session_id: str) -> Post:
    body = {"session_id": session_id, "text": calls.SENTENCE}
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
