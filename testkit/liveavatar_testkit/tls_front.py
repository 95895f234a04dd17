"""https in front of the reference proxy, which leaves TLS to a load balancer."""

import asyncio
import os
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from urllib.parse import urlsplit

from liveavatar_emulator.options import IDLE_TIMEOUT, REQUEST_TIMEOUT
from liveavatar_testkit.exits import CommandError, ExitStatus

MAX_CONNECTIONS = 1000
_CHUNK_BYTES = 64 * 1024


@asynccontextmanager
async def tls_front(
    plain_url: str, host: str, port: int, context: ssl.SSLContext
) -> AsyncIterator[int]:
    """Pass every connection on to `plain_url`. Yields the port."""
    target = urlsplit(plain_url)
    relays: set[asyncio.Task[None]] = set()

    async def relay(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            with suppress(OSError):
                far_reader, far_writer = await asyncio.open_connection(target.hostname, target.port)
                await asyncio.gather(_copy(reader, far_writer), _copy(far_reader, writer))
        finally:
            writer.close()

    def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(relays) >= MAX_CONNECTIONS:
            writer.close()
            return
        relays.add(task := asyncio.create_task(relay(reader, writer)))
        task.add_done_callback(relays.discard)

    try:
        # One address, since with port 0 each would get a port of its own.
        address = "127.0.0.1" if host == "localhost" else host
        server = await asyncio.start_server(
            accept, address, port, ssl=context, ssl_handshake_timeout=REQUEST_TIMEOUT
        )
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        message = f"the proxy cannot listen on {host} port {port}: {cause}"
        raise CommandError(ExitStatus.UNREACHABLE, message) from None
    try:
        yield server.sockets[0].getsockname()[1]
    finally:
        server.close()
        for task in relays:
            task.cancel()
        await asyncio.gather(*relays, return_exceptions=True)


async def _copy(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    try:
        with suppress(OSError):
            while True:
                async with asyncio.timeout(IDLE_TIMEOUT):
                    data = await reader.read(_CHUNK_BYTES)
                if not data:
                    break
                writer.write(data)
                await writer.drain()
    finally:
        writer.close()
