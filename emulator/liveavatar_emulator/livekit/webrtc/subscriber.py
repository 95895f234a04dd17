"""What a client receives: the tracks that it has chosen, and data."""

import asyncio
import logging
from collections.abc import Callable, Iterable

from aiortc import InvalidStateError, RTCDataChannel
from livekit.protocol import rtc

from liveavatar_emulator.livekit.room import Participant
from liveavatar_emulator.livekit.tracks import LARGEST, Feed, Track
from liveavatar_emulator.livekit.webrtc.joining import Joining
from liveavatar_emulator.livekit.webrtc.negotiation import Answering, Offering
from liveavatar_emulator.livekit.webrtc.peer import Peer
from liveavatar_emulator.livekit.webrtc.track_info import layer_for

MAX_LOSSY_BACKLOG_BYTES = 256 * 1024
# Time for a client to leave of its own accord on the last data, as the web SDK does.
_PAUSE_SECONDS = 0.1

logger = logging.getLogger(__name__)


class Subscriber:
    def __init__(
        self,
        client: Participant,
        peer: Peer,
        joining: Joining,
        signal: Callable[[rtc.SignalResponse], None],
    ) -> None:
        self.peer = peer
        peer.preferences.reads_trailers = joining.reads_trailers
        self.negotiation = (Answering if joining.is_single else Offering)(
            peer, lambda: self._wanted() if client.present else None, signal
        )
        self._client = client
        self._auto_subscribe = joining.request.connection_settings.auto_subscribe
        self._choices: dict[str, bool] = {}
        self._opened = asyncio.Event()
        self._sent_data = False
        self._early: list[bytes] = []
        self._early_bytes = 0
        self._reliable: RTCDataChannel | None = None
        self._lossy: RTCDataChannel | None = None
        if joining.is_single:
            peer.on("datachannel", self._send_on)
        else:
            self._send_on(peer.createDataChannel("_reliable"))
            self._send_on(peer.createDataChannel("_lossy", ordered=False, maxRetransmits=0))

    @property
    def backlog_bytes(self) -> int:
        return self._early_bytes + (self._reliable.bufferedAmount if self._reliable else 0)

    def follows(self, other: Participant) -> bool:
        return other is self._client or not set(other.tracks).isdisjoint(self._wanted())

    def choose(self, track_sids: Iterable[str], subscribe: bool) -> None:
        chosen = self._choices | dict.fromkeys(track_sids, subscribe)
        self._choices = {t.sid: chosen[t.sid] for t in self._published() if t.sid in chosen}
        self.negotiation.note_choice()

    def choose_size(self, settings: rtc.UpdateTrackSettings) -> None:
        before, layers = self.peer.preferences.layers, {}
        for track in self._published():
            if not isinstance(track.media, Feed) or track.details is None:
                continue
            layers[track.sid] = before.get(track.sid, LARGEST)
            if track.sid in settings.track_sids and not settings.disabled:
                layers[track.sid] = layer_for(settings, track.details)
                if layers[track.sid] < LARGEST:
                    track.media.request_smaller_sizes()
        self.peer.preferences.layers = layers

    def send_data(self, packet: bytes, *, reliable: bool) -> None:
        if not reliable:
            if self._lossy and self._lossy.bufferedAmount < MAX_LOSSY_BACKLOG_BYTES:
                _send(self._lossy, packet)
            return
        self._sent_data = True
        if self._reliable and self._reliable.readyState == "open":
            _send(self._reliable, packet)
        elif self._reliable is None or self._reliable.readyState == "connecting":
            self._early.append(packet)
            self._early_bytes += len(packet)

    async def drain(self) -> None:
        """Wait until the client's application has been handed all data.

        A client acknowledges data before passing it on, and discards what it still holds once told
        to leave. But it handles data and offers on one thread, so its reply proves that it is done.
        """
        if not self._sent_data:
            return
        await self._opened.wait()
        await self.peer.drain()
        await asyncio.sleep(_PAUSE_SECONDS)
        await self.negotiation.round_trip()

    def _send_on(self, channel: RTCDataChannel) -> None:
        if channel.label == "_lossy":
            self._lossy = channel
        elif channel.label == "_reliable":
            self._reliable = channel
            if channel.readyState == "open":
                self._on_open(channel)
            else:
                channel.on("open", lambda: self._on_open(channel))

    def _on_open(self, channel: RTCDataChannel) -> None:
        early, self._early, self._early_bytes = self._early, [], 0
        for packet in early:
            _send(channel, packet)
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
