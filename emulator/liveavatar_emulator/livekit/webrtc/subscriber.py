"""The connection on which the server offers, and a client receives tracks and data."""

import asyncio
import logging
from collections.abc import Callable, Iterable

from aiortc import InvalidStateError, RTCDataChannel
from livekit.protocol import rtc

from liveavatar_emulator.livekit.room import Participant
from liveavatar_emulator.livekit.tracks import Track
from liveavatar_emulator.livekit.webrtc.peer import Peer

MAX_LOSSY_BACKLOG_BYTES = 256 * 1024
# Time for a client to leave of its own accord on the last data, as the web SDK does.
_PAUSE_SECONDS = 0.1

logger = logging.getLogger(__name__)


class Subscriber:
    def __init__(self, client: Participant, peer: Peer, *, auto_subscribe: bool) -> None:
        self.peer = peer
        self.unanswered: rtc.SessionDescription | None = None
        self._client = client
        self._auto_subscribe = auto_subscribe
        self._choices: dict[str, bool] = {}
        self._stale = asyncio.Event()
        self._answered = asyncio.Event()
        self._opened = asyncio.Event()
        self._sent_data = False
        self._restarts = False
        self._barrier: asyncio.Event | None = None
        self._early: list[bytes] = []
        self._early_bytes = 0
        self._reliable = peer.createDataChannel("_reliable")
        self._lossy = peer.createDataChannel("_lossy", ordered=False, maxRetransmits=0)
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
            changed = await self.peer.send_only(self._wanted()) if self._client.present else False
            if self.peer.signalingState == "closed":
                return
            restarts, self._restarts = self._restarts, False
            if restarts:
                self.peer.ice.restart()
            if changed or barrier or restarts or not offers:
                offers += 1
                self._answered.clear()
                sdp = await self.peer.offer()
                self.unanswered = rtc.SessionDescription(type="offer", sdp=sdp, id=offers)
                send(rtc.SignalResponse(offer=self.unanswered))
                await self._answered.wait()
            if changed:
                self.refresh()  # A section that has just ended may be wanted for another track.
            if barrier:
                barrier.set()
            await self._stale.wait()

    async def accept(self, answer: rtc.SessionDescription) -> None:
        # An offer that is repeated after a resume may be answered twice. Old clients send no id.
        if self.unanswered is not None and answer.id in (0, self.unanswered.id):
            self.unanswered = None
            await self.peer.accept(answer.sdp)
            self._answered.set()

    def refresh(self) -> None:
        self._stale.set()

    def restart_ice(self) -> None:
        self._restarts = True
        self.refresh()

    def follows(self, other: Participant) -> bool:
        return other is self._client or not set(other.tracks).isdisjoint(self._wanted())

    def choose(self, track_sids: Iterable[str], subscribe: bool) -> None:
        chosen = self._choices | dict.fromkeys(track_sids, subscribe)
        self._choices = {t.sid: chosen[t.sid] for t in self._published() if t.sid in chosen}
        self.refresh()

    def send_data(self, packet: bytes, *, reliable: bool) -> None:
        if not reliable:
            if self._lossy.bufferedAmount < MAX_LOSSY_BACKLOG_BYTES:
                _send(self._lossy, packet)
            return
        self._sent_data = True
        if self._reliable.readyState == "open":
            _send(self._reliable, packet)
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
            _send(self._reliable, packet)
        self._opened.set()
        self._client.room.mark_joined(self._client)

    def _published(self) -> list[Track]:
        return [t for other in self._client.room.visible_to(self._client) for t in other.tracks]

    def _wanted(self) -> list[Track]:
        if not self._client.grants.can_subscribe:
            return []
        return [t for t in self._published() if self._choices.get(t.sid, self._auto_subscribe)]


def _send(channel: RTCDataChannel, packet: bytes) -> None:
    # One subscriber's closed channel, or small limit on messages, must not cost the sender.
    try:
        channel.send(packet)
    except InvalidStateError:
        pass
    except ValueError:
        logger.warning(
            "dropped data: a packet of %d bytes is more than a client takes", len(packet)
        )
