"""Counts what reaches the emulator while a command runs."""

import asyncio
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any

from liveavatar_contracts.exports.parts import title
from liveavatar_contracts.journal import Entry
from liveavatar_contracts.journal.text import describe_finding
from liveavatar_contracts.text.masking import key_label
from liveavatar_emulator.core.accounts import Account, Accounts
from liveavatar_emulator.findings.engine import Finding
from liveavatar_emulator.findings.rulebook import findings_of
from liveavatar_testkit.cli.commands.serve.event_lines import for_each_account
from liveavatar_testkit.cli.output import Output
from liveavatar_testkit.launch.attached import Attached

POLL_SECONDS = 0.5

Json = dict[str, Any]


@dataclass
class Tally:
    output: Output
    calls: Counter[str] = field(default_factory=Counter)
    sessions: int = 0
    workers: int = 0
    jobs: int = 0
    findings: Counter[str] = field(default_factory=Counter)
    """By severity."""

    @property
    def reached(self) -> bool:
        """A worker that was given no job has shown nothing."""
        return bool(self.calls or self.jobs)

    def count(self, wire: str, service: str, name: str) -> None:
        if wire == "http":
            self.calls[service] += 1
        self.sessions += wire == "state" and name == "session.started"
        self.workers += wire == "state" and name == "worker.registered"
        self.jobs += wire == "state" and name == "job.assigned"

    def report(self, finding: Json, label: str) -> None:
        self.findings[finding["severity"]] += 1
        if self.output.admits():
            self.output.write(describe_finding(finding, f"account {label}, journal"))

    def summary(self) -> str:
        by_service = (f"{number} to {title(name)}" for name, number in self.calls.most_common())
        calls = _some(self.calls.total(), "call") + f" ({', '.join(by_service)})" * bool(self.calls)
        jobs = [_some(self.jobs, "job")] if self.workers or self.jobs else []
        found = (_some(self.findings[kind], kind) for kind in ("error", "warning"))
        return ", ".join([calls, _some(self.sessions, "session"), *jobs, *found])


class OwnEmulator:
    """`serve`'s own code prints the findings as they come."""

    def __init__(self, accounts: Accounts, tally: Tally) -> None:
        self._accounts, self._tally = accounts, tally
        for_each_account(accounts, self._attach)

    async def follow(self) -> None:
        await asyncio.Event().wait()

    async def conclude(self) -> None:
        for account in self._accounts:
            account.clock.run_due()
            for finding in findings_of(account).open_ones():
                if finding.rule not in account.settings.ignore_rules:
                    self._tally.report(asdict(finding), key_label(account.key))

    def _attach(self, account: Account) -> None:
        account.journal.observers.append(self._count)
        findings_of(account).listeners.append(partial(self._note, account))

    def _count(self, entry: Entry) -> None:
        self._tally.count(entry.wire, entry.service, entry.name)

    def _note(self, account: Account, finding: Finding) -> None:
        if finding.rule not in account.settings.ignore_rules:
            self._tally.findings[finding.severity] += 1


class SharedEmulator:
    """One that ran before the command did. Only what is new since `begin` counts."""

    def __init__(self, emulator: Attached, tally: Tally) -> None:
        self._emulator, self._tally = emulator, tally
        self._cursors: dict[str, int] = {}
        # How often each finding had been made at the start. A repeat only raises its count.
        self._before: dict[tuple[object, ...], int] = {}
        self._reported: set[tuple[object, ...]] = set()

    async def begin(self) -> None:
        for account in await self._emulator.read("accounts", "accounts"):
            self._cursors[handle := account["handle"]] = account["entries"]
            found = await self._emulator.read("findings?final=true", "findings", handle)
            self._before |= {key: each["count"] for key, each in _keyed(handle, found)}

    async def follow(self) -> None:
        while True:
            await asyncio.sleep(POLL_SECONDS)
            await self._catch_up(final=False)

    async def conclude(self) -> None:
        await self._catch_up(final=True)

    async def _catch_up(self, *, final: bool) -> None:
        for account in await self._emulator.read("accounts", "accounts"):
            handle, cursor = account["handle"], self._cursors.get(account["handle"], 0)
            if account["entries"] < cursor:  # It was deleted, and has opened again.
                self._before = {k: n for k, n in self._before.items() if k[0] != handle}
                cursor = 0
            if account["entries"] == cursor and not final:
                continue
            path = f"findings?final={str(final).lower()}"
            entries = await self._emulator.read(f"journal?after={cursor}", "entries", handle)
            found = await self._emulator.read(path, "findings", handle)
            for entry in entries or ():
                self._tally.count(entry["wire"], entry["service"], entry["name"])
                self._cursors[handle] = entry["seq"]
            for key, finding in _keyed(handle, found):
                if finding["count"] > self._before.get(key, 0) and key not in self._reported:
                    self._reported.add(key)
                    self._tally.report(finding, account["key"])


def _keyed(handle: str, findings: list[Json] | None) -> Iterator[tuple[tuple[object, ...], Json]]:
    for finding in findings or ():
        yield (handle, finding["rule"], finding["seq"], finding["message"]), finding


def _some(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
