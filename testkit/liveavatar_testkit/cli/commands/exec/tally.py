"""Counts what reaches the emulator while a command runs. No I/O."""

from collections import Counter
from dataclasses import dataclass, field

from liveavatar_contracts.exports.parts import title
from liveavatar_contracts.journal import Entry
from liveavatar_emulator.core.faults.added import Unfired
from liveavatar_emulator.findings.engine import Finding
from liveavatar_emulator.findings.refusals import was_refused
from liveavatar_emulator.findings.verdict import Verdict, decide

# The calls to LiveKit itself are journalled as changes of state.
_CALLS = ("room.joined", "room_service.called", "call.refused")


@dataclass
class Tally:
    ignore: tuple[str, ...]
    calls: Counter[str] = field(default_factory=Counter)
    refused: int = 0
    states: Counter[str] = field(default_factory=Counter)
    unfired: list[Unfired] = field(default_factory=list)
    severities: Counter[str] = field(default_factory=Counter)
    # One of each rule and severity, which is all that a verdict needs of a run of any length.
    _samples: dict[tuple[str, str], Finding] = field(default_factory=dict)

    @property
    def reached(self) -> bool:
        """A worker that was given no job has shown nothing."""
        used = ("job.assigned", "session.started", "participant.joined", "socket.opened")
        return bool(self.calls) or any(self.states[name] for name in used)

    def count(self, entry: Entry) -> None:
        is_state = entry.wire == "state"
        # A session's socket is counted with its session.
        is_handshake = entry.name in ("socket.opened", "socket.refused") and not entry.session_id
        if entry.wire == "http" or (is_state and (is_handshake or entry.name in _CALLS)):
            self.calls[entry.service] += 1
            self.refused += was_refused(entry)
        if is_state:
            self.states[entry.name] += 1

    def add(self, finding: Finding) -> None:
        if finding.rule not in self.ignore:
            self.severities[finding.severity] += 1
            self._samples[finding.rule, finding.severity] = finding

    def verdict(self, fail_on: str) -> Verdict:
        return decide(
            self._samples.values(),
            self.unfired,
            fail_on=fail_on,
            unfired_only_warns=True,
            is_incomplete=not self.reached,
        )

    def summary(self) -> str:
        parts = [_some(self.calls.total(), "call")]
        if self.calls:
            by_service = (f"{n} to {_title(name)}" for name, n in self.calls.most_common())
            parts[0] += f" ({', '.join(by_service)})"
        if self.refused:
            parts.append(f"{self.refused:,} refused")
        parts.append(_some(self.states["session.started"], "session"))
        if self.states["worker.registered"] or self.states["job.assigned"]:
            parts.append(_some(self.states["job.assigned"], "job"))
        warnings = self.severities["warning"] + len(self.unfired)
        return ", ".join(
            [*parts, _some(self.severities["error"], "error"), _some(warnings, "warning")]
        )


def _title(service: str) -> str:
    return "LiveKit" if service == "livekit" else title(service)


def _some(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
