"""Prints each finding of an emulator in this process: when it is made, or once it is overdue."""

import asyncio
import math
from collections.abc import Collection
from functools import partial

from liveavatar_contracts.journal.text import describe_finding
from liveavatar_contracts.text.masking import key_label
from liveavatar_emulator.core.accounts import ANONYMOUS, Account, Accounts
from liveavatar_emulator.findings.engine import Finding, Recent
from liveavatar_emulator.findings.rulebook import findings_of, open_findings
from liveavatar_testkit.cli.event_lines import for_each_account
from liveavatar_testkit.cli.output import Output

LOOK_SECONDS = 1.0


class FindingLines:
    def __init__(self, output: Output, ignore: Collection[str] = ()) -> None:
        self._output, self._ignore = output, ignore
        self._told: Recent[None] = Recent()
        # The accounts in which an open finding may become overdue.
        self._watched: set[Account] = set()
        self._timer: asyncio.TimerHandle | None = None

    def watch(self, accounts: Accounts) -> None:
        self._timer = asyncio.get_running_loop().call_later(LOOK_SECONDS, self._look)
        for_each_account(accounts, self._attach)

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()

    def tell_open(self, account: Account, finding: Finding) -> None:
        """Once, however often it is found to be still open."""
        key = account.key, account.opened_at, finding.rule, finding.seq, finding.severity
        if key not in self._told:
            self._tell(account, finding)
        self._told.pop(key, None)
        self._told.put(key, None)

    def _attach(self, account: Account) -> None:
        findings_of(account).listeners.append(partial(self._tell, account))
        account.journal.observers.append(lambda entry: self._watched.add(account))
        account.on_close.append(partial(self._watched.discard, account))

    def _tell(self, account: Account, finding: Finding) -> None:
        is_ignored = finding.rule in (*account.settings.ignore_rules, *self._ignore)
        if not is_ignored and self._output.admits():
            label = ANONYMOUS if account.key == ANONYMOUS else key_label(account.key)
            self._output.write(describe_finding(finding.to_json(), f"account {label}, journal"))

    def _look(self) -> None:
        self._timer = asyncio.get_running_loop().call_later(LOOK_SECONDS, self._look)
        for account in list(self._watched):
            for finding in open_findings(account, (), final=False):
                self.tell_open(account, finding)
            if all(min(f.since, f.due) == math.inf for f in findings_of(account).open_ones()):
                self._watched.discard(account)
