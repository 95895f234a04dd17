"""The rule on an account that a test set up in vain. It alone looks beyond one journal."""

from collections.abc import Iterable

from liveavatar_contracts.text.masking import key_label
from liveavatar_emulator.core.accounts import ANONYMOUS, Account
from liveavatar_emulator.findings.engine import Finding, Rule, Watcher

MAX_NAMED = 3

ACCOUNT_NOT_CALLED = Rule(
    "account_not_called",
    "warning",
    "A test set up an account that no call reached, while an account that no test controls was "
    "called.",
    "Give the code under test this account's key, or have its calls carry `X-Testkit-Account`.",
)


class Uncalled(Watcher):
    title = "Accounts"
    services = ()
    rules = (ACCOUNT_NOT_CALLED,)


def not_called(account: Account, accounts: Iterable[Account]) -> Finding | None:
    reached = account.journal.last_call() or account.journal.dropped or any(account.sessions)
    reached = reached or any(
        entry.service == "livekit" or entry.name == "socket.opened"
        for entry in account.journal.unmasked()
    )
    if reached or not account.was_set_up:
        return None
    calls = [
        (call.at or 0, ANONYMOUS if other.key == ANONYMOUS else key_label(other.key), call)
        for other in accounts
        if not other.controlled and (call := other.journal.last_call())
        if (call.at or 0) >= account.opened_at
    ]
    latest = sorted(calls, key=lambda each: -each[0])[:MAX_NAMED]
    if not latest:
        return None
    named = "; ".join(f"the account {label} got {call.name[:80]}" for _, label, call in latest)
    message = f"This account was set up, but no call reached it. Meanwhile {named}."
    rule = ACCOUNT_NOT_CALLED
    return Finding(rule.name, rule.severity, message, rule.fix, account.journal.cursor, None)


WATCHERS = (Uncalled,)
