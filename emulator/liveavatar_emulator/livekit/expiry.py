"""Closes a caller's room when it has been abandoned, without waiting for somebody to look."""

import asyncio

from liveavatar_emulator.livekit.room import Participant, Reason, Room, RoomObserver


class Expiry(RoomObserver):
    def __init__(self, room: Room) -> None:
        self._room = room
        self._timer: asyncio.TimerHandle | None = None
        room.observers.append(self)
        self._set()

    def on_left(self, participant: Participant) -> None:
        self._set()

    def on_closing(self, reason: Reason) -> None:
        self._set()

    def _set(self) -> None:
        if self._timer:
            self._timer.cancel()
        if not self._room.closed and (due := self._room.closes_at) is not None:
            self._timer = asyncio.get_running_loop().call_later(due - self._room.now(), self._ring)

    def _ring(self) -> None:
        self._room.close_if_abandoned()
        self._set()
