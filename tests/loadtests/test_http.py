"""The generator's HTTP connection, against a server that sends exactly the bytes it is given."""

import asyncio
from contextlib import closing

import pytest

from liveavatar_loadtests.swarm import http
from liveavatar_loadtests.swarm.http import MAX_REPLY_BYTES, HttpConnection
from liveavatar_loadtests.swarm.meter import Failed

HEAD = b"HTTP/1.1 201 Created\r\n"
WHOLE = HEAD + b"Content-Length: 2\r\n\r\n{}"


class Server:
    def __init__(self):
        self.replies, self.requests, self.connections = [], [], 0
        self.hangs_up, self.hung_up = False, asyncio.Event()

    async def serve(self, reader, writer):
        self.connections += 1
        try:
            while True:
                self.requests.append(await reader.readuntil(b"\r\n\r\n"))
                if not (reply := self.replies.pop(0)):
                    break
                writer.write(reply)
                if self.hangs_up:
                    break
        except (asyncio.IncompleteReadError, ConnectionError):
            pass
        finally:
            writer.close()
            asyncio.get_running_loop().call_soon(self.hung_up.set)


@pytest.fixture
async def server():
    made = Server()
    async with await asyncio.start_server(made.serve, "127.0.0.1", 0) as listening:
        made.url = f"http://127.0.0.1:{listening.sockets[0].getsockname()[1]}"
        yield made


@pytest.fixture
def post(server):
    with closing(HttpConnection(f"{server.url}/under")) as connection:

        async def post(**headers):
            reply = await asyncio.to_thread(connection.request, "POST", "/a", headers, b"")
            return reply.status, reply.body

        yield post


@pytest.mark.parametrize(
    "reply",
    [
        WHOLE,
        b"HTTP/1.1 103 Early Hints\r\n\r\n" + WHOLE,
        HEAD + b"Transfer-Encoding: chunked\r\n\r\n1\r\n{\r\n1\r\n}\r\n0\r\n\r\n",
        HEAD + b"X-Name: Jos\xe9\r\ncontent-length: 2\r\n\r\n{}",
    ],
)
async def test_one_connection_carries_call_after_call(server, post, reply):
    server.replies = [reply] * 2
    assert [await post(), await post()] == [(201, b"{}")] * 2
    assert server.connections == 1
    assert server.requests[0].startswith(b"POST /under/a HTTP/1.1\r\nHost: 127.0.0.1:")


@pytest.mark.parametrize(
    "reply", [WHOLE, WHOLE + b"\r\n", b"HTTP/1.0 201 Created\r\n\r\n{}", HEAD + b"\r\n{}"]
)
async def test_a_server_may_hang_up_after_a_reply(server, post, reply):
    server.replies, server.hangs_up = [reply] * 2, True
    assert await post() == (201, b"{}")
    await server.hung_up.wait()
    assert await post() == (201, b"{}")
    assert len(server.requests) == server.connections == 2


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        pytest.param(reply, cause, id=cause)
        for reply, cause in [
            (b"", "closed with no reply"),
            (WHOLE[:-1], "closed in mid-reply"),
            (HEAD, "closed in mid-reply"),
            (HEAD + b"Transfer-Encoding: chunked\r\n\r\n2\r\n{}\r\n", "closed in mid-reply"),
            (b"SSH-2.0\r\n", "the reply is not valid HTTP"),
            (HEAD + b"Content-Length: two\r\n\r\n{}", "the reply is not valid HTTP"),
            (HEAD + b"Content-Length: 1\r\n\r\n{}", "the reply is not valid HTTP"),
            (b"HTTP/1.1 103 Early Hints\r\n\r\n", "closed in mid-reply"),
            (WHOLE * 2, "two replies to one request"),
            (HEAD + b"\r\n" + b"x" * MAX_REPLY_BYTES, "a reply of over"),
            (HEAD + b"A: b\r\n" * (MAX_REPLY_BYTES // 5), "a reply of over"),
        ]
    ],
)
async def test_a_broken_reply_fails_and_the_request_is_not_repeated(server, post, reply, cause):
    server.replies, server.hangs_up = [reply, WHOLE], True
    with pytest.raises(Failed, match=cause):
        await post()
    assert len(server.requests) == 1
    assert await post() == (201, b"{}")


async def test_a_request_that_meets_the_end_of_an_idle_connection_is_sent_again(
    server, post, monkeypatch
):
    server.replies = [WHOLE, b"", WHOLE, b"", WHOLE]
    monkeypatch.setattr(http, "MIN_KEEP_ALIVE", 0)
    assert [await post(), await post()] == [(201, b"{}")] * 2
    monkeypatch.setattr(http, "MIN_KEEP_ALIVE", 3600)
    with pytest.raises(Failed):
        await post()
    assert len(server.requests) == 4


async def test_a_token_cannot_add_a_header(server, post):
    with pytest.raises(Failed, match="control character"):
        await post(Authorization="Bearer a\r\nX-Other: b")
    assert server.connections == 0
