import asyncio
import json
import socket

import pytest

from liveavatar_proxy.main import main
from liveavatar_proxy.settings import InvalidSettings, read_settings
from tests.proxy.stand_in import ALICE, SERVICE_SECRET, UPSTREAM_KEY, Plugin, url_of

REQUIRED = {
    "LIVEAVATAR_BASE_URL": "http://127.0.0.1:8700",
    "LIVEAVATAR_API_KEY": "key",
    "PETYA_BASE_URL": "http://127.0.0.1:8700",
    "AVATAR_SERVICE_SECRET": "secret",
}


def test_every_missing_setting_is_named_in_one_line(capsys):
    assert main({}) == 2
    assert capsys.readouterr().err == f"error: not set: {', '.join(REQUIRED)}\n"


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("PORT", "http"),
        ("PORT", "65536"),
        ("PETYA_BASE_URL", "127.0.0.1:8700"),
        ("PETYA_BASE_URL", "http://127.0.0.1:port"),
        ("PETYA_BASE_URL", "/"),
        ("LIVEAVATAR_API_KEY", "two\nlines"),
        ("DATABASE_URL", "mysql://127.0.0.1/db"),
        ("CORS_ORIGIN", "shop.example"),
        ("UPSTREAM_TIMEOUT", "nan"),
        ("LOG_LEVEL", "loud"),
        ("CONFIG_CACHE_SECONDS", "-1"),
        ("CUSTOMER_LIVE_SESSIONS", "0"),
        ("CUSTOMER_TOKENS_PER_MINUTE", "1.5"),
    ],
)
def test_a_wrong_setting_is_named(name, value):
    with pytest.raises(InvalidSettings, match=f"^{name} "):
        read_settings(REQUIRED | {name: value})


async def test_a_port_in_use_is_one_line_and_status_3(launch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        process = await launch(PORT=str(port))
        [line] = (await process.communicate())[1].decode().splitlines()
    assert process.returncode == 3
    assert line.startswith(f"error: cannot listen on 127.0.0.1 port {port}: ")


async def test_a_file_that_is_no_database_is_one_line_and_is_left_alone(launch, tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("my notes " * 20)
    process = await launch(DATABASE_URL=f"sqlite:///{path}")
    [line] = (await process.communicate())[1].decode().splitlines()
    assert (process.returncode, str(path) in line) == (3, True)
    assert path.read_text() == "my notes " * 20


async def test_sigterm_finishes_the_work_in_hand_and_no_secret_is_written(
    launch, services, http, tmp_path
):
    process = await launch(LOG_LEVEL="debug")
    plugin = Plugin(http, await url_of(process))
    session = await plugin.open()
    await plugin.say(session, "hello")
    gate = services.hold("stop")
    stopping = asyncio.create_task(plugin.stop(session))
    await services.until(lambda: services.seen("stop"))
    process.terminate()
    gate.set()
    assert (await stopping).status == 200
    log = (await process.communicate())[1]
    assert process.returncode == 0
    assert len(services.stored("status")) == 1
    assert json.loads(log.splitlines()[0])["request_id"]
    written = log + b"".join(path.read_bytes() for path in tmp_path.iterdir())
    for secret in (ALICE, UPSTREAM_KEY, SERVICE_SECRET, f"jwt.{session}.signed"):
        assert secret.encode() not in written


async def test_what_was_acknowledged_survives_a_kill(launch, proxy, services, http):
    process = await launch()
    plugin = Plugin(http, await url_of(process))
    session = await plugin.open()
    services.hold("messages")
    await plugin.say(session, "one", "two")
    await plugin.stop(session)
    process.kill()
    await process.wait()
    services.overrides.clear()
    async with proxy():
        await services.completed()
    assert services.texts() == ["one", "two"]
