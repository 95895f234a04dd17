"""Every rule, and the findings of an account or of a file."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from liveavatar_contracts.journal import Entry, read_entry
from liveavatar_contracts.text.suggestions import did_you_mean
from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.findings import accounts, akool, backend, liveavatar, livekit, llm, proxy
from liveavatar_emulator.findings.engine import Finding, Findings, Rule, Watcher
from liveavatar_emulator.findings.retries import Retries

WATCHERS: tuple[type[Watcher], ...] = (
    *akool.WATCHERS,
    *backend.WATCHERS,
    *liveavatar.WATCHERS,
    *livekit.WATCHERS,
    *llm.WATCHERS,
    *proxy.WATCHERS,
    Retries,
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


def read_findings(account: Account, others: Iterable[Account], *, final: bool) -> list[Finding]:
    """Less those that the account ignores. `final` also judges what is still open."""
    account.clock.run_due()
    ignored = account.settings.ignore_rules
    found = findings_of(account).read(final=final, ignore=ignored)
    idle = accounts.not_called(account, others) if final else None
    return [*found, idle] if idle and idle.rule not in ignored else found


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
    return findings.read(final=True, ignore=ignore)
