"""Outgoing HTTP, with a bound on time and size."""

import asyncio
import math
import time
from collections.abc import Mapping
from typing import Any, NamedTuple
from urllib.parse import quote

import aiohttp
from yarl import URL

from liveavatar_contracts.text.json_text import JsonError, parse_json
from liveavatar_proxy.errors import RequestError
from liveavatar_proxy.metrics import Metrics
from liveavatar_proxy.upstream.retry_after import read_retry_after

MAX_REPLY_BYTES = 1024 * 1024
MAX_CONNECTIONS = 256
FAILING_SECONDS = 30.0
"""For so long after its latest call failed, a service counts as failing."""


class Reply(NamedTuple):
    status: int
    body: dict[str, Any]
    """Empty unless the reply was a JSON object."""
    retry_after: float | None = None

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300

    def explains(self, error: RequestError) -> RequestError:
        """The error, with what this reply says of trying again."""
        error.retry_after, error.refused = self.retry_after, 400 <= self.status < 500
        return error


class Service:
    def __init__(self, name: str, base_url: str, timeout: float, metrics: Metrics) -> None:
        self._timings = metrics.calls
        self._failed_at = -math.inf
        self.label = name.split()[-1].lower()
        self._name = name
        self._base_url = str(URL(base_url)).rstrip("/")
        self._timeout = timeout
        self._http = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=MAX_CONNECTIONS),
            timeout=aiohttp.ClientTimeout(),
            # One customer's cookies must not ride on another's calls.
            cookie_jar=aiohttp.DummyCookieJar(),
        )

    @property
    def is_failing(self) -> bool:
        return time.monotonic() < self._failed_at + FAILING_SECONDS

    def note_failure(self) -> None:
        self._failed_at = time.monotonic()

    async def call(
        self,
        method: str,
        path: str,
        headers: Mapping[str, str],
        body: object = None,
        *,
        patience: float = 1,
    ) -> Reply:
        """Raises `RequestError` (502, 504) without a whole reply. `patience` scales the timeout."""
        timeout = self._timeout * patience
        began, outcome = time.perf_counter(), "no_reply"
        try:
            async with (
                asyncio.timeout(timeout),
                self._http.request(
                    method,
                    URL(self._base_url + path, encoded=True),
                    headers=headers,
                    json=body,
                    allow_redirects=False,  # A redirect would carry our secrets to another host.
                ) as response,
            ):
                wait = response.headers.get("Retry-After")
                retry_after = read_retry_after(wait, time.time()) if wait else None
                reply = Reply(response.status, await self._read(response), retry_after)
                outcome = f"{reply.status // 100}xx"
                return reply
        except TimeoutError:
            message = f"{self._name} did not answer within {timeout:g} s."
            raise RequestError(504, "upstream_timeout", message) from None
        except (aiohttp.ClientError, OSError) as error:
            failure = self.failure(f"could not be reached ({type(error).__name__})")
            failure.refused = isinstance(error, aiohttp.ClientConnectorError)
            raise failure from None
        finally:
            self._failed_at = time.monotonic() if outcome in ("no_reply", "5xx") else -math.inf
            self._timings.labels(self.label, outcome).observe(time.perf_counter() - began)

    def failure(self, what: str) -> RequestError:
        return RequestError(502, "upstream_failed", f"{self._name} {what}.")

    async def close(self) -> None:
        await self._http.close()

    async def _read(self, response: aiohttp.ClientResponse) -> dict[str, Any]:
        data = bytearray()
        async for chunk in response.content.iter_any():
            data += chunk
            if len(data) > MAX_REPLY_BYTES:
                return {}
        try:
            body = parse_json(bytes(data))
        except JsonError:
            return {}
        return body if isinstance(body, dict) else {}


def segment(value: str) -> str:
    return quote(value, safe="")
