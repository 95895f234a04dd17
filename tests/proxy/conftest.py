"""Each test of a running proxy runs twice: one instance on SQLite, and two on PostgreSQL."""

import asyncio
import os
import sys
from contextlib import AsyncExitStack, asynccontextmanager

import aiohttp
import pytest
from aiohttp import web

from liveavatar_proxy.server import serving
from liveavatar_proxy.settings import read_settings
from tests.proxy.postgres_server import running_postgres
from tests.proxy.stand_in import SERVICE_SECRET, UPSTREAM_KEY, Plugin, StandIn


@pytest.fixture(scope="session")
def postgres():
    with running_postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'proxy.db'}"
    return request.getfixturevalue("postgres").empty_schema()


@pytest.fixture
def instances(database_url):
    return 1 if database_url.startswith("sqlite") else 2


@pytest.fixture
async def services():
    stand_in = StandIn()
    runner = web.AppRunner(stand_in.app, shutdown_timeout=0.01, handler_cancellation=True)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    stand_in.url = f"http://127.0.0.1:{runner.addresses[0][1]}"
    yield stand_in
    await runner.cleanup()


@pytest.fixture
def environ(services, database_url):
    return {
        "PORT": "0",
        "LIVEAVATAR_BASE_URL": services.url,
        "LIVEAVATAR_API_KEY": UPSTREAM_KEY,
        "PETYA_BASE_URL": services.url,
        "AVATAR_SERVICE_SECRET": SERVICE_SECRET,
        "DATABASE_URL": database_url,
        "SESSION_CHECK_INTERVAL": "0.05",
        "SESSION_CHECKS_PER_SECOND": "20",
    }


@pytest.fixture
async def http():
    async with aiohttp.ClientSession() as session:
        yield session


@pytest.fixture
def proxy(environ, http, instances):
    """`async with proxy(NAME="value") as plugin`. Leaving it delivers all that is due."""

    @asynccontextmanager
    async def running(**more):
        settings = read_settings(environ | more)
        async with AsyncExitStack() as stack:
            urls = [await stack.enter_async_context(serving(settings)) for _ in range(instances)]
            yield Plugin(http, *urls)

    return running


@pytest.fixture
async def plugin(proxy):
    async with proxy() as running:
        yield running


@pytest.fixture
async def launch(environ):
    processes = []

    async def start(**more):
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", "liveavatar_proxy"),
            env=os.environ | environ | more,
            stderr=asyncio.subprocess.PIPE,
        )
        processes.append(process)
        return process

    yield start
    for process in processes:
        if process.returncode is None:
            process.kill()
        await process.communicate()
