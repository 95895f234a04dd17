"""Puts the parts together, and takes them apart in an order that loses nothing."""

import asyncio
import os
import socket
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from aiohttp import web
from yarl import URL

from liveavatar_proxy.http.routes import application
from liveavatar_proxy.metrics import Metrics
from liveavatar_proxy.operations import Operations
from liveavatar_proxy.settings import Settings
from liveavatar_proxy.storage.database import Database
from liveavatar_proxy.storage.keyring import unlock
from liveavatar_proxy.storage.migrations import migrate
from liveavatar_proxy.upstream.backend import Backend
from liveavatar_proxy.upstream.calls import Service
from liveavatar_proxy.upstream.config_cache import ConfigCache
from liveavatar_proxy.upstream.liveavatar import START_PATIENCE, LiveAvatar
from liveavatar_proxy.workers.sender import OutboxSender
from liveavatar_proxy.workers.stops import UnrecordedStops
from liveavatar_proxy.workers.watcher import Watcher

BACKLOG = 1024


class CannotListen(Exception):
    """The address is taken, or is not this machine's."""


@asynccontextmanager
async def serving(settings: Settings) -> AsyncIterator[str]:
    """Serve, and yield the URL. Leaving answers the requests in hand and delivers what is due."""
    async with AsyncExitStack() as stack:
        app = application(await _operations(settings, stack))
        runner = web.AppRunner(
            app, access_log=None, shutdown_timeout=settings.upstream_timeout * START_PATIENCE
        )
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        try:
            await web.TCPSite(runner, settings.host, settings.port, backlog=BACKLOG).start()
        except (OSError, UnicodeError) as error:
            raise CannotListen(
                f"cannot listen on {settings.host} port {settings.port}: {_cause(error)}"
                " (HOST and PORT choose the address)"
            ) from None
        yield str(URL.build(scheme="http", host=settings.host, port=runner.addresses[0][1]))


async def _operations(settings: Settings, stack: AsyncExitStack) -> Operations:
    metrics = Metrics()

    def service(name: str, base_url: str) -> Service:
        opened = Service(name, base_url, settings.upstream_timeout, metrics)
        stack.push_async_callback(opened.close)
        return opened

    database = Database(settings.database_url)
    stack.push_async_callback(database.close)
    await database.transact(migrate)
    seal = await database.transact(
        unlock, settings.service_secret, settings.previous_service_secret
    )
    services = (
        service("The backend", settings.petya_base_url),
        service("LiveAvatar", settings.liveavatar_base_url),
    )
    backend = Backend(services[0], settings.service_secret)
    liveavatar = LiveAvatar(services[1], settings.liveavatar_api_key, sandbox=settings.sandbox)
    sender = OutboxSender(database, backend, seal, metrics)
    unrecorded = UnrecordedStops(database, liveavatar, settings)
    stack.push_async_callback(
        lambda: asyncio.gather(sender.drain(settings.upstream_timeout), unrecorded.close())
    )
    watcher = Watcher(database, liveavatar, sender, unrecorded, settings)
    stack.push_async_callback(watcher.close)
    configs = ConfigCache(backend.config, settings.config_cache_seconds)
    return Operations(
        settings=settings,
        database=database,
        seal=seal,
        configs=configs,
        liveavatar=liveavatar,
        sender=sender,
        watcher=watcher,
        unrecorded=unrecorded,
        services=services,
        metrics=metrics,
    )


def _cause(error: OSError | UnicodeError) -> str:
    if isinstance(error, socket.gaierror | UnicodeError):
        return "no such host"
    return os.strerror(error.errno).lower() if error.errno else str(error)
