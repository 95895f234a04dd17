"""Sockets that make few calls to the system, and a limit on every wait for one."""

import _socket
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import SplitResult

import gevent

from liveavatar_loadtests.run import CALL_TIMEOUT
from liveavatar_loadtests.swarm.meter import Failed

READ_BYTES = 65_536
_NO_ANSWER = f"no answer in {CALL_TIMEOUT:g} s"


def connect(url: SplitResult) -> socket.socket:
    usual = 443 if url.scheme == "https" else 80
    sock = socket.create_connection((url.hostname, url.port or usual))
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    return sock


@contextmanager
def within_timeout(*kinds: type[Exception]) -> Iterator[None]:
    """Raises `Failed` when time is up, for a socket's errors, and for errors of these kinds."""
    try:
        with gevent.Timeout(CALL_TIMEOUT, Failed(_NO_ANSWER)):
            yield
    except OSError as error:
        raise Failed(error.strerror or type(error).__name__) from None
    except kinds as error:
        # Its own text may quote the address, token and all.
        raise Failed(type(error).__name__) from None


class BufferedSocket:
    """For websocket-client, which reads a handshake byte by byte, and a frame in three parts."""

    def __init__(self, sock: socket.socket) -> None:
        self._socket, self._unread, self._at = sock, b"", 0
        self.gettimeout = sock.gettimeout

    def recv(self, size: int) -> bytes:
        if self._at >= len(self._unread):
            self._unread, self._at = self._socket.recv(READ_BYTES), 0
        self._at += size
        return self._unread[self._at - size : self._at]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._socket, name)


class _NumbersFirst:
    """gevent hands even a numeric address to a thread, to be looked up."""

    def __init__(self, resolver: Any) -> None:
        self._resolver = resolver

    def getaddrinfo(
        self, host: Any, port: Any, family: int = 0, kind: int = 0, proto: int = 0, flags: int = 0
    ) -> Any:
        with suppress(socket.gaierror):
            return _socket.getaddrinfo(
                host, port, family, kind, proto, flags | socket.AI_NUMERICHOST
            )
        return self._resolver.getaddrinfo(host, port, family, kind, proto, flags)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._resolver, name)


def skip_needless_lookups() -> None:
    hub: Any = gevent.get_hub()
    if not isinstance(hub.resolver, _NumbersFirst):
        hub.resolver = _NumbersFirst(hub.resolver)
