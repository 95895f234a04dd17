"""Waiting, in real time, for an entry in an account's journal or for its work in flight."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from liveavatar_contracts.journal import Entry
from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.in_flight import InFlight
from liveavatar_emulator.findings.rulebook import findings_of

# Real seconds for the calls that a plugin has on their way when a test or a command ends.
LAST_CALLS_SECONDS = 2
AWAITED_ENTRY_SECONDS = 15


async def next_entry(account: Account, fits: Callable[[Entry], bool], wait: float) -> Entry | None:
    """None after `wait` seconds, or when the account closes."""
    over, found = asyncio.Event(), []

    def observe(entry: Entry) -> None:
        if fits(entry):
            found.append(entry)
            over.set()

    account.journal.observers.append(observe)
    try:
        await _wait(account, over, wait)
    finally:
        account.journal.observers.remove(observe)
    return found[0] if found else None


async def until_idle(account: Account, work: InFlight, wait: float) -> None:
    """Until none of that work is left, but for at most `wait` seconds."""
    if not work:
        return
    over = asyncio.Event()
    work.on_idle.append(over.set)
    try:
        await _wait(account, over, wait)
    finally:
        work.on_idle.remove(over.set)


async def clients_finished(account: Account, wait: float = LAST_CALLS_SECONDS) -> None:
    """Give a client up to `wait` seconds for what it is in the middle of, such as a report.

    An entry that is known to be coming, such as a call that a proxy has yet to answer, gets longer.
    """
    loop, findings = asyncio.get_running_loop(), findings_of(account)
    began = loop.time()
    while wait and findings.expects_more():
        limit = max(wait, AWAITED_ENTRY_SECONDS) if account.awaited_entries else wait
        if (left := began + limit - loop.time()) <= 0:
            return
        await next_entry(account, lambda entry: True, min(left, wait))


async def _wait(account: Account, over: asyncio.Event, seconds: float) -> None:
    account.on_close.append(over.set)
    try:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await over.wait()
    finally:
        account.on_close.remove(over.set)
