"""Spares the backend when many visitors of one customer arrive together."""

import asyncio
from collections.abc import Awaitable, Callable

from liveavatar_proxy.upstream.backend import AvatarConfig

MAX_CUSTOMERS = 10_000


class ConfigCache:
    """Callers share a fetch that is under way. Only a success is kept, for `lifetime` seconds."""

    def __init__(self, fetch: Callable[[str], Awaitable[AvatarConfig]], lifetime: float) -> None:
        self._fetch = fetch
        self._lifetime = lifetime
        self._entries: dict[str, asyncio.Future[AvatarConfig]] = {}

    async def get(self, customer_key: str) -> AvatarConfig:
        if customer_key not in self._entries:
            if not self._lifetime or len(self._entries) >= MAX_CUSTOMERS:
                return await self._fetch(customer_key)
            self._entries[customer_key] = entry = asyncio.ensure_future(self._fetch(customer_key))
            entry.add_done_callback(lambda _: self._expire(customer_key))
        # One caller's going away must not cancel the fetch for the others.
        return await asyncio.shield(self._entries[customer_key])

    def _expire(self, customer_key: str) -> None:
        entry = self._entries[customer_key]
        if entry.cancelled() or entry.exception():
            del self._entries[customer_key]
        else:
            entry.get_loop().call_later(self._lifetime, self._entries.pop, customer_key)
