"""The two ways to agree with a client on the tracks that it receives.

With two peer connections the server offers on the one that it sends on. With a single connection
the client always offers, so the server asks it to, and puts the tracks in its answer.
"""

import asyncio
from collections import Counter
from collections.abc import Callable, Sequence

from livekit.protocol import rtc

from liveavatar_emulator.livekit.tracks import Track
from liveavatar_emulator.livekit.webrtc.peer import Peer


class Negotiation:
    def __init__(
        self,
        peer: Peer,
        wanted: Callable[[], list[Track] | None],
        signal: Callable[[rtc.SignalResponse], None],
    ) -> None:
        """`wanted` gives None once the client has left, and then its tracks stay as they are."""
        self._peer = peer
        self._wanted = wanted
        self._signal = signal
        self._stale = asyncio.Event()
        self._agreed = asyncio.Event()
        self._barrier: asyncio.Event | None = None

    async def run(self) -> None:
        """Agree now and whenever the tracks change, one exchange at a time, until cancelled."""
        while self._peer.signalingState != "closed":
            self._stale.clear()
            barrier, self._barrier = self._barrier, None
            await self._exchange(always=barrier is not None)
            if barrier:
                barrier.set()
            await self._stale.wait()

    def refresh(self) -> None:
        self._stale.set()

    def note_choice(self) -> None:
        """The client has subscribed or unsubscribed."""
        self.refresh()

    async def round_trip(self) -> None:
        barrier = self._barrier = asyncio.Event()
        self.refresh()
        await barrier.wait()

    def resume(self) -> None:
        """Repeat what a lost socket may have taken with it."""
        raise NotImplementedError

    def restart_ice(self) -> None:
        """Only the side that offers can."""

    async def take_answer(self, answer: rtc.SessionDescription) -> None:
        """Raises `BadDescription`."""

    def tracks_to_answer_with(self) -> list[Track]:
        return []

    def note_answered(self, tracks: list[Track]) -> None:
        """An offer of the client's has been answered with those tracks."""

    async def _exchange(self, *, always: bool) -> None:
        raise NotImplementedError


class Offering(Negotiation):
    _offers = 0
    _restarts = False
    _unanswered: rtc.SessionDescription | None = None

    def resume(self) -> None:
        if self._unanswered:
            self._signal(rtc.SignalResponse(offer=self._unanswered))
        self.restart_ice()

    def restart_ice(self) -> None:
        self._restarts = True
        self.refresh()

    async def take_answer(self, answer: rtc.SessionDescription) -> None:
        # An offer that is repeated after a resume may be answered twice. Old clients send no id.
        if self._unanswered is not None and answer.id in (0, self._unanswered.id):
            self._unanswered = None
            await self._peer.accept(answer.sdp)
            self._agreed.set()

    async def _exchange(self, *, always: bool) -> None:
        wanted = self._wanted()
        changed = wanted is not None and await self._peer.send_only(wanted)
        if self._peer.signalingState == "closed":
            return
        restarts, self._restarts = self._restarts, False
        if restarts:
            self._peer.ice.restart()
        if changed or always or restarts or not self._offers:
            self._offers += 1
            self._agreed.clear()
            sdp = await self._peer.offer()
            self._unanswered = rtc.SessionDescription(type="offer", sdp=sdp, id=self._offers)
            self._signal(rtc.SignalResponse(offer=self._unanswered))
            await self._agreed.wait()
        if changed:
            self.refresh()  # A section that has just ended may be wanted for another track.


class Answering(Negotiation):
    # The tracks of the last answer, of which some may have found no section.
    _answered: Sequence[Track] = ()
    # By kind, the sections that the client has offered or has been asked for.
    _promised: Counter[str] | None = None
    _has_chosen = False

    def resume(self) -> None:
        self._promised = None  # A client that resumes offers again, unasked.

    def note_choice(self) -> None:
        self._has_chosen = True
        self.refresh()

    def tracks_to_answer_with(self) -> list[Track]:
        wanted = self._wanted()
        return list(self._answered) if wanted is None else wanted

    def note_answered(self, tracks: list[Track]) -> None:
        self._answered = tracks
        self._promised = self._peer.outlets | (self._promised or Counter())
        self._agreed.set()
        self.refresh()

    async def _exchange(self, *, always: bool) -> None:
        if self._promised is None:
            self._agreed.clear()
            await self._agreed.wait()
            return
        peer, wanted = self._peer, self.tracks_to_answer_with()
        room = peer.spare_sections - (self._promised - peer.outlets).total()
        lacking = Counter[str](track.kind for track in wanted) - self._promised
        missing = Counter(list(lacking.elements())[: max(0, room)])
        self._promised += missing
        # The end of a track is no reason to ask, unless the client chose it. An agent leaves as
        # soon as its avatar does, and its SDK logs an error if it was about to offer.
        await peer.end_all_but(wanted, "recvonly")
        has_chosen, self._has_chosen = self._has_chosen, False
        has_space = peer.ending or peer.has_freed_sections
        can_place = has_space and len(peer.tracks_by_mid) < len(wanted)
        is_new = not set(wanted) <= set(self._answered)
        if always or missing or can_place or is_new or (has_chosen and peer.ending):
            self._agreed.clear()
            self._signal(ask_for_offer(missing["audio"], missing["video"]))
            await self._agreed.wait()


def ask_for_offer(audio_sections: int = 0, video_sections: int = 0) -> rtc.SignalResponse:
    more = rtc.MediaSectionsRequirement(num_audios=audio_sections, num_videos=video_sections)
    return rtc.SignalResponse(media_sections_requirement=more)
