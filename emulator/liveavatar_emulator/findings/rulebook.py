"""Every rule, and the findings of an account or of a file."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

from liveavatar_contracts.journal import Entry, Moment, read_entry
from liveavatar_contracts.text.suggestions import did_you_mean
from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.faults.added import AddedFaults, Unfired
from liveavatar_emulator.findings import (
    accounts,
    akool,
    backend,
    liveavatar,
    livekit,
    llm,
    plugin,
    proxy,
    stand_ins,
)
from liveavatar_emulator.findings.engine import Finding, Findings, Rule, Watcher
from liveavatar_emulator.findings.refusals import Refusals
from liveavatar_emulator.findings.retries import Retries

WATCHERS: tuple[type[Watcher], ...] = (
    *akool.WATCHERS,
    *backend.WATCHERS,
    *liveavatar.WATCHERS,
    *livekit.WATCHERS,
    *llm.WATCHERS,
    *stand_ins.WATCHERS,
    *proxy.WATCHERS,
    *plugin.WATCHERS,
    Retries,
    Refusals,
    *accounts.WATCHERS,
)


def rules() -> dict[str, Rule]:
    return {rule.name: rule for kind in WATCHERS for rule in kind.rules}


def unknown_rule(names: Iterable[str]) -> str | None:
    """What to say of the first name that is no rule's."""
    known = rules()
    for name in names:
        if name not in known:
            return f"no rule is named {name[:80]!r}{did_you_mean(name, known)}"
    return None


def findings_of(account: Account) -> Findings:
    """The account's findings, from the first call of this on."""
    return account.part(_watch)


def read_findings(
    account: Account,
    others: Iterable[Account],
    *,
    final: bool,
    cut_off: float | None = None,
    client_ended: bool = False,
) -> list[Finding]:
    """Less those that the account ignores. See `open_findings` for the rest."""
    still_open = open_findings(
        account, others, final=final, cut_off=cut_off, client_ended=client_ended
    )
    return findings_of(account).read(still_open, account.settings.ignore_rules)


def open_findings(
    account: Account,
    others: Iterable[Account],
    *,
    final: bool,
    cut_off: float | None = None,
    client_ended: bool = False,
) -> list[Finding]:
    """Those that a client could still put right: all if `final`, and otherwise the overdue ones.

    If the client was interrupted `cut_off` real seconds ago, only what was wrong by then counts.
    If its process has ended, what was only `info` while the client was there becomes a warning.
    """
    clock = account.clock
    clock.run_due()
    found = list(findings_of(account).open_ones())
    if not final:
        now = Moment(account.journal.cursor, None, clock.elapsed, clock.wall())
        found = [each for each in found if each.is_overdue(now)]
    elif cut_off is not None:
        found = [each for each in found if each.since <= clock.wall() - cut_off]
    elif idle := accounts.not_called(account, others):
        found.append(idle)
    if client_ended:
        found = [replace(f, severity="warning") if f.severity == "info" else f for f in found]
    return [each for each in found if each.rule not in account.settings.ignore_rules]


def excuse_teardown(found: Iterable[Finding], cursor: int) -> list[Finding]:
    """Less what a test's teardown, which began at the journal's `cursor`, is bound to cause."""
    excused = {name for name, rule in rules().items() if rule.is_caused_by_teardown}
    return [each for each in found if each.seq <= cursor or each.rule not in excused]


def unfired_faults(account: Account) -> list[Unfired]:
    started = (each for each in account.sessions if each.started_at is not None)
    wires = {"socket" if each.has_socket else "room" for each in started}
    return account.part(AddedFaults).unfired(wires)


def _watch(account: Account) -> Findings:
    findings = Findings(WATCHERS)
    account.journal.observers.append(findings.observe)
    return findings


def judge(
    journal: Iterable[Mapping[str, Any]], *, captured: bool = False, ignore: Collection[str] = ()
) -> list[Finding]:
    """The findings of a finished journal as JSON, or of traffic `captured` on the client's side."""
    entries: Iterable[Entry] = map(read_entry, journal)
    findings = Findings(WATCHERS)
    for entry in liveavatar.infer_states(entries) if captured else entries:
        findings.observe(entry)
    return findings.read(findings.open_ones(), ignore)
