"""Joins over WebRTC, with LiveKit's Python SDK. It is heavy, so import this module on first use."""

import logging
from typing import Any

from livekit import rtc
from livekit.rtc.participant import PublishDataError

from liveavatar_scenarios.clients.connections import Connection, could_not_join, payload
from liveavatar_scenarios.context.inbox import Inbox

# With no handler at all, Python would print the SDK's warnings into the middle of a report.
logging.getLogger("livekit").addHandler(logging.NullHandler())


class WebRtcConnection(Connection):
    def __init__(self, inbox: Inbox) -> None:
        super().__init__(inbox)
        self._room = rtc.Room()
        self._room.on("data_received", lambda packet: self.receive(packet.topic, packet.data))
        self._room.on("disconnected", lambda _: inbox.close())
        self._room.on("participant_connected", lambda _: inbox.notify())
        self._room.on("participant_disconnected", lambda _: inbox.notify())

    async def connect(self, url: str, token: str) -> None:
        # No step looks at the picture, and decoding it would cost more than all the rest. Two peer
        # connections, as the plugin's livekit-client uses, also halve the cost of a join.
        options = rtc.RoomOptions(auto_subscribe=False, single_peer_connection=False)
        try:
            await self._room.connect(url, token, options)
        except rtc.ConnectError as error:
            raise could_not_join(error.message.replace(token, "***")) from None

    async def publish(self, topic: str, data: Any) -> None:
        try:
            await self._room.local_participant.publish_data(payload(data), topic=topic)
        except PublishDataError as error:
            raise ConnectionError(error.message) from None

    def participants(self) -> list[str]:
        return sorted(self._room.remote_participants)

    async def disconnect(self) -> None:
        await self._room.disconnect()
