"""Feeds the tally from an emulator in this process, or from one that ran before the command."""

import asyncio
import time
from functools import partial
from typing import Any

from liveavatar_contracts.journal import read_entry
from liveavatar_contracts.journal.text import describe_finding, unfired_as_finding
from liveavatar_contracts.text.masking import key_label
from liveavatar_emulator.control.waiting import clients_finished
from liveavatar_emulator.core.accounts import ANONYMOUS, Account, Accounts
from liveavatar_emulator.core.faults.added import Unfired
from liveavatar_emulator.findings import rulebook
from liveavatar_emulator.findings.engine import Finding
from liveavatar_emulator.findings.refusals import record_refused_host, record_unredirected_process
from liveavatar_testkit.cli.commands.exec.tally import Tally
from liveavatar_testkit.cli.event_lines import for_each_account
from liveavatar_testkit.cli.finding_lines import FindingLines
from liveavatar_testkit.cli.output import Output
from liveavatar_testkit.launch.attached import Attached

Json = dict[str, Any]


class OwnEmulator:
    """`FindingLines` prints the findings as they come."""

    def __init__(
        self, accounts: Accounts, lines: FindingLines, tally: Tally, output: Output
    ) -> None:
        self._accounts, self._lines, self._tally, self._output = accounts, lines, tally, output
        for_each_account(accounts, self._attach)

    async def catch_up(self) -> None:
        """It is never behind."""

    async def note_refused(self, host: str, cause: str) -> None:
        record_refused_host(self._accounts.open(ANONYMOUS), host, cause)

    async def note_unredirected(self, name: str, cause: str) -> None:
        record_unredirected_process(self._accounts.open(ANONYMOUS), name, cause)

    async def conclude(self, interrupted_at: float | None) -> None:
        accounts = list(self._accounts)
        if interrupted_at is None:
            await asyncio.gather(*(clients_finished(each) for each in accounts))
        for account in accounts:
            cut_off = _since(interrupted_at)
            for finding in rulebook.open_findings(
                account, accounts, final=True, cut_off=cut_off, client_ended=True
            ):
                self._lines.tell_open(account, finding)
                self._tally.add(finding)
            for fault in rulebook.unfired_faults(account):
                _add_unfired(self._tally, self._output, fault, key_label(account.key))

    def _attach(self, account: Account) -> None:
        account.journal.observers.append(self._tally.count)
        rulebook.findings_of(account).listeners.append(partial(self._note, account))

    def _note(self, account: Account, finding: Finding) -> None:
        if finding.rule not in account.settings.ignore_rules:
            self._tally.add(finding)


class SharedEmulator:
    """Only what is new since `begin` counts. Refused hosts go into the account of `key`."""

    def __init__(self, emulator: Attached, key: str, tally: Tally, output: Output) -> None:
        self._emulator, self._key, self._tally, self._output = emulator, key, tally, output
        self._cursors: dict[str, int] = {}
        # By account, how often each finding had been made at the start. A repeat raises its count.
        self._before: dict[str, dict[object, int]] = {}
        self._unfired_before: set[tuple[str, str]] = set()
        # By account, its new findings as last read. An open one may be put right, and go.
        self._found: dict[str, list[Finding]] = {}
        self._told: set[object] = set()

    async def begin(self) -> None:
        for account in await self._emulator.read("accounts", "accounts"):
            self._cursors[handle := account["handle"]] = account["entries"]
            found, unfired = await self._verdict(handle, "")
            self._before[handle] = {_identity(each): each.count for each in found}
            self._unfired_before |= {(handle, fault.id) for fault in unfired}

    async def catch_up(self) -> None:
        for account in await self._emulator.read("accounts", "accounts"):
            # An open finding becomes overdue with no new entry, but only in a running session.
            if await self._read_journal(account) or account["active_sessions"]:
                found = await self._emulator.read("findings", "findings", account["handle"])
                if found is not None:
                    self._keep(account, [Finding(**each) for each in found])

    async def note_refused(self, host: str, cause: str) -> None:
        await self._emulator.post("refused-hosts", self._key, {"host": host[:500], "cause": cause})

    async def note_unredirected(self, name: str, cause: str) -> None:
        body = {"name": name[:500], "cause": cause}
        await self._emulator.post("unredirected-processes", self._key, body)

    async def conclude(self, interrupted_at: float | None) -> None:
        for account in await self._emulator.read("accounts", "accounts"):
            handle, cut_off = account["handle"], _since(interrupted_at)
            is_used = account["entries"] != self._cursors.get(handle) or handle in self._found
            query = "ended=client" if is_used else "ended=client&wait=0"
            query += "" if cut_off is None else f"&cut_off={cut_off:.3f}"
            found, unfired = await self._verdict(handle, query)
            await self._read_journal(account)
            self._keep(account, found)
            for fault in unfired:
                if (handle, fault.id) not in self._unfired_before:
                    _add_unfired(self._tally, self._output, fault, account["key"])
        for handle in list(self._found):
            self._add_to_tally(handle)

    async def _verdict(self, handle: str, query: str) -> tuple[list[Finding], list[Unfired]]:
        if not (verdict := await self._emulator.read(f"verdict?{query}", "", handle)):
            return self._found.get(handle, []), []
        found = [Finding(**each) for each in (*verdict["failures"], *verdict["notices"])]
        return found, [Unfired(**each) for each in verdict["unfired_faults"]]

    async def _read_journal(self, account: Json) -> bool:
        """Count its new entries, and say whether there were any."""
        handle, cursor = account["handle"], self._cursors.get(account["handle"], 0)
        if account["entries"] < cursor:  # It was deleted, and has opened again.
            self._add_to_tally(handle)
            self._before[handle], self._cursors[handle], cursor = {}, 0, 0
        if account["entries"] == cursor:
            return False
        for entry in await self._emulator.read(f"journal?after={cursor}", "entries", handle) or ():
            self._tally.count(read_entry(entry))
            self._cursors[handle] = entry["seq"]
        return True

    def _keep(self, account: Json, found: list[Finding]) -> None:
        handle, before = account["handle"], self._before.get(account["handle"], {})
        new = [each for each in found if each.count > before.get(_identity(each), 0)]
        self._found[handle] = [each for each in new if each.rule not in self._tally.ignore]
        for finding in self._found[handle]:
            if (key := (handle, _identity(finding))) not in self._told and self._output.admits():
                place = f"account {account['key']}, journal"
                self._output.write(describe_finding(finding.to_json(), place))
            self._told.add(key)

    def _add_to_tally(self, handle: str) -> None:
        for finding in self._found.pop(handle, ()):
            self._tally.add(finding)


def _identity(finding: Finding) -> object:
    return finding.rule, finding.seq, finding.message


def _since(moment: float | None) -> float | None:
    return None if moment is None else time.monotonic() - moment


def _add_unfired(tally: Tally, output: Output, fault: Unfired, label: str) -> None:
    tally.unfired.append(fault)
    output.write(describe_finding(unfired_as_finding(fault._asdict()), f"account {label}"))
