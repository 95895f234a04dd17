"""A session's websocket. There is one at a time, and the session may outlive it."""

from collections.abc import Callable
from functools import partial
from typing import Any, Generic, Protocol, TypeVar

from aiohttp import WSCloseCode

from liveavatar_emulator.core.faults import Fault, Undo
from liveavatar_emulator.core.sessions import Session
from liveavatar_emulator.core.sessions.channel import Channel, Payload, Unpack
from liveavatar_emulator.hosting.lifetime import close_with
from liveavatar_emulator.websocket import Websocket

CLIENT = "agent"


class SocketAvatar(Protocol):
    def socket_opened(self) -> None:
        """Send what the service says before it is ready for commands."""

    def connected(self) -> None:
        """Send the word that commands are welcome."""

    def obey(self, command: Payload) -> None: ...

    def refuse(self, command: Any, cause: str) -> None:
        """Answer a command that breaks its schema."""


Avatar = TypeVar("Avatar", bound=SocketAvatar)


class SocketHost(Generic[Avatar]):
    def __init__(
        self,
        session: Session,
        make_avatar: Callable[[Callable[[Payload], None]], Avatar],
        unpack: Unpack,
    ) -> None:
        """`make_avatar` is given the function that sends an event."""
        self.avatar = avatar = make_avatar(self._send)
        self._channel = Channel(
            session,
            "socket",
            deliver=self._deliver,
            obey=avatar.obey,
            unpack=unpack,
            refuse=avatar.refuse,
        )
        self.on_closed: Callable[[Websocket], None] = lambda socket: None
        self._session = session
        self._socket: Websocket | None = None
        self._connected = False
        self._delays = 0
        session.has_socket = True
        close_with(session, self.close)
        session.disruptions |= {
            "close_socket": lambda fault: self.close(fault.spec.get("code", WSCloseCode.OK)),
            "drop_socket": lambda fault: self.close(WSCloseCode.ABNORMAL_CLOSURE),
            "delay_connected": self._delay_connected,
        }

    async def serve(self, socket: Websocket) -> None:
        """Run an accepted socket until it closes."""
        session = self._session
        session.account.clock.run_due()
        if self._socket:
            session.note("socket.replaced")
            self.close()  # The service's close code is not on record.
        self._socket, self._connected, self._delays = socket, False, 0
        session.note("socket.opened")
        session.reach("socket")
        if not session.active:
            self.close()
        elif self._socket is socket:
            self.avatar.socket_opened()
            self._connect(socket)
        socket.before_closing = partial(self._lose, socket)
        await socket.run(partial(self._receive, socket))

    async def _lose(self, socket: Websocket) -> None:
        if self._socket is socket:
            self._forget(socket)

    def _connect(self, socket: Websocket | None) -> None:
        if socket and self._socket is socket and not self._delays:
            self._connected = True
            self.avatar.connected()
            self._session.reach("connected")

    async def _receive(self, socket: Websocket, frame: str | bytes) -> None:
        if self._socket is socket:
            self._channel.receive(
                frame, CLIENT, None, None if self._connected else "before_connected"
            )

    def _send(self, event: Payload) -> None:
        self._channel.send(event)

    def _deliver(self, text: str) -> list[str]:
        return [CLIENT] if self._socket and self._socket.send(text) else []

    def close(self, code: int = WSCloseCode.OK) -> None:
        if socket := self._socket:
            socket.close(code)
            self._forget(socket)

    def _forget(self, socket: Websocket) -> None:
        self._socket = None
        by = "service" if socket.closed_by_service else "client"
        self._session.note("socket.closed", code=socket.close_code, by=by)
        self.on_closed(socket)
        if not socket.closed_by_service:
            self._session.reach("leave")

    def _delay_connected(self, fault: Fault) -> Undo:
        socket = self._socket
        self._delays += 1

        def release() -> None:
            if self._socket is socket:
                self._delays -= 1
                self._connect(socket)

        return release
