"""A LITE backend on the socket, which knows from the journal when nothing is in flight."""

import asyncio
from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress

import aiohttp

from liveavatar_contracts.journal import (
    CommandEntry,
    Entry,
    EventEntry,
    StateEntry,
)
from liveavatar_contracts.text.json_text import JsonError, parse_json
from liveavatar_scenarios.clients.session import SessionClient
from liveavatar_scenarios.context import Context
from liveavatar_scenarios.context.client import TRANSIT_TIMEOUT, Client
from liveavatar_scenarios.context.inbox import Inbox
from liveavatar_scenarios.context.journal import Kind
from liveavatar_scenarios.failures import StepFailed, show_seconds

# What RFC 6455 has a client report when no close frame came.
DROPPED = 1006
_ENDINGS = ("socket.closed", "socket.replaced")


class AgentClient(Client):
    noun = "agent"
    opener = "`agent.open`"
    wire = "socket"

    def __init__(self, context: Context) -> None:
        super().__init__()
        self.context = context
        # The REST calls are the same in both modes.
        self.api = SessionClient(context)
        self.values = self.api.values
        self.headers: dict[str, str] = {}
        self.close_code: int | None = None
        self.utterance_id: str | None = None  # Of the utterance that is open.
        self.utterances = 0
        self._socket: aiohttp.ClientWebSocketResponse | None = None
        self._reader: asyncio.Task[None] | None = None
        self._opened_at = 0
        self._sent = 0

    async def connect(self) -> None:
        """Open the socket with a fresh inbox, closing the one before."""
        if not (url := self.value("ws_url")):
            hint = "only a LITE session without a connector has a socket"
            raise StepFailed("the session has no `ws_url`", hint=hint)
        await self.disconnect()
        journal, before = self.context.journal, self.context.journal.cursor
        try:
            self._socket = await self.context.web.http.ws_connect(url, headers=self.headers)
        except aiohttp.WSServerHandshakeError as error:
            # Its own text quotes the address, credential and all.
            raise _not_opened(f"refused with status {error.status}") from None
        except (aiohttp.ClientError, OSError) as error:
            raise _not_opened(type(error).__name__) from None
        self.inbox, self.close_code, self._sent = Inbox(connected=True), None, 0
        self._reader = asyncio.create_task(self._read(self._socket))
        if not await journal.wait_until(lambda: self.openings(before), TRANSIT_TIMEOUT):
            raise _not_opened("the emulator never noted it in this session")
        self._opened_at = self.openings(before)[0].seq

    def openings(self, after: int) -> Sequence[Entry]:
        return self.context.journal.select(
            StateEntry, after, name="socket.opened", session_id=self.session_id
        )

    async def _read(self, socket: aiohttp.ClientWebSocketResponse) -> None:
        try:
            while (frame := await socket.receive()).type is aiohttp.WSMsgType.TEXT:
                try:
                    self.inbox.put(parse_json(frame.data))
                except JsonError:
                    self.inbox.put(frame.data)
            if self.close_code is None:
                self.close_code = frame.data if frame.type is aiohttp.WSMsgType.CLOSE else DROPPED
        finally:
            self.inbox.close()

    async def disconnect(self) -> None:
        if self._socket is not None:
            await self.context.drain()
            await self.close()
            if not await self.context.journal.wait_until(self._has_ended, TRANSIT_TIMEOUT):
                raise StepFailed("the emulator never noted that the socket closed")

    async def close(self) -> None:
        socket, self._socket = self._socket, None
        if socket is not None and self._reader is not None:
            if self.close_code is None:
                self.close_code = int(aiohttp.WSCloseCode.OK)
            with suppress(TimeoutError):
                async with asyncio.timeout(TRANSIT_TIMEOUT):
                    await socket.close()
            await self._reader

    async def send(self, *frames: str) -> None:
        """The service may hang up part of the way through, which is no failure."""
        if self._socket is None:
            raise StepFailed("the socket is not open", hint="open it with `agent.connect`")
        if self.inbox.closed:
            label, hint = f"with code {self.close_code}", "`agent.reconnect` opens another"
            raise StepFailed("the socket has closed, so nothing can be sent", label, hint=hint)
        for frame in frames:
            with suppress(ConnectionError):
                await self._socket.send_str(frame)
            self._sent += 1
            # One at a time, so that the journal is the same on each run.
            await self.flush_sent()
            if self._has_ended():
                return

    def _entries(self, kind: type[Kind]) -> Sequence[Kind]:
        """The session's messages from this socket's opening to the next one's."""
        select, ours = self.context.journal.select, self.session_id
        since = select(kind, self._opened_at, session_id=ours, wire="socket")
        if later := select(StateEntry, self._opened_at, session_id=ours, name="socket.opened"):
            return since[: bisect_left(since, later[0].seq, key=lambda entry: entry.seq)]
        return since

    def _has_ended(self) -> bool:
        later = self.context.journal.select(StateEntry, self._opened_at, session_id=self.session_id)
        return any(entry.name in _ENDINGS for entry in later)

    async def flush_sent(self) -> None:
        def arrived() -> bool:
            seen = self._entries(CommandEntry)
            return len(seen) >= self._sent or self._has_ended()

        if self._socket is None:
            return
        if not await self.context.journal.wait_until(arrived, TRANSIT_TIMEOUT):
            label = f"waited {show_seconds(TRANSIT_TIMEOUT)}"
            raise StepFailed("a command never reached the emulator", label)

    async def flush_received(self) -> None:
        if self._socket is None:
            return
        inbox, due, ended = self.inbox, self.inbox.due, self._has_ended()
        inbox.note_sent(self._entries(EventEntry), lambda entry: entry.delivered_to)
        await inbox.wait_until(
            lambda: inbox.closed or (len(inbox.events) >= len(due) and not ended), TRANSIT_TIMEOUT
        )
        inbox.note_times()
        if len(inbox.events) < len(due) and self.close_code != DROPPED:
            label = f"{len(due)} were sent, and {len(inbox.events)} arrived"
            notes = [("first missing", due[len(inbox.events)].name)]
            raise StepFailed("events were lost on their way from the socket", label, notes=notes)


def _not_opened(reason: str) -> StepFailed:
    return StepFailed("the socket could not be opened", reason, hint="the session must be active")
