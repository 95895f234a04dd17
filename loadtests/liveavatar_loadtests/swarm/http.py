"""An HTTP connection that costs little, and that follows no redirect.

Locust's own client sends a request again whenever a connection breaks, which would hide a proxy
that drops connections. So only its parser is used.
"""

import socket
import ssl
import time
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from urllib.parse import urlsplit

from geventhttpclient.response import HTTPParseError, HTTPResponse

from liveavatar_loadtests.swarm.meter import Failed
from liveavatar_loadtests.swarm.sockets import READ_BYTES, connect, within_timeout

MAX_REPLY_BYTES = 2**20
"""With its headers."""
MIN_KEEP_ALIVE = 0.9
"""Seconds of idleness after which a server's timer may close a connection as it is used."""


class Connection:
    """Opens when it is used, and again after it was closed."""

    def __init__(self, url: str) -> None:
        self._url = urlsplit(url)
        self._socket: socket.socket | None = None
        self._idle_since = 0.0
        self.repeats = 0
        """How many requests were sent again, as a browser would send them."""

    def exchange(
        self, method: str, path: str, headers: Mapping[str, str], data: bytes
    ) -> tuple[int, bytes]:
        """The reply's status and body. Raises `Failed`."""
        lines = [f"{method} {self._url.path}{path} HTTP/1.1", f"Host: {self._url.netloc}"]
        lines += ["Accept-Encoding: identity", f"Content-Length: {len(data)}"]
        lines += [f"{name}: {value}" for name, value in headers.items()]
        if not "".join(lines).isprintable():  # A session token is whatever the proxy says.
            raise Failed("a header would hold a control character")
        request, reusable = "\r\n".join([*lines, "\r\n"]).encode() + data, False
        try:
            with within_timeout(ValueError):
                reply = _receive(*self._send(request))
            reusable, self._idle_since = reply.keeps_alive, time.monotonic()
            return reply.status, b"".join(reply.chunks)
        finally:
            if not reusable:
                self.close()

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
                if first := sock.recv(READ_BYTES):
                    return sock, first
            self.close()
            sock, self.repeats = self._open(), self.repeats + 1
        sock.sendall(request)
        return sock, sock.recv(READ_BYTES)

    def _open(self) -> socket.socket:
        if self._socket is not None and not _is_stale(self._socket):
            return self._socket
        self.close()
        self._socket = connect(self._url)
        if self._url.scheme == "https":
            self._socket = _tls().wrap_socket(self._socket, server_hostname=self._url.hostname)
        return self._socket


class _Reply(HTTPResponse):
    """The parser calls the methods whose names begin with `_on`."""

    def __init__(self) -> None:
        super().__init__()
        self.status, self.keeps_alive = 0, False
        self.chunks: list[bytes] = []

    def _on_header_field(self, string: str) -> None:
        """No header is kept. The parser itself heeds those that frame the body."""

    _on_header_value = _on_header_field

    def _on_body(self, buf: bytearray) -> None:
        self.chunks.append(bytes(buf))

    def _on_message_complete(self) -> None:
        super()._on_message_complete()
        if self.status:
            raise Failed("two replies to one request")
        if self.get_code() >= 200:  # The others come ahead of the reply.
            self.status, self.keeps_alive = self.get_code(), self.should_keep_alive()


def _receive(sock: socket.socket, first: bytes) -> _Reply:
    reply, size = _Reply(), 0
    while not reply.status:
        data = sock.recv(READ_BYTES) if size else first
        if (size := size + len(data)) > MAX_REPLY_BYTES:
            raise Failed(f"a reply of over {MAX_REPLY_BYTES} bytes")
        try:
            reply.feed(data)  # Nothing means the end, which may be that of the body too.
        except HTTPParseError:
            if data:
                raise Failed("the reply is not valid HTTP") from None
        if not (data or reply.status):
            raise Failed("closed in mid-reply" if size else "closed with no reply")
    return reply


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


@cache
def _tls() -> ssl.SSLContext:
    return ssl.create_default_context()
