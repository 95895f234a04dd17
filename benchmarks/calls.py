"""The calls that the benchmarks make."""

import asyncio
import json
from collections.abc import Awaitable, Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import aiohttp

from benchmarks.results import CannotMeasure
from liveavatar_contracts.liveavatar import SANDBOX_AVATAR

API_KEY = "benchmark"
CUSTOMER_KEY = "SE_benchmark"
SERVICE_SECRET = "benchmark-service-secret"
TOKEN_PATH = "/v1/sessions/token"
SANDBOX = {"mode": "LITE", "avatar_id": SANDBOX_AVATAR, "is_sandbox": True}
LITE = {"mode": "LITE", "avatar_id": "6f1c7a52-0b3e-4d89-a1c4-52e7d90b3f68"}
FULL = LITE | {
    "mode": "FULL",
    "avatar_persona": {
        "voice_id": "0d4b8e17-93a6-4c25-b7f0-e18a6c2d5943",
        "context_id": "c52e9f03-7d18-4ab6-8e41-3b90a7f6d2c5",
    },
}
SENTENCE = "What are your opening hours on Saturday?"
SPEAK = {"event_type": "avatar.speak_text", "text": SENTENCE}

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class Post(NamedTuple):
    path: str
    headers: dict[str, str]
    body: object

    def raw(self, host: str) -> bytes:
        body = json.dumps(self.body)
        headers = {"Host": host, "Content-Type": "application/json", "Content-Length": len(body)}
        lines = (f"{name}: {value}" for name, value in (headers | self.headers).items())
        return "\r\n".join([f"POST {self.path} HTTP/1.1", *lines, "", body]).encode()

    async def send(self, http: aiohttp.ClientSession) -> Any:
        async with http.post(self.path, headers=self.headers, json=self.body) as reply:
            if not reply.ok:
                raise CannotMeasure(f"{self.path} answered {reply.status}: {await reply.text()}")
            return await reply.json()


def token_request(body: object = SANDBOX, key: str = API_KEY) -> Post:
    return Post(TOKEN_PATH, {"X-API-KEY": key}, body)


def session_call(action: str, session: dict[str, Any]) -> Post:
    headers = {"Authorization": f"Bearer {session['session_token']}"}
    return Post(f"/v1/sessions/{action}", headers, {})


def connect(url: str) -> aiohttp.ClientSession:
    return aiohttp.ClientSession(url, connector=aiohttp.TCPConnector(limit=0))


async def start_session(
    http: aiohttp.ClientSession, body: object, key: str = API_KEY
) -> dict[str, Any]:
    """The data of both replies: the token's, and the start's."""
    session: dict[str, Any] = (await token_request(body, key).send(http))["data"]
    return session | dict((await session_call("start", session).send(http))["data"])


async def join_by_websocket(
    http: aiohttp.ClientSession, session: dict[str, Any]
) -> aiohttp.ClientWebSocketResponse:
    """Join the session's room over a plain websocket."""
    token = {"access_token": session["livekit_client_token"]}
    socket = await http.ws_connect("/_emulator/rooms/join", params=token)
    await wait_for_frame(socket, '"joined"')
    return socket


async def wait_for_frame(socket: aiohttp.ClientWebSocketResponse, text: str) -> None:
    async for frame in socket:
        if text in str(frame.data):
            return
    raise CannotMeasure(f"a websocket closed before it had sent {text}")


async def in_lanes(
    lanes: int, work: Callable[[Item], Awaitable[Outcome]], items: Iterable[Item]
) -> list[Outcome]:
    """Do the work on each item, so many at a time."""
    waiting = iter(items)

    async def lane() -> list[Outcome]:
        return [await work(item) for item in waiting]

    done = await asyncio.gather(*(lane() for _ in range(lanes)))
    return [outcome for outcomes in done for outcome in outcomes]
