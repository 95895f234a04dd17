"""A page as a scenario's client: how to wait for it, and how to move its time."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from liveavatar_contracts.journal import EventEntry, StateEntry
from liveavatar_scenarios.context.client import Client
from liveavatar_scenarios.context.unfinished import is_holding
from liveavatar_scenarios.events import Screenshot
from liveavatar_scenarios.failures import Note, NotJudged, StepFailed, show_lines

if TYPE_CHECKING:
    from liveavatar_scenarios.app import Browsing
    from liveavatar_scenarios.context import Context
    from liveavatar_scenarios.pages.changes import Snapshot
    from liveavatar_scenarios.pages.tab import Tab

# Real seconds in which nothing new happens, before a wait gives up. Only a failure waits so long.
QUIET = 5.0
# The longest that a page can keep a wait going with its calls.
LONGEST_WAIT = 90.0
# An older call is taken for a long poll, and keeps no page from being at rest.
LONG_POLL = 3.0
# A wait counts its rounds, each of which asks the page something. So a busy machine gets longer.
ROUND = 0.025
# The seconds by which the page's timers may lead the account's clock.
STRIDE = 10.0
LONGEST_SKIP = 86_400
MAX_SCREENSHOTS = 10
MAX_SHOWN_CONTROLS = 20


class PageClient(Client):
    noun: ClassVar[str] = "page"
    opener: ClassVar[str] = "`page.open`"

    def __init__(self, context: Context, browsing: Browsing, tab: Tab) -> None:
        super().__init__()
        self.browsing, self._context, self._tab = browsing, context, tab
        self.is_closed = False
        # The names of the controls that have been clicked, and all the text shown at those times.
        self.clicked: list[str] = []
        self.seen: set[str] = set()
        # From the latest `page.look`: two snapshots, and the journal's cursor.
        self.looks: list[Snapshot] = []
        self.looked_at = 0
        # The calls that the page has made by itself, while its timers were moved.
        self.calls_on_timers = 0
        # The journal's cursor when the latest `page.start` ended, and the faults' next turn began.
        self.started_at = 0
        # Why the clicks that were to end the call may not have been the right ones.
        self.doubtful_stop: NotJudged | None = None

    @property
    def tab(self) -> Tab:
        if self.is_closed:
            raise StepFailed("this page has been closed", hint="open another, with `page.open`")
        return self._tab

    @property
    def sessions(self) -> Sequence[StateEntry]:
        """The start of each."""
        return self._context.journal.select(StateEntry, name="session.started")

    @property
    def running(self) -> list[StateEntry]:
        ends = self._context.journal.select(StateEntry, name="session.ended")
        ended = {each.session_id for each in ends}
        return [each for each in self.sessions if each.session_id not in ended]

    @property
    def keeps_in_touch(self) -> bool:
        """Whether a server of the app could notice by itself that the page has gone."""
        return self.calls_on_timers > 0

    async def media(self, name: str) -> list[Any]:
        """What each frame says of its picture, its sound or its microphone."""
        return [frame[name] for frame in await self.tab.ask("probe", "media")]

    async def flush_sent(self) -> None:
        if self.browsing.pace:
            await asyncio.sleep(self.browsing.pace)

    async def flush_received(self) -> None:
        """A page's inbox is the journal's word of what was sent to its room."""
        if self.sessions:
            self.values["session_id"] = self.sessions[-1].session_id
            self.inbox.connected = True
        sent = self._context.journal.select(EventEntry, wire="room")
        self.inbox.note_sent(sent, lambda entry: entry.delivered_to)
        for entry in self.inbox.due[len(self.inbox.events) :]:
            self.inbox.put(entry.body, entry.topic)
        self.inbox.note_times()

    async def rest(self) -> None:
        """Until the page is idle, awaits no reply, and has added nothing to the journal."""
        journal, traffic = self._context.journal, self._tab.traffic
        longest = LONG_POLL * self._context.patience
        began, before = time.monotonic(), None
        while not self.is_closed:
            await self.tab.ask("probe", "idle")
            await journal.refresh(wait=ROUND if before else 0)
            waits = traffic.is_waiting(longest) and not is_holding(journal)
            state, spent = (journal.cursor, traffic.calls, waits), time.monotonic() - began
            is_restless = spent > (LONGEST_WAIT if traffic.is_waiting(0) else longest)
            if (state == before and not waits) or is_restless:
                return
            before = state

    async def until(self, condition: Callable[[], Awaitable[object]], quiet: float = QUIET) -> bool:
        """Whether it came to hold before the page had been quiet for so many seconds."""
        journal, traffic, patience = (
            self._context.journal,
            self._tab.traffic,
            self._context.patience,
        )
        deadline, rounds, before = time.monotonic() + LONGEST_WAIT * patience, 0, None
        while not await condition():
            # A keep-alive or a poll is nothing new.
            state = traffic.progress, len({(e.name, e.session_id) for e in journal.entries})
            waits = not self.is_closed and traffic.is_waiting() and not is_holding(journal)
            rounds, before = (0 if waits or state != before else rounds + 1), state
            if rounds * ROUND >= quiet * patience or time.monotonic() > deadline:
                return False
            await journal.refresh(wait=ROUND)
        return True

    async def skip(self, seconds: float) -> None:
        """Move the page's timers and the account's clock together."""
        while seconds > 0:
            stride = min(seconds, STRIDE)
            if not self.is_closed:
                self.calls_on_timers += sum(await self.tab.ask("timers", "skip", stride))
            await self._context.control.advance(stride)
            seconds -= stride

    async def hold_timers(self, wanted: bool) -> None:
        if not self.is_closed:
            await self.tab.ask("timers", "hold", wanted)

    async def note_text(self) -> None:
        self.seen.update((await self.tab.snapshot()).lines)

    async def photograph(self, caption: str) -> None:
        shots = self._context.screenshots
        if len(shots) < MAX_SCREENSHOTS and (jpeg := await self._tab.screenshot()):
            shots.append(Screenshot(caption, jpeg))

    async def leave(self) -> None:
        await self.photograph("As the tab closed")
        self.calls_on_timers += self.tab.traffic.has_own_socket
        await self.tab.leave()
        self.is_closed = True

    async def list_controls(self) -> Note:
        names = [*map(str, await self.tab.controls())]
        if (more := len(names) - MAX_SHOWN_CONTROLS) > 0:
            names[MAX_SHOWN_CONTROLS:] = [f"and {more} more"]
        return "controls", "\n".join(names) or "none with a name or an id"

    def evidence(self) -> list[Note]:
        told = {
            "clicked": [", then ".join(self.clicked)] if self.clicked else [],
            "bad calls": self._tab.traffic.problems,
            "console": self._tab.errors,
        }
        return [(name, show_lines(dict.fromkeys(lines))) for name, lines in told.items() if lines]

    async def conclude(self) -> None:
        if not self.is_closed:
            await self.photograph("After" if self._context.screenshots else "At the end")
            if self.browsing.linger:
                await self.browsing.linger(self._tab.page)

    async def close(self) -> None:
        await self._tab.discard()
