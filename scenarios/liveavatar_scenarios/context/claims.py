"""Brings a scenario's account the sessions that a proxy makes for it, whatever the proxy sends.

A token request that names the ids from a customer's config lands in that customer's account by
itself, so such a proxy can take every scenario at once. Any other takes one token call at a time,
while the caller's account claims all token requests. Either way, the session in a reply is claimed.
"""

import asyncio
import secrets
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Any

import aiohttp

from liveavatar_emulator.client import AsyncControl, ControlError
from liveavatar_scenarios.patterns.references import walk

PROBE_TIMEOUT = 10.0
# Longer than any wait for a reply. It matters only if the run is killed.
CLAIM_SECONDS = 600
_TOKEN_ROUTE = "/v1/sessions/token"
# Well inside the limit on a body, however the text is escaped; and the longest credential.
_PIECE, _OVERLAP = 80_000, 256


async def follows_the_config(emulator_url: str, proxy_url: str, patience: float) -> bool:
    """Whether the proxy asks for two customers' tokens with their own ids, and no others."""
    timeout = aiohttp.ClientTimeout(total=PROBE_TIMEOUT * patience)
    async with AsyncExitStack() as stack:
        http = await stack.enter_async_context(aiohttp.ClientSession(timeout=timeout))
        try:
            for _ in range(2):
                control = AsyncControl(emulator_url, f"probe-{secrets.token_hex(12)}")
                await stack.enter_async_context(control)
                stack.push_async_callback(_forget, control)
                if not await _asks_with_own_ids(control, http, proxy_url):
                    return False
        except (aiohttp.ClientError, TimeoutError, ControlError):
            # Taking turns would not help a proxy that does not answer, only multiply the wait.
            return True
    return True


async def _asks_with_own_ids(control: AsyncControl, http: aiohttp.ClientSession, url: str) -> bool:
    customer = await control.add_customer()
    headers, body = {"X-Api-Key": customer["api_key"]}, {"conversation_id": None}
    async with http.post(
        url.rstrip("/") + _TOKEN_ROUTE, headers=headers, json=body, allow_redirects=False
    ):
        pass
    calls = (await control.journal(service="liveavatar", operation="create_token"))["entries"]
    ids = [
        value
        for call in calls
        for path, value in walk(call["body"])
        if value and path and str(path[-1]).rpartition("_")[2] == "id"
    ]
    return bool(ids) and all(each in customer.values() for each in ids)


async def _forget(control: AsyncControl) -> None:
    with suppress(ControlError):
        await control.delete_account()


class Claims:
    """One scenario's. With `turns`, which the run's scenarios share, token calls take turns."""

    def __init__(self, control: AsyncControl, turns: asyncio.Lock | None) -> None:
        self._control = control
        self._turns = turns
        # Whether a credential of the proxy may be in a reply, but is too short to tell.
        self.uncertain = False

    async def claim_every_token(self) -> None:
        """For a scenario that runs alone."""
        self._turns = None
        await self._control.claim_tokens(CLAIM_SECONDS)

    @asynccontextmanager
    async def token_call(self) -> AsyncIterator[None]:
        if self._turns is None:
            yield
            return
        async with self._turns:
            await self._control.claim_tokens(CLAIM_SECONDS)
            try:
                yield
            finally:
                with suppress(ControlError):
                    await self._control.release_tokens()

    async def claim_session(self, reply: Any) -> None:
        data = reply.get("data") if isinstance(reply, dict) else None
        session_id = data.get("session_id") if isinstance(data, dict) else None
        if isinstance(session_id, str) and session_id:
            # One that the proxy made up, or has already started, fails the step that needs it.
            with suppress(ControlError):
                await self._control.claim_session(session_id[:_OVERLAP])

    async def credentials_in(self, text: str) -> dict[str, str]:
        """By service, the credentials that this account was called with and the text holds."""
        found: dict[str, str] = {}
        for start in range(0, len(text), _PIECE):
            piece = {"text": text[start : start + _PIECE + _OVERLAP]}
            answer = await self._control.call("POST", "secrets", "find", body=piece)
            found |= {each["service"]: each["secret"] for each in answer["found"]}
            self.uncertain |= answer["uncertain"]
        return found
