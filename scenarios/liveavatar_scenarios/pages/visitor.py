"""What a visitor does on a page: clicks a control, starts a call, and ends it."""

from __future__ import annotations

import json
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from liveavatar_contracts.journal import StateEntry
from liveavatar_contracts.text.suggestions import closest
from liveavatar_scenarios.context import Context
from liveavatar_scenarios.context.client import TRANSIT_TIMEOUT
from liveavatar_scenarios.context.unfinished import is_holding
from liveavatar_scenarios.failures import Inapplicable, NotJudged, StepFailed
from liveavatar_scenarios.pages import names, starts
from liveavatar_scenarios.pages.client import QUIET, PageClient
from liveavatar_scenarios.pages.requirements import NO_CONTROL

if TYPE_CHECKING:
    from liveavatar_scenarios.pages.controls import Control

# Real seconds for a page with no start control to start a call by itself.
OWN_START = 2.0
# Seconds of its timers by which a page may put off a start, or the picture.
LONGEST_COUNTDOWN = 20
_ROUNDS_TO_A_SECOND = 80
_FIRST_CALLS = ("create_token", "start_session")


async def reach(page: PageClient, name: str, *, field: bool = False) -> Control:
    """Wait for the control. Only a page that has come to rest may offer a part of a name."""
    found: list[Control] = []

    async def look(partly: bool) -> bool:
        found.extend(filter(None, [await page.tab.find(name, field=field, partly=partly)]))
        return bool(found)

    if not await look(partly=False):
        await page.rest()
        if not await page.until(lambda: look(partly=True)):
            raise await _not_found(page, name, field)
    return found[0]


async def click(page: PageClient, name: str) -> Control:
    control = await reach(page, name)
    await page.note_text()
    async with page.tab.working():
        await control.click()
    page.clicked.append(quoted(name))
    return control


async def start_call(context: Context, page: PageClient, *, twice: bool = False) -> None:
    """Returns once the avatar shows, or something is in its way on purpose."""
    wanted = page.browsing.app.start
    if wanted is None:
        wanted = await _guess_start(context, page)
    if twice:
        await _click_twice(context, page, wanted)
    else:
        for name in wanted:
            await click(page, name)
            await page.rest()
    # A second click may rightly have cancelled the first.
    if not await _avatar_shows(context, page, twice) and not twice:
        raise await starts.why_not(context, page)
    await page.rest()
    page.started_at = context.journal.cursor


async def end_call(page: PageClient) -> None:
    wanted = page.browsing.app.stop
    if wanted is None:
        wanted = (name := await _guess(page, names.plain_stop, "stop"),)
        if not names.surely_stops(name):
            label = "but it may be meant to stop something else"
            page.doubtful_stop = _doubt(
                name, label, f"if it should, name it: --stop {quoted(name)}"
            )
    for name in wanted:
        await reach(page, name)
        before = await _buttons(page)
        await click(page, name)
        await page.rest()
    if wanted and page.running:
        new = [each for each in await _buttons(page) if each not in before]
        if any(map(names.may_confirm, new)) or (new and any(await page.tab.ask("probe", "asks"))):
            flags = " ".join(f"--stop {quoted(each)}" for each in wanted)
            hint = f"if it does, add that click: {flags} --stop NAME"
            label = f"but the page may be asking to confirm, with {', '.join(map(quoted, new[:5]))}"
            page.doubtful_stop = _doubt(name, label, hint)


def _doubt(name: str, label: str, hint: str) -> NotJudged:
    return NotJudged(f"{quoted(name)} did not stop the session", label, hint=hint)


def quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


async def _avatar_shows(context: Context, page: PageClient, twice: bool) -> bool:
    journal, rounds = context.journal, 0

    async def is_over() -> bool:
        nonlocal rounds
        if await starts.is_miswired(context, page):
            with suppress(StepFailed):  # So that a real session does not run on.
                await end_call(page)
            raise starts.miswired()
        # The page may be waiting for a timer of the service.
        if (rounds := rounds + 1) % _ROUNDS_TO_A_SECOND == 0:
            await context.control.advance(1)
        faults = journal.select(StateEntry, page.started_at, name="fault.injected")
        if (faults and not twice) or any(await page.media("microphone_denials")):
            return True
        return bool(page.running) and any(await page.media("picture"))

    if await page.until(is_over):
        return True
    await page.skip(LONGEST_COUNTDOWN)
    await page.rest()
    # Nothing shows of a WebRTC handshake until it is done, so a running session gets longer.
    return await page.until(is_over, OWN_START) or (
        bool(page.running) and await page.until(is_over, TRANSIT_TIMEOUT - QUIET)
    )


async def _click_twice(context: Context, page: PageClient, wanted: tuple[str, ...]) -> None:
    """The second click comes while LiveAvatar is answering the first, however slow the machine."""

    async def is_held() -> bool:
        return is_holding(context.journal)

    holds = [
        await context.control.add_fault(route=route, effect="delay", seconds=300, optional=True)
        for route in _FIRST_CALLS
    ]
    for number, name in enumerate(wanted, 1):
        control = await click(page, name)
        await page.rest()
        if holds and (await is_held() or (number == len(wanted) and await page.until(is_held))):
            async with page.tab.working():
                # Whatever has taken its place is not ours to click.
                if await control.is_within_reach():
                    await control.click()
                    page.clicked.append(f"{quoted(name)} again")
            await page.rest()
            while holds:
                await context.control.clear_faults(holds.pop()["id"])
    if holds:
        raise Inapplicable("no click makes the app call LiveAvatar")


async def _guess_start(context: Context, page: PageClient) -> tuple[str, ...]:
    async def has_begun() -> bool:
        names = ("session.started", "fault.injected")
        return any(context.journal.select(StateEntry, page.started_at, name=n) for n in names)

    async def has_a_way() -> bool:
        return await has_begun() or names.plain_start(await _buttons(page)) is not None

    await page.until(has_a_way, OWN_START)
    return () if await has_begun() else (await _guess(page, names.plain_start, "start"),)


async def _buttons(page: PageClient) -> list[str]:
    listed = await page.tab.controls()
    return [each.name for each in listed if each.role == "button" and each.is_enabled]


async def _guess(page: PageClient, choose: Callable[[list[str]], str | None], verb: str) -> str:
    if name := choose(await _buttons(page)):
        return name
    next_run = f"{page.browsing.command} --{verb} NAME"
    failure = NotJudged(
        f"no one control plainly {verb}s a call",
        f"name it with --{verb}; for several clicks, repeat that flag"
        + (". If it has none, give --no-stop" if verb == "stop" else ""),
        notes=[await page.list_controls(), ("run next", next_run)],
    )
    failure.cause_id = NO_CONTROL
    raise failure


async def _not_found(page: PageClient, name: str, field: bool) -> StepFailed:
    listed = await page.tab.controls()
    kind, notes = "field" if field else "control", [await page.list_controls()]
    if any(not each.is_enabled and each.name.casefold() == name.casefold() for each in listed):
        failure = StepFailed(f"the {kind} {quoted(name)} stays disabled", notes=notes)
    else:
        near = closest(name, [each.name for each in listed])
        hint = f"did you mean {quoted(near)}?" if near else "give its whole name, or a selector"
        failure = StepFailed(f"the page shows no {kind} {quoted(name)}", notes=notes, hint=hint)
    failure.cause_id = NO_CONTROL
    return failure
