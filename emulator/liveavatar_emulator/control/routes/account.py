"""An account's settings, clock, journal and catalogue; and how the emulator itself is doing."""

import asyncio
import time
from dataclasses import asdict
from itertools import islice
from typing import Any

from liveavatar_contracts.journal.names import never_journalled
from liveavatar_contracts.text.masking import mask, mask_secret
from liveavatar_emulator.control.api import ControlCall, ControlRoutes
from liveavatar_emulator.control.search import EntrySearch
from liveavatar_emulator.control.waiting import next_entry, until_idle
from liveavatar_emulator.core.journal import Journal, matches
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.liveavatar.catalogue import Catalogue

route = ControlRoutes()


@route("GET", "/health", public=True)
async def health(call: ControlCall) -> Any:
    return {"status": "ok"}


@route("GET", "/account")
async def get_account(call: ControlCall) -> Any:
    account = call.account
    settings = asdict(account.settings)
    if account.settings.service_secret:
        settings["service_secret"] = mask_secret(account.settings.service_secret)
    if call.handle:
        settings["webhook_url"] = mask(settings["webhook_url"])
    return settings | {
        "credits": account.credits,
        "next_replies": account.script.next_replies,
        "user_lines": account.script.user_lines,
        "credits_spent": account.credits_spent,
    }


@route("PATCH", "/account")
async def configure(call: ControlCall) -> Any:
    if changes := await call.body("control.settings"):
        call.set_up().configure(changes)
    return await get_account(call)


@route("DELETE", "/account")
async def delete_account(call: ControlCall) -> Any:
    call.accounts.delete(call.account.key)
    return {}


@route("GET", "/clock")
async def get_clock(call: ControlCall) -> Any:
    clock = call.account.clock
    clock.run_due()
    return {
        "now": clock.now(),
        "elapsed": clock.elapsed,
        "rate": clock.rate,
        "next_timer": clock.next_timer,
    }


@route("PATCH", "/clock")
async def set_rate(call: ControlCall) -> Any:
    call.set_up().clock.rate = (await call.body("control.clock_request"))["rate"]
    return await get_clock(call)


@route("POST", "/clock/advance")
async def advance(call: ControlCall) -> Any:
    seconds = (await call.body("control.advance_request"))["seconds"]
    call.set_up().clock.advance(seconds)
    return await get_clock(call)


@route("GET", "/journal")
async def read_journal(call: ControlCall) -> Any:
    wanted = call.query("control.journal_query")
    after, limit, wait = wanted.pop("after", 0), wanted.pop("limit", None), wanted.pop("wait", 0)
    call.account.clock.run_due()
    journal = call.account.journal
    limit = limit and min(limit, journal.cursor + 1)
    if wait and not any(journal.read(after, **wanted)):
        await next_entry(call.account, lambda e: e.seq > after and matches(e, wanted), wait)
    entries = list(islice(journal.read(after, **wanted), limit))
    if not entries:
        _refuse_misspelt(journal, wanted)
    cursor = entries[-1]["seq"] if len(entries) == limit else journal.cursor
    page = {"entries": entries, "cursor": cursor, "dropped": journal.dropped}
    return page | {"in_flight": len(call.account.in_flight)} if call.account.in_flight else page


@route("POST", "/journal/search")
async def search_journal(call: ControlCall) -> Any:
    request, account = await call.body("control.search_request"), call.account
    wait = call.query("control.search_query").get("wait", 0)
    deadline = time.monotonic() + (0 if "until" in request else wait)
    search, journal = EntrySearch(request), account.journal
    account.clock.run_due()
    cursor = await _read_into(search, journal, request.get("after", 0), request.get("until"))
    search.refuse_impossible()
    while not search.has_result and (left := deadline - time.monotonic()) > 0:
        if journal.cursor <= cursor and not await next_entry(account, lambda entry: True, left):
            break
        cursor = await _read_into(search, journal, cursor)
    return search.result(entry.name for entry in journal.unmasked()) | {"cursor": cursor}


async def _read_into(
    search: EntrySearch, journal: Journal, after: int, until: int | None = None
) -> int:
    """Returns the cursor up to which it has read."""
    until = journal.cursor if until is None else until
    for entry in journal.read(after, **search.filters):
        if entry["seq"] > until or search.is_complete:
            break
        search.read(entry)
        await asyncio.sleep(0)  # Other accounts need not wait for a long journal.
    return max(after, until)


@route("GET", "/in-flight")
async def get_in_flight(call: ControlCall) -> Any:
    wait = call.query("control.in_flight_query").get("wait", 0)
    call.account.clock.run_due()
    await until_idle(call.account, call.account.in_flight, wait)
    return {"in_flight": len(call.account.in_flight)}


def _refuse_misspelt(journal: Journal, wanted: dict[str, str]) -> None:
    """An empty reply to a misspelt name would pass a test that something did not happen."""
    for field in wanted.keys() & {"name", "operation", "service"}:
        problem = never_journalled(field, wanted[field])
        if problem and not any(matches(e, {field: wanted[field]}) for e in journal.unmasked()):
            raise Misuse(problem)


@route("POST", "/catalogue")
async def stock(call: ControlCall) -> Any:
    lists = await call.body("control.catalogue")
    return call.set_up().part(Catalogue).stock(lists)


PROBE_SECONDS = 0.005


@route("GET", "/usage")
async def get_usage(call: ControlCall) -> Any:
    began = time.monotonic()
    await asyncio.sleep(PROBE_SECONDS)
    lag = max(0, time.monotonic() - began - PROBE_SECONDS)
    return {"cpu_seconds": time.process_time(), "lag_seconds": lag}
