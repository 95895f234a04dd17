"""Opens the load's connections."""

import socket
import ssl
import time
from functools import cache, lru_cache
from typing import Any
from urllib.parse import SplitResult

LOOKUP_SECONDS = 10
"""How long a host's addresses are kept. gevent hands each look-up to a thread, which is slow."""


def connect(url: SplitResult) -> socket.socket:
    """With TLS if the scheme asks for it. Raises `OSError`."""
    is_secure = url.scheme in ("https", "wss")
    port = url.port or (443 if is_secure else 80)
    *others, last = _addresses(url.hostname, port, time.monotonic() // LOOKUP_SECONDS)
    for address in others:
        try:
            sock = _connected(*address)
            break
        except OSError:
            continue
    else:
        sock = _connected(*last)
    return _tls().wrap_socket(sock, server_hostname=url.hostname) if is_secure else sock


def _connected(family: int, address: Any) -> socket.socket:
    sock = socket.socket(family)
    try:
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        sock.connect(address)
    except BaseException:  # A timeout too.
        sock.close()
        raise
    return sock


@lru_cache(maxsize=8)
def _addresses(host: str | None, port: int, period: float) -> list[tuple[int, Any]]:
    found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    return [(family, address) for family, *_, address in found]


@cache
def _tls() -> ssl.SSLContext:
    return ssl.create_default_context()
