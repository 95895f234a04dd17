"""Finds a page's controls by name or by selector, in any of its frames, and works them."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from typing import Any

from playwright.async_api import ElementHandle, Error, Frame, Locator, Page

from liveavatar_scenarios.pages.names import may_be_a_selector, name_pattern

MAX_LISTED = 30
CLICK_TIMEOUT_MS = 30_000

_BUTTONS = ("button", "link", "menuitem", "tab", "checkbox", "switch", "radio", "option")
_FIELDS = ("textbox", "searchbox", "spinbutton", "combobox")
_LISTED_ROLES = "|".join(role for role in _BUTTONS + _FIELDS if role != "option")
_LISTED = re.compile(rf"""(?m)^\s*- '?({_LISTED_ROLES}) ("(?:[^"\\]|\\.)*")(.*)""")
# Whether a click at its middle would reach it. It may lie outside the window, or under a banner.
_IS_WITHIN_REACH = """element => {
    element.scrollIntoView({ block: "nearest", inline: "nearest", behavior: "instant" });
    const { x, y, width, height } = element.getBoundingClientRect();
    return element.contains(element.getRootNode().elementFromPoint(x + width / 2, y + height / 2));
}"""
# The page may shift just as the pointer comes down. Such a click must reach nothing else.
_GUARD_CLICK = """element => {
    const watch = new AbortController();
    let missed;
    for (const name of ["pointerdown", "mousedown", "pointerup", "mouseup", "click"]) {
        addEventListener(name, (event) => {
            if (event.isTrusted && (missed ??= !event.composedPath().includes(element))) {
                event.preventDefault();
                event.stopImmediatePropagation();
            }
        }, { capture: true, signal: watch.signal });
    }
    return () => (watch.abort(), missed);
}"""
_UNNAMED = """elements => elements
    .filter((each) => each.id && !each.innerText.trim() && !each.ariaLabel && !each.title)
    .map((each) => "#" + CSS.escape(each.id))"""


@dataclass(frozen=True, slots=True)
class Listed:
    role: str
    name: str
    is_enabled: bool = True

    def __str__(self) -> str:
        name = json.dumps(self.name, ensure_ascii=False)
        return f"{self.role} {name}" + ("" if self.is_enabled else " (disabled)")


@dataclass(frozen=True, slots=True)
class Control:
    element: ElementHandle

    async def is_ready(self) -> bool:
        with suppress(Error):  # It has gone with its document.
            return await self.element.is_visible() and await self.element.is_enabled()
        return False

    async def is_within_reach(self) -> bool:
        with suppress(Error):
            return await self.is_ready() and bool(await self.element.evaluate(_IS_WITHIN_REACH))
        return False

    async def click(self) -> None:
        if await self.is_within_reach():
            guard = await self.element.evaluate_handle(_GUARD_CLICK)
            # Forced, because Playwright would wait for ever on a button that pulses.
            await self.element.click(force=True, timeout=CLICK_TIMEOUT_MS)
            try:
                if not await guard.evaluate("hasMissed => hasMissed()"):
                    return
            except Error:  # The click has led to another document.
                return
        await self.element.dispatch_event("click")

    async def enter(self, text: str) -> None:
        if await self.element.evaluate("element => element.localName") == "select":
            await self.element.select_option(text, timeout=CLICK_TIMEOUT_MS)
        else:
            await self.element.fill(text, timeout=CLICK_TIMEOUT_MS)


async def find(
    page: Page, name: str, *, field: bool = False, partly: bool = False
) -> Control | None:
    """The first that is visible and enabled. A part of a name must fit only one control."""
    for frame in page.frames:
        for locator, must_be_alone in _candidates(frame, name, field, partly):
            with suppress(Error):  # It is no selector after all, or the frame has gone.
                found = await locator.filter(visible=True).element_handles()
                if must_be_alone and len(found) > 1:
                    continue
                for control in map(Control, found[:MAX_LISTED]):
                    if await control.is_ready():
                        return control
                if found:
                    return None
    return None


def _candidates(
    frame: Frame, name: str, field: bool, partly: bool
) -> Iterator[tuple[Locator, bool]]:
    def with_role(pattern: re.Pattern[str]) -> Locator:
        roles: tuple[Any, ...] = _FIELDS if field else _BUTTONS
        return reduce(Locator.or_, (frame.get_by_role(role, name=pattern) for role in roles))

    whole = name_pattern(name, whole=True)
    if may_be_a_selector(name):
        yield frame.locator(name), False
    yield with_role(whole), False
    yield frame.get_by_label(whole).or_(frame.get_by_placeholder(whole)), False
    if partly:
        yield with_role(name_pattern(name, whole=False)), True
        if not field:  # Many a control is a plain element with a listener.
            yield frame.get_by_title(whole).or_(frame.get_by_text(whole)), True


async def listed(page: Page) -> list[Listed]:
    """Buttons first. One with no name is given by its id."""
    found: list[Listed] = []
    for frame in page.frames:
        with suppress(Error):
            tree = await frame.locator("body").aria_snapshot(timeout=CLICK_TIMEOUT_MS)
            for role, name, rest in _LISTED.findall(tree):
                with suppress(ValueError):
                    text = json.loads(name.replace("''", "'"))
                    found.append(Listed(role, text, "[disabled]" not in rest))
            unnamed = frame.get_by_role("button").evaluate_all(_UNNAMED)
            found += [Listed("button", selector) for selector in await unnamed]
    return sorted(dict.fromkeys(found), key=lambda each: each.role != "button")
