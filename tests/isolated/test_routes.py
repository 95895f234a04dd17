"""`--route` leads a host to a server of the user's, and `--map` serves a folder."""

import asyncio
import json
import sys
import threading

import pytest
from aiohttp import web

from tests.isolated.decoy import ADDRESS
from tests.isolated.running import browsing, interrupt, run_exec
from tests.isolated.test_other_hosts import GET

MINE = "api.shop.example"
STATUS = ["curl", "-s", "--path-as-is", "-o", "/dev/null", "-w", "%{http_code} %{content_type}"]


async def answer(request):
    if request.path.endswith("/socket"):
        await (socket := web.WebSocketResponse()).prepare(request)
        async for frame in socket:
            await socket.send_str(frame.data.upper())
        return socket
    if request.path.endswith("/events"):  # It never ends, so the client gets it only if streamed.
        await (stream := web.StreamResponse()).prepare(request)
        await stream.write(b"data: first\n")
        await asyncio.Event().wait()
    seen = [request.path_qs, request.host, request.headers.get("X-Forwarded-Host")]
    return web.json_response(seen, headers={"Access-Control-Allow-Origin": "*"})


@pytest.fixture(scope="module")
def local():
    """The host and port of the user's own server."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()

    async def start():
        await (runner := web.ServerRunner(web.Server(answer), shutdown_timeout=0.01)).setup()
        await web.TCPSite(runner, "127.0.0.1", 0).start()
        return runner

    runner = asyncio.run_coroutine_threadsafe(start(), loop).result()
    yield f"127.0.0.1:{runner.addresses[0][1]}"
    asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
    loop.call_soon_threadsafe(loop.stop)


@pytest.mark.parametrize("client", GET)
@pytest.mark.parametrize("flag", ["--offline", "--isolate"])
def test_a_host_leads_to_the_users_server(testkit, local, client, flag):
    route = ["--route", f"{MINE}=http://{local}/base"]
    done = run_exec(testkit, flag, *route, "--", *GET[client], f"https://{MINE}/a?b=1")
    assert json.loads(done.stdout) == ["/base/a?b=1", local, MINE], done.stderr


def test_websockets_streams_and_second_requests_pass(testkit, local):
    source = f"""
import httpx
from websockets.sync.client import connect
with connect("wss://{MINE}/socket") as socket:
    socket.send("hi")
    print(socket.recv())
with httpx.Client(base_url="https://{MINE}") as client:
    print(client.get("/1").json()[0], client.get("/2").json()[0])
    with client.stream("GET", "/events") as reply:
        print(next(reply.iter_lines()))
"""
    testkit.write("liveavatar.yaml", f"route: {{{MINE}: 'http://{local}/v2'}}")
    done = run_exec(testkit, "--", sys.executable, "-c", source)
    assert done.stdout == "HI\n/v2/1 /v2/2\ndata: first\n", done.stderr


def test_a_route_wins_over_a_stand_in_in_the_browser_too(testkit, local):
    flags = ["--offline", "--route", f"api.openai.com=http://{local}", "--headless"]
    words = ["exec", "--port", "0", *flags, "--open", f"http://{local}/", "--", "sleep", "999"]
    with browsing(testkit, *words) as (process, page):
        seen = page.evaluate("fetch('https://api.openai.com/v1/models').then((r) => r.json())")
    assert seen == ["/v1/models", local, "api.openai.com"]
    interrupt(testkit, process)


def test_a_server_that_is_down_is_a_warning_and_production_is_not_called(testkit):
    route = ["--route", f"{MINE}=http://127.0.0.1:9"]
    done = run_exec(testkit, *route, "--", *STATUS, f"https://{MINE}/")
    assert done.stdout.startswith("502")
    assert f"could not reach your server for {MINE} at http://127.0.0.1:9" in done.stderr
    plain = run_exec(testkit, *route, "--", *GET["node"], f"http://{MINE}/")
    assert f"only https and wss on port 443 are redirected: {MINE}" in plain.stderr


@pytest.mark.parametrize("client", GET)
@pytest.mark.parametrize("flag", ["--isolate", "--no-isolate"])
def test_a_host_is_let_through_while_offline(user, decoy, client, flag):
    decoy.release()
    (hosts := user.folder / "hosts").write_text(f"{hosts.read_text()}{ADDRESS} {MINE}\n")
    done = run_exec(
        user, flag, "--offline", "--route", MINE, "--", *GET[client], f"https://{MINE}/"
    )
    assert decoy.callers, done.stderr
    assert "being offline" not in done.stderr


@pytest.mark.parametrize(
    ("path", "reply"),
    [
        ("lib/a.js?v=1", "200 text/javascript"),
        ("lib/é%20b.ts", "200 application/typescript"),
        ("lib/", "200 text/html"),
        *(
            (path, "404 application/json")
            for path in ("none.js", ".env", "../secret", "%2e%2e/secret")
        ),
    ],
)
def test_a_mapped_folder_serves_what_is_in_it_and_not_hidden(testkit, path, reply):
    (testkit.folder / "site").mkdir()
    for name in ("lib/a.js", "lib/é b.ts", "lib/index.html", ".env", "../secret"):
        testkit.write(f"site/{name}", "")
    mapped = ["--map", "https://cdn.example/npm/pkg@1=site"]
    done = run_exec(testkit, *mapped, "--", *STATUS, f"https://cdn.example/npm/pkg@1/{path}")
    assert done.stdout == reply
