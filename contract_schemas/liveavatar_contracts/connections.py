"""Calls to a proxy that survive the end of an idle connection, as a browser's do.

A server's keep-alive timer may close a connection just as a request is written to it. A browser
then sends the request again, so the plugin never sees that.
"""

from types import SimpleNamespace
from typing import Any

import aiohttp
from yarl import URL


def reuse_tracing() -> aiohttp.TraceConfig:
    """For the session that `send_as_a_browser` is given."""

    async def note_reuse(session: object, context: SimpleNamespace, details: object) -> None:
        if context.trace_request_ctx is not None:
            context.trace_request_ctx["is_reused"] = True

    tracing = aiohttp.TraceConfig()
    tracing.on_connection_reuseconn.append(note_reuse)
    return tracing


async def send_as_a_browser(
    http: aiohttp.ClientSession, method: str, url: str | URL, **options: Any
) -> aiohttp.ClientResponse:
    """Each failure uses up one of the pool's connections, and on a new one none is repeated."""
    while True:
        attempt = {"is_reused": False}
        try:
            return await http.request(method, url, trace_request_ctx=attempt, **options)
        except (aiohttp.ServerDisconnectedError, aiohttp.ClientOSError, ConnectionResetError):
            if not attempt["is_reused"]:
                raise
