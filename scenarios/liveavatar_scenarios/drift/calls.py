"""REST calls to a service that may be real. Every session that they start, they stop."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import aiohttp

from liveavatar_contracts.text.json_text import JsonError, parse_json
from liveavatar_scenarios.drift.traces import Answer
from liveavatar_scenarios.events import Door

TOKEN, START, STOP = (f"/v1/sessions/{action}" for action in ("token", "start", "stop"))
MAX_REPLY_BYTES = 1024 * 1024
# Together these fit in the 15 s that a command gets after Ctrl-C.
START_GRACE = 5.0
STOP_ATTEMPTS = 3
STOP_TIMEOUT = 2.0
STOP_PAUSE = 0.5


@dataclass(frozen=True)
class Endpoint:
    url: str
    api_key: str = field(repr=False)
    door: Door
    timeout: float  # Real seconds for a reply or an event.
    warn: Callable[[str], None]


class Calls:
    def __init__(self, target: Endpoint, http: aiohttp.ClientSession) -> None:
        self._target = target
        self._http = http
        self._starts: dict[str, asyncio.Task[Answer]] = {}

    async def call(
        self, method: str, path: str, headers: Mapping[str, str], body: Any = None
    ) -> Answer:
        if path == TOKEN:
            body = {**body, "is_sandbox": True}
        return await self._fetch(method, path, headers, body, self._target.timeout)

    async def start(self, session_id: str, headers: Mapping[str, str]) -> Answer:
        # Noted first, and not cancelled with its caller: a start may succeed without our hearing.
        self._starts[session_id] = asyncio.create_task(self.call("POST", START, headers))
        answer = await asyncio.shield(self._starts[session_id])
        if 400 <= (answer.status or 0) < 500:
            del self._starts[session_id]
        return answer

    async def stop(self, session_id: str, headers: Mapping[str, str]) -> Answer:
        answer = await self.call("POST", STOP, headers)
        if succeeded(answer):
            self._starts.pop(session_id, None)
        return answer

    async def stop_the_rest(self) -> None:
        for session_id, start in self._starts.items():
            answered, _ = await asyncio.wait([start], timeout=START_GRACE)
            start.cancel()
            # A stop that overtakes its start may stop nothing.
            if not (await self._insist_on_stop(session_id) and answered):
                self._target.warn(
                    f"session {session_id} may still be running; the sandbox ends it in a minute"
                )
        self._starts.clear()

    async def _insist_on_stop(self, session_id: str) -> bool:
        key, body = {"X-API-KEY": self._target.api_key}, {"session_id": session_id}
        for attempt in range(STOP_ATTEMPTS):
            await asyncio.sleep(STOP_PAUSE if attempt else 0)
            if succeeded(await self._fetch("POST", STOP, key, body, STOP_TIMEOUT)):
                return True
        return False

    async def _fetch(
        self, method: str, path: str, headers: Mapping[str, str], body: Any, timeout: float
    ) -> Answer:
        url, data = self._target.url + path, bytearray()
        try:
            async with (
                asyncio.timeout(timeout),
                # A redirect would carry the key to another host.
                self._http.request(
                    method, url, headers=headers, json=body, allow_redirects=False
                ) as response,
            ):
                while len(data) <= MAX_REPLY_BYTES and (chunk := await response.content.readany()):
                    data += chunk
        except (aiohttp.ClientError, OSError, ValueError):
            return Answer(None, None)
        with suppress(JsonError):
            return Answer(response.status, parse_json(bytes(data)))
        return Answer(response.status, data.decode(errors="replace"))


def succeeded(answer: Answer) -> bool:
    return 200 <= (answer.status or 0) < 300
