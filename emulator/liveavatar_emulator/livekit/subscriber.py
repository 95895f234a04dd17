"""The connection on which the server offers, and a client receives tracks and data."""

import asyncio
from collections.abc import Callable, Iterable

from livekit.protocol import rtc

from liveavatar_emulator.livekit.peer import Peer
from liveavatar_emulator.livekit.rooms import Participant, Track

# Time for a client to leave of its own accord on the last data, as the web SDK does.
_PAUSE_SECONDS = 0.1


class Subscriber:
    def __init__(self, client: Participant, peer: Peer, *, auto_subscribe: bool) -> None:
        self.peer = peer
        self._client = client
        self._auto_subscribe = auto_subscribe
        self._choices: dict[str, bool] = {}
        self._stale = asyncio.Event()
        self._answered = asyncio.Event()
        self._opened = asyncio.Event()
        self._sent_data = False
        self._barrier: asyncio.Event | None = None
        self._early: list[bytes] = []
        self._early_bytes = 0
        self._reliable = peer.createDataChannel("_reliable")
        peer.createDataChannel("_lossy", ordered=False, maxRetransmits=0)
        self._reliable.on("open", self._on_open)

    @property
    def backlog_bytes(self) -> int:
        return self._early_bytes + self._reliable.bufferedAmount

    async def negotiate(self, send: Callable[[rtc.SignalResponse], None]) -> None:
        """Offer now and whenever the tracks change, one offer at a time, until cancelled."""
        offers = 0
        while True:
            self._stale.clear()
            barrier, self._barrier = self._barrier, None
            changed = self._client.present and self.peer.send_only(self._wanted())
            if changed or barrier or not offers:
                offers += 1
                self._answered.clear()
                offer = rtc.SessionDescription(type="offer", sdp=await self.peer.offer(), id=offers)
                send(rtc.SignalResponse(offer=offer))
                await self._answered.wait()
            if barrier:
                barrier.set()
            await self._stale.wait()

    async def accept(self, answer: str) -> None:
        await self.peer.accept(answer)
        self._answered.set()

    def refresh(self) -> None:
        self._stale.set()

    def choose(self, track_sids: Iterable[str], subscribe: bool) -> None:
        chosen = self._choices | dict.fromkeys(track_sids, subscribe)
        self._choices = {t.sid: chosen[t.sid] for t in self._published() if t.sid in chosen}
        self.refresh()

    def send_data(self, packet: bytes) -> None:
        self._sent_data = True
        if self._reliable.readyState == "open":
            self._reliable.send(packet)
        elif self._reliable.readyState == "connecting":
            self._early.append(packet)
            self._early_bytes += len(packet)

    async def drain(self) -> None:
        """Wait until the client's application has been handed all data.

        A client acknowledges data before passing it on, and discards what it still holds once told
        to leave. But it handles data and offers on one thread, so an answer proves that it is done.
        """
        if not self._sent_data:
            return
        await self._opened.wait()
        await self.peer.drain()
        await asyncio.sleep(_PAUSE_SECONDS)
        barrier = self._barrier = asyncio.Event()
        self.refresh()
        await barrier.wait()

    def _on_open(self) -> None:
        early, self._early, self._early_bytes = self._early, [], 0
        for packet in early:
            self._reliable.send(packet)
        self._opened.set()
        self._client.room.mark_joined(self._client)

    def _published(self) -> list[Track]:
        return [t for other in self._client.room.visible_to(self._client) for t in other.tracks]

    def _wanted(self) -> list[Track]:
        if not self._client.grants.can_subscribe:
            return []
        return [t for t in self._published() if self._choices.get(t.sid, self._auto_subscribe)]
