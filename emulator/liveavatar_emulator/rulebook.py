"""Every rule. A vendor's are found by looking for `rules` in its sub-package.

That module has `WATCHERS`. It may have `infer_states`, which adds to captured traffic the `state`
entries that the emulator would have journalled.
"""

from collections.abc import Collection, Iterable
from functools import cache

from liveavatar_contracts.diagnostics import closest
from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.findings import Finding, Findings, Rule, Watcher
from liveavatar_emulator.core.findings_retries import Retries
from liveavatar_emulator.core.journal import Entry
from liveavatar_emulator.vendors import vendor_modules


@cache
def watchers() -> tuple[type[Watcher], ...]:
    return (*(kind for vendor in vendor_modules("rules") for kind in vendor.WATCHERS), Retries)


def rules() -> dict[str, Rule]:
    return {rule.name: rule for kind in watchers() for rule in kind.rules}


def unknown_rule(names: Iterable[str]) -> str | None:
    """What to say of the first name that is no rule's."""
    known = rules()
    for name in names:
        if name not in known:
            guess = closest(name, known)
            hint = f"; did you mean {guess!r}?" if guess else ""
            return f"no rule is named {name[:80]!r}{hint}"
    return None


def findings_of(account: Account) -> Findings:
    """The account's findings, from the first call of this on."""
    return account.part(_watch)


def _watch(account: Account) -> Findings:
    findings = Findings(watchers())
    account.journal.observers.append(findings.observe)
    return findings


def judge(
    entries: Iterable[Entry], *, captured: bool = False, ignore: Collection[str] = ()
) -> list[Finding]:
    """The findings of a finished journal, or of traffic `captured` on the client's side."""
    for vendor in vendor_modules("rules") if captured else ():
        entries = getattr(vendor, "infer_states", iter)(entries)
    findings = Findings(watchers())
    for entry in entries:
        findings.observe(entry)
    return findings.read(final=True, ignore=ignore)
