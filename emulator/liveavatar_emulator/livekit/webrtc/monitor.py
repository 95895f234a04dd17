"""What a room tells its WebRTC clients unasked: who speaks, and how good the connections are."""

import asyncio
from typing import Protocol, runtime_checkable

from livekit.protocol import rtc

from liveavatar_emulator.livekit import messages
from liveavatar_emulator.livekit.room import Participant, Reason, Room, RoomObserver
from liveavatar_emulator.livekit.speakers import INTERVAL

# Real seconds without a UDP packet. LiveKit's ICE gives up after DEAD_SECONDS.
LOST_SECONDS, DEAD_SECONDS = 10.0, 15.0
# By the share of packets that a fault drops. The bounds and the scores are ours.
_QUALITIES = ((0.03, ("EXCELLENT", 4.5)), (0.15, ("GOOD", 3.5)), (2, ("POOR", 2.0)))
_LOST = ("LOST", 1.0)


@runtime_checkable
class Monitored(Protocol):
    def was_heard(self) -> bool:
        """Whether a UDP packet has come from the client since the last call."""

    def follows(self, other: Participant) -> bool: ...

    def signal(self, response: rtc.SignalResponse) -> None: ...


class Monitor(RoomObserver):
    """Silence is counted in timer ticks, so that a server which was suspended evicts nobody."""

    def __init__(self, room: Room) -> None:
        self._room = room
        self._levels: dict[Participant, float] = {}
        self._silence: dict[Participant, float] = {}
        self._told: dict[Participant, dict[Participant, tuple[str, float]]] = {}
        # Ticks left of the speech that a client has asked to have simulated.
        self._simulated: dict[Participant, int] = {}
        self._timer = asyncio.get_running_loop().call_later(INTERVAL, self._tick)

    @classmethod
    def of(cls, room: Room) -> "Monitor":
        monitor = next((each for each in room.observers if isinstance(each, cls)), None)
        if monitor is None:
            room.observers.append(monitor := cls(room))
        return monitor

    def simulate_speech(self, speaker: Participant, seconds: float) -> None:
        self._simulated[speaker] = round(seconds / INTERVAL)

    def on_left(self, participant: Participant) -> None:
        for table in (self._levels, self._silence, self._told, self._simulated):
            table.pop(participant, None)

    def on_closing(self, reason: Reason) -> None:
        self._timer.cancel()

    def _tick(self) -> None:
        clients = {p: p for p in self._room.participants if isinstance(p, Monitored)}
        if not clients:
            self._room.observers.remove(self)
            return
        self._timer = asyncio.get_running_loop().call_later(INTERVAL, self._tick)
        active = [p for p in self._room.participants if p.active]
        changed = self._changed_levels(active)
        for participant, client in clients.items():
            if not (participant.active and participant.present):
                continue
            silence = 0 if client.was_heard() else self._silence.get(participant, 0) + INTERVAL
            self._silence[participant] = silence
            if silence >= DEAD_SECONDS:
                participant.leave("CONNECTION_TIMEOUT")
                continue
            followed = list(filter(client.follows, active))
            if news := {p: changed[p] for p in followed if p in changed}:
                client.signal(messages.speakers_changed(news))
            qualities = {p: self._quality(p) for p in followed}
            if not qualities.items() <= self._told.get(participant, {}).items():
                client.signal(messages.connection_quality(qualities))
            self._told[participant] = qualities

    def _changed_levels(self, active: list[Participant]) -> dict[Participant, float]:
        self._simulated = {p: ticks - 1 for p, ticks in self._simulated.items() if ticks > 0}
        levels = {p: p.take_audio_level() for p in active} | dict.fromkeys(self._simulated, 0.9)
        before, self._levels = self._levels, levels
        return {p: level for p, level in levels.items() if level != before.get(p, 0)}

    def _quality(self, participant: Participant) -> tuple[str, float]:
        if self._silence.get(participant, 0) >= LOST_SECONDS:
            return _LOST
        return next(quality for loss, quality in _QUALITIES if self._room.packet_loss < loss)
