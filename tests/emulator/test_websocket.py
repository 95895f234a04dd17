"""Every way in which a websocket ends, over TLS, whose transport is the easiest to upset."""

import asyncio
import ssl

import aiohttp
import pytest

from liveavatar_emulator.server import Emulator, ServerOptions
from liveavatar_testkit.files.certificate import load_certificate
from tests.emulator.api import FULL
from tests.emulator.sockets import LITE, PATIENCE
from tests.testkit.certificates import issue


@pytest.fixture
async def http(tmp_path):
    files = issue(tmp_path, "127.0.0.1")
    trust = aiohttp.TCPConnector(ssl=ssl.create_default_context(cafile=files.cert))
    options = ServerOptions(tls=load_certificate(files.cert, files.key).context)
    async with (
        Emulator(options) as emulator,
        aiohttp.ClientSession(
            emulator.url, connector=trust, headers={"X-API-KEY": "k"}, raise_for_status=True
        ) as http,
    ):
        yield http


async def post(http, path, body=None, **headers):
    return await (await http.post(path, json=body, headers=headers)).json()


@pytest.mark.parametrize("ending", ["client closes", "client vanishes", "fault", "session ends"])
@pytest.mark.parametrize(
    ("mode", "cut", "noted"),
    [(LITE, "drop_socket", "socket.closed"), (FULL, "drop_signalling", "participant.left")],
    ids=["LITE", "JSON websocket"],
)
async def test_it_ends_with_no_error(http, caplog, mode, cut, noted, ending):
    token = (await post(http, "/v1/sessions/token", mode))["data"]["session_token"]
    session = (await post(http, "/v1/sessions/start", Authorization=f"Bearer {token}"))["data"]
    join = f"/_emulator/rooms/join?access_token={session['livekit_client_token']}"
    before = asyncio.all_tasks()
    socket = await http.ws_connect(session["ws_url"] or join)
    await socket.receive()
    if ending == "client closes":
        await socket.close()
    elif ending == "client vanishes":
        socket.get_extra_info("socket").shutdown(2)
    elif ending == "fault":
        await post(http, "/_emulator/faults", {"stage": "now", "effect": cut})
    else:
        noted = "session.ended"
        await post(http, f"/_emulator/sessions/{session['session_id']}/end", {})
    async for _ in socket:
        pass
    query = {"name": noted, "wait": PATIENCE}
    assert (await (await http.get("/_emulator/journal", params=query)).json())["entries"]
    await http.close()
    if serving := asyncio.all_tasks() - before:
        await asyncio.wait(serving)
    assert [record.getMessage() for record in caplog.records] == []
