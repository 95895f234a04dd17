"""What happened in a run: the one stream that every report is written from.

A run emits `RunStarted`, then a `ScenarioStarted` and later a `ScenarioFinished` for each scenario
in each dialect, then `RunFinished`. Scenarios run side by side, so their events interleave;
`index` gives the order in which they were loaded. A scenario that was not asked for is added at the
end if it shows what blocked another. `RunAborted` may come at any time, even first or last.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from liveavatar_contracts.files.diagnostics import Diagnostic, Place


class Outcome(StrEnum):
    PASSED = "passed"
    FAILED = "failed"
    WARNED = "warned"  # It failed, in a profile that is only advice in this run.
    NOT_JUDGED = "not_judged"  # What its check depends on did not happen.
    SHOWN = "shown"  # It has no check, and only shows a person what a page does.


WORST_FIRST = (Outcome.FAILED, Outcome.NOT_JUDGED, Outcome.WARNED, Outcome.SHOWN, Outcome.PASSED)


class Door(StrEnum):
    """The transport by which simulated clients join a room: WebRTC, or the JSON websocket."""

    WEBRTC = "webrtc"
    WEBSOCKET = "websocket"


@dataclass(frozen=True, slots=True, kw_only=True)
class Exchange:
    """One HTTP call by a simulated client, with secrets masked."""

    client: str  # "plugin", "session" or "http"
    target: str  # "proxy", "liveavatar" or "backend"
    method: str
    path: str
    headers: Mapping[str, str]
    body: Any
    status: int | None  # None when no reply came.
    reply: Any
    at: float  # When it began, in real Unix time as in the journal.


@dataclass(frozen=True, slots=True, kw_only=True)
class Cause:
    """One thing that went wrong, however many scenarios it affects."""

    id: str
    title: str
    clause: str | None = None  # The clause that it breaks; None if the proxy is not to blame.
    contract: str = ""  # What is required.
    fix: str = ""  # The call or reply that would be right.
    # Only the app suite gives these, since its reader has not seen its scenarios.
    done: str = ""
    happened: str = ""
    cost: str = ""
    outcome: Outcome | None = None  # Its own, where a scenario has causes of unlike weight.


@dataclass(frozen=True, slots=True)
class Screenshot:
    caption: str
    jpeg: bytes


@dataclass(frozen=True, slots=True, kw_only=True)
class Summary:
    passed: int = 0
    failed: int = 0
    warned: int = 0
    not_judged: int = 0
    unreachable: int = 0  # How many of the failures were a target that could not be reached.
    duration: float = 0.0
    shown: int = 0
    waived: int = 0  # How many of those not judged were only advice, or do not apply to the app.

    @property
    def total(self) -> int:
        return self.passed + self.failed + self.warned + self.not_judged + self.shown

    @property
    def exit_status(self) -> int:
        if self.unreachable:
            return 3
        if self.failed:
            return 1
        if self.not_judged > self.waived or 0 < self.total == self.not_judged + self.shown:
            return 4
        return 0 if self.total else 2  # Running nothing is not a pass.


@dataclass(frozen=True, slots=True, kw_only=True)
class RunStarted:
    total: int  # Scenarios times dialects.
    seed: int
    dialects: tuple[str, ...]
    emulator_url: str
    proxy_url: str | None
    door: Door
    door_reason: str | None = None  # Why WebRTC is not used, as a sentence for the reader.
    proxy: str | None = None  # The proxy under test, in words; None if no scenario uses one.
    app: str | None = None  # Likewise the app.


@dataclass(frozen=True, slots=True, kw_only=True)
class ScenarioStarted:
    index: int
    name: str
    place: Place
    dialect: str


@dataclass(frozen=True, slots=True, kw_only=True)
class ScenarioFinished:
    index: int
    name: str
    place: Place
    dialect: str
    outcome: Outcome
    duration: float  # Real seconds.
    repeat_command: str
    diagnostics: tuple[Diagnostic, ...] = ()  # Empty when it passed.
    causes: tuple[Cause, ...] = ()  # One for each diagnostic. If not judged, what blocked it.
    unreachable: bool = False
    stopped_at: float | None = None  # When its first diagnostic arose, in real Unix time.
    profile: str | None = None
    clause: str | None = None
    door: Door | None = None  # None when it joined no room.
    journal: tuple[Mapping[str, Any], ...] = ()  # As the control API gives it, secrets masked.
    exchanges: tuple[Exchange, ...] = ()
    # The calls that a proxy made in its own time: entries with an `after_seq` in place of `seq`.
    background: tuple[Mapping[str, Any], ...] = ()
    screenshots: tuple[Screenshot, ...] = ()
    is_waived: bool = False  # It was not judged, and that does not keep the run from passing.
    was_played: bool = True

    @property
    def verdict(self) -> Outcome:
        """The outcome as people are told it. A target that is not there has broken no clause."""
        return Outcome.NOT_JUDGED if self.unreachable else self.outcome


@dataclass(frozen=True, slots=True, kw_only=True)
class RunFinished:
    summary: Summary


@dataclass(frozen=True, slots=True, kw_only=True)
class RunAborted:
    """The run could not begin or end as it should, as when the proxy has exited."""

    message: str
    details: str = ""
    exit_status: int = 3


Event = RunStarted | ScenarioStarted | ScenarioFinished | RunFinished | RunAborted
Reporter = Callable[[Event], None]
