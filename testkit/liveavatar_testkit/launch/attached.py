"""An emulator that another process runs."""

from typing import Any, Self

import aiohttp

from liveavatar_emulator.client import TIMEOUT_SECONDS
from liveavatar_emulator.control.guard import ADMIN_HEADER
from liveavatar_testkit.exits import CommandError, ExitStatus


class Attached:
    """An async context manager. It reads an account by its handle, which leaves no mark on it."""

    def __init__(self, url: str, admin_token: str | None) -> None:
        self.url = url
        self._headers = {ADMIN_HEADER: admin_token.strip()} if admin_token else {}

    async def __aenter__(self) -> Self:
        timeout = aiohttp.ClientTimeout(TIMEOUT_SECONDS)
        self._http = aiohttp.ClientSession(headers=self._headers, timeout=timeout)
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self._http.close()

    async def read(self, path: str, field: str, handle: str = "") -> Any:
        """That field of the reply, or with "" all of it; None if the account has gone.

        Raises `CommandError`, as `post` does.
        """
        return await self._call("GET", path, field, {"X-Account": handle}, None)

    async def post(self, path: str, key: str, body: object = None) -> Any:
        return await self._call("POST", path, "", {"X-API-KEY": key}, body)

    async def _call(
        self, method: str, path: str, field: str, headers: dict[str, str], sent: object
    ) -> Any:
        url, status, body = f"{self.url}/_emulator/{path}", 0, None
        try:
            async with self._http.request(
                method, url, headers=headers, json=sent, allow_redirects=False
            ) as reply:
                status, body = reply.status, await reply.json(content_type=None)
        except (aiohttp.ClientError, TimeoutError) as error:
            message = f"no answer from an emulator at {self.url}: {str(error) or 'it timed out'}"
            hint = "Start one with `liveavatar-testkit serve`, or give its URL with --url."
            raise CommandError(ExitStatus.UNREACHABLE, message, hint) from None
        except ValueError:
            pass
        body = body if isinstance(body, dict) else {}
        if field in body or (headers.get("X-Account") and status == 404):
            return body.get(field)
        if status == 200 and not field:
            return body
        why = body.get("error") if status == 403 else "it does not answer as an emulator does"
        raise CommandError(ExitStatus.UNREACHABLE, f"{self.url} cannot be used: {why}")
