"""With TEST_POSTGRES_URL set, every test of a running proxy also runs on that server."""

import os
import uuid
from contextlib import asynccontextmanager

import aiohttp
import pytest
from aiohttp import web
from yarl import URL

from liveavatar_proxy.server import serving
from liveavatar_proxy.settings import read_settings
from tests.proxy.stand_in import SERVICE_SECRET, UPSTREAM_KEY, Plugin, StandIn

POSTGRES_URL = os.environ.get("TEST_POSTGRES_URL")


@pytest.fixture(params=["sqlite", "postgres"] if POSTGRES_URL else ["sqlite"])
def database_url(request, tmp_path):
    if request.param == "sqlite":
        yield f"sqlite:///{tmp_path / 'proxy.db'}"
        return
    import psycopg

    name = f"test_{uuid.uuid4().hex}"
    with psycopg.connect(POSTGRES_URL, autocommit=True) as admin:
        admin.execute(f"CREATE SCHEMA {name}")
        yield str(URL(POSTGRES_URL).update_query(options=f"-csearch_path={name}"))
        admin.execute(f"DROP SCHEMA {name} CASCADE")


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
def proxy(environ, http):
    """`async with proxy(NAME="value") as plugin`. Leaving it delivers all that is due."""

    @asynccontextmanager
    async def running(**more):
        async with serving(read_settings(environ | more)) as url:
            yield Plugin(http, url)

    return running


@pytest.fixture
async def plugin(proxy):
    async with proxy() as running:
        yield running
