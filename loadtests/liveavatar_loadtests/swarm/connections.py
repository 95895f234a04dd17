"""One visitor's HTTP connection and websocket. Each checks all that it receives."""

import json
import time
from contextlib import suppress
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
from liveavatar_loadtests.swarm.http import HttpConnection
from liveavatar_loadtests.swarm.meter import Failed, Meter, within_timeout
from liveavatar_loadtests.swarm.sockets import connect


class Refused(Failed):
    """The reply's status is no success."""


class Http:
    def __init__(self, url: str, service: str, meter: Meter) -> None:
        self.connection, self._service, self._meter = HttpConnection(url), service, meter

    def post(
        self, operation: str, headers: dict[str, str], body: Json | None = None, name: str = ""
    ) -> Any:
        """The reply, if it is a valid success. Else raises `Failed`."""
        route = _route(self._service, operation)
        headers = {"Content-Type": "application/json", **headers}
        data = b"" if body is None else json.dumps(body).encode()
        with self._meter.timing(name or operation):
            status, _, content = self.connection.request("POST", route.path, headers, data)
            try:
                reply = parse_json(content)
            except JsonError:
                reply = None
            if not 200 <= status < 300:
                raise Refused(f"status {status}")
            if violations := check_reply(route, status, reply):
                raise Failed(f"invalid reply: {self._meter.reject(violations)}")
        return reply

    def close(self) -> None:
        self.connection.close()


class Socket:
    """A room joined over a plain websocket, or a LITE session's socket."""

    def __init__(self, url: str, wire: str, meter: Meter) -> None:
        self._wire, self._meter = wire, meter
        self._events: Queue[Json | None] = Queue()
        with within_timeout(websocket.WebSocketException, ValueError):
            self._socket = websocket.create_connection(
                url,
                socket=connect(urlsplit(url)),
                suppress_origin=True,
                skip_utf8_validation=True,
                redirect_limit=0,
            )
        self._reader = gevent.spawn(self._read)

    def send(self, message: Json) -> None:
        with within_timeout(websocket.WebSocketException):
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
        with suppress(Failed), within_timeout(websocket.WebSocketException):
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


@cache
def _route(service: str, operation: str) -> Route:
    return next(route for route in routes(service) if route.operation == operation)
