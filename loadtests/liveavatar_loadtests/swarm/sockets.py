"""Sockets that make few calls to the system, which are most of what a simulated user costs."""

import _socket
import socket
from contextlib import suppress
from typing import Any

import gevent

_READ_BYTES = 65_536


class GatheringSocket:
    """For http.client, which sends a request's head and body apart and then asks for a file."""

    def __init__(self, sock: socket.socket) -> None:
        self._socket, self._unsent = sock, b""

    def sendall(self, data: bytes) -> None:
        self._unsent += data

    def makefile(self, mode: Any) -> Any:
        data, self._unsent = self._unsent, b""
        self._socket.sendall(data)
        return self._socket.makefile(mode)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._socket, name)


class BufferedSocket:
    """For websocket-client, which reads a handshake byte by byte, and a frame in three parts."""

    def __init__(self, sock: socket.socket) -> None:
        self._socket, self._unread, self._at = sock, b"", 0
        self.gettimeout = sock.gettimeout

    def recv(self, size: int) -> bytes:
        if self._at >= len(self._unread):
            self._unread, self._at = self._socket.recv(_READ_BYTES), 0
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
