"""A client in a LiveKit room, which knows from the journal when nothing is in flight."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from liveavatar_contracts.journal import (
    CommandEntry,
    Entry,
    EventEntry,
    StateEntry,
)
from liveavatar_contracts.liveavatar import COMMAND_TOPIC
from liveavatar_contracts.text.tokens import read_claims
from liveavatar_scenarios.clients.connections import (
    Connection,
    WebsocketConnection,
    could_not_join,
    payload,
)
from liveavatar_scenarios.context import Context
from liveavatar_scenarios.context.client import TRANSIT_TIMEOUT, Client
from liveavatar_scenarios.context.inbox import Inbox
from liveavatar_scenarios.context.journal import Kind
from liveavatar_scenarios.events import Door
from liveavatar_scenarios.failures import StepFailed, show_seconds

# What LiveKit advises for a reliable data packet. We hold both transports to it.
MAX_PACKET_BYTES = 15 * 1024


class RoomClient(Client):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self.context = context
        self.connection: Connection | None = None
        self.identity: object = None
        self._joined_after = 0
        self._sent = 0

    async def join(self) -> None:
        """Enter the room with a fresh inbox."""
        url, token = self.value("livekit_url"), self.value("livekit_client_token")
        await self.leave()
        self.inbox = Inbox(connected=True)
        self.identity = (read_claims(token) or {}).get("sub")
        self._joined_after, self._sent = self.context.journal.cursor, 0
        self.context.joined_room = True
        self.connection = self._connection()
        try:
            async with self.context.handshakes, asyncio.timeout(TRANSIT_TIMEOUT):
                await self.connection.connect(url, token)
        except TimeoutError:
            raise could_not_join(f"no connection in {show_seconds(TRANSIT_TIMEOUT)}") from None
        await self._wait_for_journal("participant.joined")

    def _connection(self) -> Connection:
        if self.context.door is Door.WEBSOCKET:
            return WebsocketConnection(self.inbox, self.context.web.http)
        from liveavatar_scenarios.clients.webrtc import WebRtcConnection

        return WebRtcConnection(self.inbox)

    async def leave(self) -> None:
        if self.connection is not None:
            await self.context.drain()
            await self.close()
            await self._wait_for_journal("participant.left")

    async def close(self) -> None:
        connection, self.connection = self.connection, None
        if connection is not None:
            with suppress(TimeoutError):
                async with asyncio.timeout(TRANSIT_TIMEOUT):
                    await connection.disconnect()
            self.inbox.close()

    async def send(self, data: Any, topic: str = COMMAND_TOPIC) -> None:
        if (ending := self.ending()) and not self.ended_silently():
            label = f"it ended at {show_seconds(ending.t)}: {ending.body['end_reason']}"
            raise StepFailed("the session has ended, so nothing can be sent", label)
        if self.connection is None or self.inbox.closed:
            raise StepFailed("the client is not in the room", hint="join it first")
        if (size := len(payload(data))) > MAX_PACKET_BYTES:
            label = f"{size:,} bytes; the limit is {MAX_PACKET_BYTES:,}"
            raise StepFailed("the command is too large for one data packet", label)
        try:
            await self.connection.publish(topic, data)
        except ConnectionError as error:
            raise StepFailed("the command could not be sent", str(error)) from None
        self._sent += 1

    def ending(self) -> Entry | None:
        """The journal's word that the session has ended."""
        session_id = self.values.get("session_id")
        found = self.context.journal.select(StateEntry, name="session.ended", session_id=session_id)
        return found[0] if found else None

    def _injected(self, effect: str) -> list[Entry]:
        faults = self.context.journal.select(
            StateEntry, name="fault.injected", session_id=self.session_id
        )
        return [entry for entry in faults if entry.body["effect"] == effect]

    def ended_silently(self) -> bool:
        """Such a session keeps its room, so its client goes on as if nothing had happened."""
        return any(entry.body.get("notice") is False for entry in self._injected("end_session"))

    def _cut_off(self) -> bool:
        """Whether a fault has ended the connection. Over WebRTC, dropped signalling resumes."""
        faults = self._injected("delete_room")
        if self.context.door is Door.WEBSOCKET:
            faults += self._injected("drop_signalling")
        return any(entry.seq > self._joined_after for entry in faults)

    def _gone(self) -> bool:
        """Whether the emulator has let go of this client, so that it will note no more of it."""
        if self.ending() and (self.inbox.closed or not self.ended_silently()):
            return True
        return self._cut_off()

    def _entries(self, kind: type[Kind], **fields: Any) -> Sequence[Kind]:
        return self.context.journal.select(
            kind, self._joined_after, session_id=self.session_id, **fields
        )

    async def _wait_for_journal(self, name: str) -> None:
        def noted() -> bool:
            identities = (entry.body["identity"] for entry in self._entries(StateEntry, name=name))
            return self.identity in identities or self._gone()

        if not await self.context.journal.wait_until(noted, TRANSIT_TIMEOUT):
            hint = "the room's token and the `session_id` must be of the same session"
            raise StepFailed(f"the emulator never noted {name} in this session", hint=hint)

    async def flush_sent(self) -> None:
        def arrived() -> bool:
            seen = self._entries(CommandEntry, wire="room", sender=self.identity)
            return len(seen) >= self._sent or self._gone()

        if self.connection and not await self.context.journal.wait_until(arrived, TRANSIT_TIMEOUT):
            label = f"waited {show_seconds(TRANSIT_TIMEOUT)}"
            raise StepFailed("a command never reached the emulator", label)

    async def flush_received(self) -> None:
        if self.connection is None:
            return
        inbox, due, cut_off = self.inbox, self.inbox.due, self._cut_off()
        sent = self._entries(EventEntry, wire="room")
        inbox.note_sent(sent, lambda entry: self.identity in entry.delivered_to)
        await inbox.wait_until(
            lambda: inbox.closed or (len(inbox.events) >= len(due) and not cut_off), TRANSIT_TIMEOUT
        )
        inbox.note_times()
        if len(inbox.events) < len(due) and not cut_off:
            label = f"{len(due)} were sent, and {len(inbox.events)} arrived"
            notes = [("first missing", due[len(inbox.events)].name)]
            raise StepFailed("events were lost on their way from the room", label, notes=notes)
