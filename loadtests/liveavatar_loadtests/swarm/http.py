"""An HTTP connection that follows no redirect, and that hides no dropped connection.

Locust's own client may send a request again when a connection breaks, and `http.client` takes
early hints for the reply and overlooks a second reply. So h11 speaks HTTP here.
"""

import socket
import ssl
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import urlsplit

import h11

from liveavatar_contracts.hosts import USER_AGENT
from liveavatar_loadtests.run import CALL_TIMEOUT
from liveavatar_loadtests.swarm.meter import Failed, within_timeout
from liveavatar_loadtests.swarm.sockets import connect

MAX_REPLY_BYTES = 2**20
"""With its headers."""
MIN_KEEP_ALIVE = 0.9
"""Seconds of idleness after which a server's timer may close a connection as it is used."""

_READ_BYTES = 65_536
_NOT_HTTP = "the reply is not valid HTTP"


class Response(NamedTuple):
    status: int
    headers: Iterable[tuple[bytes, bytes]]
    """Names are in lower case."""
    body: bytes


class HttpConnection:
    """Opens when it is used, and again after it was closed."""

    def __init__(self, url: str, timeout: float = CALL_TIMEOUT) -> None:
        self._url, self._timeout = urlsplit(url), timeout
        self._socket: socket.socket | None = None
        self._idle_since = 0.0
        self.opened = 0
        """How many times it has connected."""
        self.repeats = 0
        """How many requests were sent again, as a browser would send them."""

    def request(self, method: str, path: str, headers: Mapping[str, str], data: bytes) -> Response:
        """Raises `Failed`."""
        if not "".join(headers.values()).isprintable():  # A token is whatever the proxy says.
            raise Failed("a header would hold a control character")
        usual = {"Host": self._url.netloc, "User-Agent": USER_AGENT, "Accept-Encoding": "identity"}
        length = {"Content-Length": str(len(data))} if data or method != "GET" else {}
        named = {
            each[0].lower(): each for part in (usual, headers, length) for each in part.items()
        }
        fields = [(name.encode(), value.encode().strip()) for name, value in named.values()]
        protocol = h11.Connection(h11.CLIENT, max_incomplete_event_size=MAX_REPLY_BYTES)
        try:
            with within_timeout(ValueError, h11.LocalProtocolError, seconds=self._timeout):
                head = h11.Request(method=method, target=self._url.path + path, headers=fields)
                request = protocol.send(head) + protocol.send(h11.Data(data))
                request += protocol.send(h11.EndOfMessage())
                reply = _receive(protocol, *self._send(request))
            self._idle_since = time.monotonic()
            return reply
        finally:
            if protocol.their_state is not h11.DONE or protocol.trailing_data[0]:
                self.close()

    def connect(self) -> None:
        """Ahead of a request that must not be late. That request meets any error again."""
        with suppress(Failed), within_timeout(ValueError):
            self._open()
            self._idle_since = time.monotonic()

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
            self._socket = None

    def _send(self, request: bytes) -> tuple[socket.socket, bytes]:
        """The socket on which the reply comes, and its first bytes."""
        kept, sock = self._socket, self._open()
        if sock is kept and time.monotonic() - self._idle_since >= MIN_KEEP_ALIVE:
            with suppress(ConnectionError):
                sock.sendall(request)
                if first := sock.recv(_READ_BYTES):
                    return sock, first
            self.close()
            sock, self.repeats = self._open(), self.repeats + 1
        sock.sendall(request)
        return sock, sock.recv(_READ_BYTES)

    def _open(self) -> socket.socket:
        if self._socket is not None and not _is_stale(self._socket):
            return self._socket
        self.close()
        self._socket = connect(self._url)
        self.opened += 1
        return self._socket


def _receive(protocol: h11.Connection, sock: socket.socket, data: bytes) -> Response:
    """Read the reply that begins with `data`. Empty data means that the server has closed."""
    if not data:
        raise Failed("closed with no reply")
    if not b"HTTP/".startswith(data[:5]):  # h11 would wait for the end of the headers.
        raise Failed(_NOT_HTTP)
    head, body, size = None, bytearray(), len(data)
    protocol.receive_data(data)
    while True:
        try:
            event = protocol.next_event()
        except h11.RemoteProtocolError:
            raise Failed(_NOT_HTTP if data else "closed in mid-reply") from None
        if event is h11.NEED_DATA:
            data = sock.recv(_READ_BYTES)
            if (size := size + len(data)) > MAX_REPLY_BYTES:
                raise Failed(f"a reply of over {MAX_REPLY_BYTES} bytes")
            protocol.receive_data(data)
        elif isinstance(event, h11.Response):
            head = event
        elif isinstance(event, h11.Data):
            body += event.data
        elif isinstance(event, h11.EndOfMessage):
            break
    # A stray line break after a reply is an old habit of servers, which browsers pass over.
    if extra := protocol.trailing_data[0].lstrip(b"\r\n"):
        raise Failed("two replies to one request" if extra.startswith(b"HTTP/") else _NOT_HTTP)
    assert head
    return Response(head.status_code, head.headers, bytes(body))


def _is_stale(sock: socket.socket) -> bool:
    """A server may close an idle connection, which is no error."""
    sock.settimeout(0)
    try:
        sock.recv(1)
    except (BlockingIOError, ssl.SSLWantReadError):
        sock.settimeout(None)
        return False
    except OSError:
        pass
    return True
