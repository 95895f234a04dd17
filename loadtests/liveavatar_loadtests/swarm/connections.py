"""One visitor's HTTP connection and websocket. Each checks all that it receives.

Locust's own HTTP client sends a request again when a connection breaks, which the audit would
take for a proxy that doubles messages. This one never repeats a request or follows a redirect.
"""

import http.client
import json
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any
from urllib.parse import urlsplit

import gevent
import websocket
from gevent.queue import Empty, Queue

from liveavatar_contracts.text.json_text import JsonError, parse_json
from liveavatar_contracts.wires import Route, check_message, check_reply, routes
from liveavatar_loadtests.plan import Json
from liveavatar_loadtests.run import CALL_TIMEOUT
from liveavatar_loadtests.swarm.meter import Failed, Meter
from liveavatar_loadtests.swarm.sockets import BufferedSocket, GatheringSocket

MAX_REPLY_BYTES = 2**20


class Http:
    def __init__(self, url: str, service: str, meter: Meter) -> None:
        parts = urlsplit(url)
        secure = parts.scheme == "https"
        kind = http.client.HTTPSConnection if secure else http.client.HTTPConnection
        self._connection = kind(parts.netloc, timeout=None)
        self._prefix, self._service, self._meter = parts.path, service, meter

    def post(
        self, operation: str, headers: dict[str, str], body: Json | None = None, name: str = ""
    ) -> Any:
        """The reply, if it is a valid success. Else raises `Failed`."""
        route = _route(self._service, operation)
        with self._meter.timing(name or operation):
            status, content = self._exchange(route.path, headers, body)
            try:
                reply = parse_json(content)
            except JsonError:
                reply = None
            if not 200 <= status < 300:
                raise Failed(f"status {status}")
            if violations := check_reply(route, status, reply):
                raise Failed(f"invalid reply: {self._meter.reject(violations)}")
        return reply

    def close(self) -> None:
        self._connection.close()

    def _exchange(self, path: str, headers: dict[str, str], body: Json | None) -> tuple[int, bytes]:
        self._drop_if_stale()
        data = b"" if body is None else json.dumps(body).encode()
        headers = {"Content-Type": "application/json", **headers}
        with _failing(http.client.HTTPException, ValueError), _closing_on_error(self):
            if not isinstance(self._connection.sock, GatheringSocket):
                self._connection.connect()
                self._connection.sock = GatheringSocket(self._connection.sock)
            self._connection.request("POST", self._prefix + path, data, headers)
            response = self._connection.getresponse()
            content = response.read(MAX_REPLY_BYTES)
            if response.read(1):
                raise Failed(f"a reply of over {MAX_REPLY_BYTES} bytes")
            return response.status, content

    def _drop_if_stale(self) -> None:
        """A server may close an idle connection, which is no error."""
        if (sock := self._connection.sock) is not None:
            sock.settimeout(0)
            with suppress(OSError):
                with suppress(ConnectionError):
                    sock.recv(1)
                self.close()
                return
            sock.settimeout(None)


class Socket:
    """The websocket door of a room, or a LITE session's socket."""

    def __init__(self, url: str, wire: str, meter: Meter) -> None:
        self._wire, self._meter = wire, meter
        self._events: Queue[Json | None] = Queue()
        with _failing(websocket.WebSocketException, ValueError):
            self._socket = websocket.create_connection(
                url,
                socket=_plain_socket(url),
                suppress_origin=True,
                skip_utf8_validation=True,
                redirect_limit=0,
                http_no_proxy=["*"],
            )
        self._reader = gevent.spawn(self._read)

    def send(self, message: Json) -> None:
        with _failing(websocket.WebSocketException):
            self._socket.send(json.dumps(message))

    def expect(self, *kinds: str, within: float = CALL_TIMEOUT, **fields: str) -> Json:
        """The next event of one of these types with these fields. Those before it are dropped."""
        deadline = time.monotonic() + within
        while True:
            try:
                event = self._events.get(timeout=max(0, deadline - time.monotonic()))
            except Empty:
                raise Failed(f"{kinds[0]} did not come") from None
            if event is None:
                raise Failed(f"closed before {kinds[0]}")
            kind = event.get("event_type") or event["type"]
            if kind in kinds and fields.items() <= event.items():
                return event

    def close(self) -> None:
        self._reader.kill()
        with suppress(Failed), _failing(websocket.WebSocketException):
            self._socket.send_close()
        self._socket.shutdown()  # type: ignore[no-untyped-call]

    def _read(self) -> None:
        with suppress(OSError, websocket.WebSocketException):
            while frame := self._socket.recv():
                self._accept(frame)
        self._events.put(None)

    def _accept(self, frame: str | bytes) -> None:
        try:
            event = parse_json(frame)
        except JsonError:
            event = None
        if self._wire == "room" and event:
            if event["type"] != "data":
                self._events.put(event)
                return
            event = event["data"]
        if violations := check_message("liveavatar", self._wire, "event", event):
            self._meter.tally.note(f"invalid event: {self._meter.reject(violations)}")
        else:
            self._events.put(event)


def _plain_socket(url: str) -> BufferedSocket | None:
    """None for wss, where the library makes its own."""
    if (parts := urlsplit(url)).scheme != "ws":
        return None
    sock = socket.create_connection((parts.hostname, parts.port or 80))
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    return BufferedSocket(sock)


@cache
def _route(service: str, operation: str) -> Route:
    return next(route for route in routes(service) if route.operation == operation)


@contextmanager
def _failing(*kinds: type[Exception]) -> Iterator[None]:
    try:
        with gevent.Timeout(CALL_TIMEOUT, Failed(f"no answer in {CALL_TIMEOUT:g} s")):
            yield
    except OSError as error:
        raise Failed(error.strerror or type(error).__name__) from None
    except kinds as error:
        # Its own text may quote the address, token and all.
        raise Failed(type(error).__name__) from None


@contextmanager
def _closing_on_error(connection: Http) -> Iterator[None]:
    try:
        yield
    except BaseException:
        connection.close()
        raise
