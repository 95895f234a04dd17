"""A vendor's websocket. A session has one at a time and may outlive it; a stand-in needs none."""

from collections.abc import Callable
from functools import partial
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from aiohttp import WSCloseCode

from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.activity import Activity
from liveavatar_emulator.core.calls import Call, Reply, Socket, switch_protocols
from liveavatar_emulator.core.channel import Channel, Frame, Payload, Unpack, as_sent
from liveavatar_emulator.core.faults import Fault, Undo
from liveavatar_emulator.core.sessions import Session
from liveavatar_emulator.hosting.lifetime import close_with

CLIENT = "agent"

# Sends an event.
Send = Callable[[Payload], None]


class SocketHandler(Protocol):
    """The service's end. A subclass may leave out what it has no use for."""

    def socket_opened(self) -> None:
        """Send what the service says before it is ready for commands."""

    def connected(self) -> None:
        """Send the word that commands are welcome."""

    def obey(self, command: Payload) -> None:
        """Act on a command that fits its schema."""

    def refuse(self, command: Any, cause: str) -> None:
        """Answer a command that breaks its schema."""


Handler = TypeVar("Handler", bound=SocketHandler)


class SocketHost(Generic[Handler]):
    def __init__(
        self,
        activity: Activity,
        make_handler: Callable[[Send], Handler],
        unpack: Unpack = as_sent,
    ) -> None:
        self.handler = handler = make_handler(self._send)
        self._channel = Channel(
            activity,
            "socket",
            deliver=self._deliver,
            obey=handler.obey,
            unpack=unpack,
            refuse=handler.refuse,
        )
        self.on_closed: Callable[[Socket], None] = lambda socket: None
        self._activity = activity
        self._socket: Socket | None = None
        self._connected = False
        self._delays = 0
        activity.disruptions |= {
            "close_socket": lambda fault: self.close(fault.spec.get("code", WSCloseCode.OK)),
            "drop_socket": lambda fault: self.close(WSCloseCode.ABNORMAL_CLOSURE),
            "delay_connected": self._delay_connected,
        }

    async def serve(self, call: Call, socket: Socket) -> None:
        """Run the socket of an accepted handshake until it closes."""
        activity = self._activity
        activity.account.clock.run_due()
        if self._socket:
            activity.note("socket.replaced")
            self.close()  # The service's close code is not on record.
        self._socket, self._connected, self._delays = socket, False, 0
        operation = call.route and call.route.operation
        activity.note("socket.opened", len(call.path), operation=operation, query=call.query)
        activity.reach("socket")
        if not activity.active:
            self.close()
        elif self._socket is socket:
            self.handler.socket_opened()
            self._connect(socket)
        socket.before_closing = partial(self._lose, socket)
        await socket.run(partial(self._receive, socket))

    async def _lose(self, socket: Socket) -> None:
        if self._socket is socket:
            self._forget(socket)

    def _connect(self, socket: Socket | None) -> None:
        if socket and self._socket is socket and not self._delays:
            self._connected = True
            self.handler.connected()
            self._activity.reach("connected")

    async def _receive(self, socket: Socket, frame: Frame) -> None:
        if self._socket is socket:
            self._channel.receive(
                frame, CLIENT, None, None if self._connected else "before_connected"
            )

    def _send(self, event: Payload) -> None:
        self._channel.send(event)

    def _deliver(self, frame: Frame) -> list[str]:
        return [CLIENT] if self._socket and self._socket.send(frame) else []

    def close(self, code: int = WSCloseCode.OK) -> None:
        if socket := self._socket:
            socket.close(code)
            self._forget(socket)

    def _forget(self, socket: Socket) -> None:
        self._socket = None
        by = "service" if socket.closed_by_service else "client"
        self._activity.note("socket.closed", code=socket.close_code, by=by)
        self.on_closed(socket)
        if not socket.closed_by_service:
            self._activity.reach("leave")

    def _delay_connected(self, fault: Fault) -> Undo:
        socket = self._socket
        self._delays += 1

        def release() -> None:
            if self._socket is socket:
                self._delays -= 1
                self._connect(socket)

        return release


def session_socket(
    session: Session, make_avatar: Callable[[Send], Handler], unpack: Unpack
) -> SocketHost[Handler]:
    host = SocketHost(session, make_avatar, unpack)
    session.has_socket = True
    close_with(session, host.close)
    return host


class Connection(NamedTuple):
    """What the handler of a socket with no session works with."""

    activity: Activity
    send: Send
    close: Callable[[], None]


def socket_without_session(
    call: Call,
    account: Account,
    make_handler: Callable[[Connection], SocketHandler],
    unpack: Unpack = as_sent,
) -> Reply:
    """Accept a handshake. The socket takes no slot, and closes at the latest with its account."""

    async def serve(socket: Socket) -> None:
        assert call.route is not None
        activity = Activity(account, call.route.service)

        def close() -> None:
            host.close()

        host = SocketHost(
            activity, lambda send: make_handler(Connection(activity, send, close)), unpack
        )
        host.on_closed = lambda socket: activity.finish()
        account.on_close.append(host.close)
        activity.take_immediate_faults()
        try:
            await host.serve(call, socket)
        finally:
            account.on_close.remove(host.close)

    return switch_protocols(serve)
