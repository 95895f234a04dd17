"""ICE-lite: one UDP port for every peer connection.

The server never sends a check and ignores the candidates that clients name. It answers binding
requests that are signed with a connection's password, and from then on exchanges that
connection's packets with the addresses they came from, and with no other.
"""

import asyncio
import contextlib
import secrets
import socket
import struct
from typing import Any, NamedTuple

MAX_QUEUED_DATAGRAMS = 1024
MAX_ROUTES_PER_CONNECTION = 32
MAX_READS_A_TURN = 256
BUFFER_BYTES = 4 * 1024 * 1024

_LARGEST_DATAGRAM = 65_535
_WILDCARDS = ("0.0.0.0", "::")
_LAST_STUN_BYTE = 3  # RFC 7983 tells the protocols on one port apart by their first byte.


class UdpRoute(NamedTuple):
    udp: socket.socket
    address: Any


class IceConnection:
    """The datagrams of one peer connection."""

    def __init__(self, port: "IcePort") -> None:
        self.closed = asyncio.Event()
        # Set by each packet from the client. Whoever watches for a dead path clears it.
        self.heard = False
        # By username: the current credentials, and those from before a restart.
        self.passwords: dict[str, str] = {}
        self._port = port
        self._routes: list[UdpRoute] = []
        self._selected: UdpRoute | None = None
        self._connected_or_closed = asyncio.Event()
        self._inbox: asyncio.Queue[bytes] = asyncio.Queue()
        self.restart()

    def restart(self) -> None:
        """Take new credentials. Packets go on by the old path until the client finds another."""
        if self.closed.is_set():
            return
        for stale in list(self.passwords)[:-1]:
            del self.passwords[stale], self._port.connections[stale]
        self.username, self.password = secrets.token_hex(8), secrets.token_hex(16)
        self.passwords[self.username] = self.password
        self._port.connections[self.username] = self

    async def connect(self) -> None:
        await self._connected_or_closed.wait()
        self._check_open()

    async def recv(self) -> bytes:
        self._check_open()
        datagram = await self._inbox.get()
        self._check_open()
        return datagram

    async def send(self, datagram: bytes) -> None:
        # After closing, as with any UDP, what is sent is merely lost.
        if self._selected is not None:
            _send(self._selected, datagram)

    def close(self) -> None:
        self.closed.set()
        self._connected_or_closed.set()
        self._inbox.put_nowait(b"")
        self._selected = None
        for username in self.passwords:
            self._port.connections.pop(username, None)
        while self._routes:
            self._forget(self._routes.pop())

    def accept(self, route: UdpRoute, *, nominated: bool) -> None:
        self.heard = True
        self._port.routes[route] = self
        if route not in self._routes:
            self._routes.append(route)
            if len(self._routes) > MAX_ROUTES_PER_CONNECTION:
                self._forget(self._routes.pop(0))
        if nominated or self._selected is None:
            self._selected = route
        self._connected_or_closed.set()

    def receive(self, route: UdpRoute, datagram: bytes) -> None:
        self._selected, self.heard = route, True
        if self._inbox.qsize() < MAX_QUEUED_DATAGRAMS:
            self._inbox.put_nowait(datagram)

    def _forget(self, route: UdpRoute) -> None:
        if self._port.routes.get(route) is self:
            del self._port.routes[route]

    def _check_open(self) -> None:
        if self.closed.is_set():
            raise ConnectionError("the ICE connection is closed")


class IcePort:
    def __init__(self) -> None:
        self.number = 0
        self.connections: dict[str, IceConnection] = {}
        self.routes: dict[UdpRoute, IceConnection] = {}
        self._endpoints: dict[str, tuple[socket.socket, asyncio.Task[None]]] = {}
        # Each of these sockets takes datagrams from one local address only.
        self._local_only: dict[socket.socket, str] = {}

    async def open(self, host: str, number: int) -> None:
        """Listen on every address of `host`. Raises OSError if the port is taken."""
        found = await asyncio.get_running_loop().getaddrinfo(
            host or None, number, type=socket.SOCK_DGRAM, flags=socket.AI_PASSIVE
        )
        self.number = number
        # IPv4 first: it is the one that must work, since IPv6 is often named but switched off.
        first, *others = sorted({str(entry[4][0]) for entry in found}, key=lambda a: ":" in a)
        self._listen(first)
        for address in others:
            with contextlib.suppress(OSError):
                self._listen(address)

    def answer_from(self, address: str) -> None:
        """Make replies to datagrams sent to this local address come from it.

        A wildcard socket replies from whichever address the routing table prefers, and clients
        discard a reply from an address that they did not call.
        """
        wildcard = "::" if ":" in address else "0.0.0.0"
        if address not in self._endpoints and wildcard in self._endpoints:
            with contextlib.suppress(OSError):
                self._listen(address, beside_wildcard=True)

    def open_to_this_machine(self, address: str) -> bool:
        """Listen on a local address too, but only for datagrams that come from it."""
        wildcard = "::" if ":" in address else "0.0.0.0"
        if address not in self._endpoints and wildcard not in self._endpoints:
            with contextlib.suppress(OSError):
                self._listen(address)
                self._local_only[self._endpoints[address][0]] = address
        self.answer_from(address)
        return address in self._endpoints

    def new_connection(self) -> IceConnection:
        return IceConnection(self)

    async def close(self) -> None:
        endpoints, self._endpoints = list(self._endpoints.values()), {}
        for udp, reader in endpoints:
            reader.cancel()
            await asyncio.wait([reader])
            udp.close()

    def receive(self, route: UdpRoute, datagram: bytes) -> None:
        if not datagram or self._local_only.get(route.udp, route.address[0]) != route.address[0]:
            return
        if datagram[0] <= _LAST_STUN_BYTE:
            if self.connections:
                self._answer_check(route, datagram)
        elif connection := self.routes.get(route):
            connection.receive(route, datagram)

    def _listen(self, address: str, *, beside_wildcard: bool = False) -> None:
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        udp = socket.socket(family, socket.SOCK_DGRAM)
        try:
            if family == socket.AF_INET6:
                udp.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
            udp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, beside_wildcard)
            udp.bind((address, self.number))
            # Only after binding, so that a port in use is still refused.
            udp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, address in _WILDCARDS)
        except OSError:
            udp.close()
            raise
        for buffer in (socket.SO_RCVBUF, socket.SO_SNDBUF):
            with contextlib.suppress(OSError):
                udp.setsockopt(socket.SOL_SOCKET, buffer, BUFFER_BYTES)
        udp.setblocking(False)
        self.number = udp.getsockname()[1]
        self._endpoints[address] = udp, asyncio.create_task(self._read(udp))

    async def _read(self, udp: socket.socket) -> None:
        """Read datagrams until cancelled.

        asyncio's datagram transport reads only one in each turn of a busy loop. On Windows it also
        stops for good once a client has gone from the port that it sends to.
        """
        loop = asyncio.get_running_loop()
        try:
            loop.add_reader(udp, self._drain, udp)
        except NotImplementedError:  # Windows' loop has no readers.
            while True:
                with contextlib.suppress(OSError):
                    datagram, address = await loop.sock_recvfrom(udp, _LARGEST_DATAGRAM)
                    # Called by the loop, so that no fault in one datagram can end the reading.
                    loop.call_soon(self.receive, UdpRoute(udp, address), datagram)
                    loop.call_soon(self._drain, udp)
                await asyncio.sleep(0)
        try:
            await loop.create_future()
        finally:
            loop.remove_reader(udp)

    def _drain(self, udp: socket.socket) -> None:
        for _ in range(MAX_READS_A_TURN):
            try:
                datagram, address = udp.recvfrom(_LARGEST_DATAGRAM)
            except OSError:
                return
            self.receive(UdpRoute(udp, address), datagram)

    def _answer_check(self, route: UdpRoute, datagram: bytes) -> None:
        from aioice import stun  # Slow to import; aiortc has loaded it once there is a connection.

        try:
            request = stun.parse_message(datagram)
            username = request.attributes["USERNAME"].partition(":")[0]
            connection = self.connections[username]
            key = connection.passwords[username].encode()
        except (ValueError, KeyError, struct.error):
            return
        if (
            request.message_method != stun.Method.BINDING
            or request.message_class != stun.Class.REQUEST
            or not request.check_message_integrity(key)
        ):
            return
        response = stun.Message(stun.Method.BINDING, stun.Class.RESPONSE, request.transaction_id)
        response.attributes["XOR-MAPPED-ADDRESS"] = route.address[:2]
        response.add_message_integrity(key)
        _send(route, bytes(response))
        connection.accept(route, nominated="USE-CANDIDATE" in request.attributes)


def _send(route: UdpRoute, datagram: bytes) -> None:
    with contextlib.suppress(OSError):  # What does not fit is lost, as it would be on the way.
        route.udp.sendto(datagram, route.address)
