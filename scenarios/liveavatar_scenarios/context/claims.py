"""Brings a scenario's account the sessions that a proxy makes for it, whatever the proxy sends.

A token request that names the ids from a customer's config lands in that customer's account by
itself, so such a proxy can take every scenario at once. Any other takes one token call at a time,
while the caller's account claims all token requests. Either way, the session in a reply is claimed.
"""

import asyncio
import re
import secrets
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Any

import aiohttp

from liveavatar_contracts.hosts import USER_AGENT
from liveavatar_contracts.own_routes.replies import pieces
from liveavatar_contracts.patterns.values import walk
from liveavatar_contracts.text.json_text import field
from liveavatar_contracts.text.tokens import read_claims
from liveavatar_emulator.client import AsyncControl, ControlError
from liveavatar_scenarios.failures import Miswired

PROBE_TIMEOUT = 10.0
# Longer than any wait for a reply. It matters only if the run is killed.
CLAIM_SECONDS = 600
# A person may be looking at a page, and its emulator ends with the run.
EXCLUSIVE_SECONDS = 86_400
_TOKEN_ROUTE = "/v1/sessions/token"
_LONGEST_ID = 256
_TOKEN_FIELD = re.compile(r"livekit_?client_?token", re.I)


async def probe(emulator_url: str, proxy_url: str, patience: float = 1) -> bool:
    """Whether the proxy asks for two customers' tokens with their own ids, and no others.

    Raises `Miswired` at the first token that does not come from this emulator.
    """
    timeout = aiohttp.ClientTimeout(total=PROBE_TIMEOUT * patience)
    async with AsyncExitStack() as stack:
        session = aiohttp.ClientSession(timeout=timeout, headers={"User-Agent": USER_AGENT})
        http = await stack.enter_async_context(session)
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
    customer, reply = await control.add_customer(), None
    headers = {"X-Api-Key": customer["api_key"], "Connection": "close"}
    url, body = url.rstrip("/") + _TOKEN_ROUTE, {"conversation_id": None}
    async with http.post(url, headers=headers, json=body, allow_redirects=False) as response:
        with suppress(ValueError, RecursionError):
            reply = await response.json(content_type=None) if response.ok else None
    calls = (await control.journal(service="liveavatar", operation="create_token"))["entries"]
    await Claims(control, Wiring()).claim_session(reply)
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


@dataclass
class Wiring:
    """What a run has learnt of its proxy."""

    # Held for each token call, if its token requests do not show whose they are.
    token_turns: asyncio.Lock | None = None
    # Whether it has handed out a session from elsewhere. It is then called no more.
    is_wrong: bool = False
    # Whether an app has had a session of this emulator. A token that it has kept is then no sign.
    is_right: bool = False


class Claims:
    """One scenario's."""

    def __init__(self, control: AsyncControl, wiring: Wiring) -> None:
        self._control = control
        self.wiring = wiring
        self._turns = wiring.token_turns
        # Whether a credential of the proxy may be in a reply, but is too short to tell.
        self.uncertain = False

    async def claim_every_call(self, *, exclusive: bool = False) -> None:
        """For a scenario that runs alone."""
        self._turns = None
        seconds = EXCLUSIVE_SECONDS if exclusive else CLAIM_SECONDS
        claim = {"seconds": seconds, "all_calls": True, "exclusive": exclusive}
        await self._control.call("POST", "tokens", "claim", body=claim)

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

    def check_wiring(self) -> None:
        if self.wiring.is_wrong:
            raise Miswired

    async def claim_session(self, reply: Any) -> None:
        """Of the reply to a token call. Raises `Miswired`."""
        session_id = field(field(reply, "data"), "session_id") or field(reply, "session_id")
        if isinstance(session_id, str) and session_id:
            try:
                await self._control.claim_session(session_id[:_LONGEST_ID])
            except ControlError as error:
                # One that the proxy has started already fails the step that needs it.
                if error.status == 404:
                    await self._require_a_call()

    async def check_own_route(self, reply: Any) -> None:
        """A server's own route may put a token anywhere in its reply. Raises `Miswired`."""
        if any(_is_a_token(path, value) for path, value in walk(reply)):
            await self._require_a_call()

    async def holds_a_foreign_token(self, reply: Any) -> bool:
        """Of a reply that a page got, before any session was made in this account."""
        for path, value in walk(reply):
            if _is_a_token(path, value):
                named = str((read_claims(value) or {}).get("session_id", "none"))
                try:  # The app may have got it before the scenario began.
                    await self._control.claim_session(named[:_LONGEST_ID] or "none")
                except ControlError as error:
                    made = await self._control.journal(name="session.created", limit=1)
                    return error.status == 404 and not made["entries"]
        return False

    async def _require_a_call(self) -> None:
        """A proxy that has asked this emulator may still give its sessions ids of its own."""
        if not (await self._control.journal(service="liveavatar", wire="http", limit=1))["entries"]:
            self.wiring.is_wrong = True
            raise Miswired

    async def credentials_in(self, text: str) -> dict[str, str]:
        """By service, the credentials that this account was called with and the text holds."""
        found: dict[str, str] = {}
        for piece in pieces(text):
            answer = await self._control.call("POST", "secrets", "find", body={"text": piece})
            found |= {each["service"]: each["secret"] for each in answer["found"]}
            self.uncertain |= answer["uncertain"]
        return found


def _is_a_token(path: tuple[str | int, ...], value: object) -> bool:
    claims = read_claims(value) or {}
    is_for_a_room = bool(claims and path and _TOKEN_FIELD.fullmatch(str(path[-1])))
    return is_for_a_room or claims.keys() >= {"session_id", "start_session_data"}
