"""One visitor's tab, with cookies and storage of its own. It gathers, and judges nothing."""

import asyncio
import re
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, Self, cast

from playwright.async_api import ConsoleMessage, Dialog, Error, Frame, Page, Response

from liveavatar_contracts.text.masking import mask
from liveavatar_scenarios.app import Browsing
from liveavatar_scenarios.failures import NotJudged, StepFailed, Unreachable
from liveavatar_scenarios.pages import controls
from liveavatar_scenarios.pages.changes import Snapshot
from liveavatar_scenarios.pages.requirements import NO_LOAD
from liveavatar_scenarios.pages.traffic import MAX_KEPT_PROBLEMS, Traffic, with_plain_urls

# Real seconds. A dev server may compile a page when it is first asked for.
LOAD_TIMEOUT, SCRIPT_TIMEOUT, CLOSE_TIMEOUT = 120.0, 60.0, 10.0
WIDTH, HEIGHT = 1280, 720
MAX_REPLY_BYTES = 32 * 2**20

_CALL = (
    "([part, name, value]) => globalThis[Symbol.for(`liveavatar-testkit.${part}`)]?.[name](value)"
)
_DENY_MICROPHONE = "globalThis[Symbol.for('liveavatar-testkit.probe')].denyMicrophone();"


@cache
def _scripts() -> str:
    files = (Path(__file__).with_name(name) for name in ("probe.js", "timers.js"))
    return "".join(file.read_text("utf-8") for file in files)


class Tab:
    def __init__(self, page: Page, patience: float) -> None:
        self.page, self.traffic = page, Traffic(page)
        self.errors: deque[str] = deque(maxlen=MAX_KEPT_PROBLEMS)
        self._patience = patience
        self._dialogs: list[str] = []
        self._loads = 0
        page.on("pageerror", lambda error: self._note_error(f"uncaught: {error.message}"))
        page.on("console", self._logged)
        page.on("dialog", self._accept)
        page.on("domcontentloaded", self._loaded)

    @classmethod
    async def open(cls, browsing: Browsing, patience: float, *, microphone: bool) -> Self:
        try:
            context = await browsing.browser.new_context(
                viewport={"width": WIDTH, "height": HEIGHT},
                storage_state=cast("Any", browsing.app.storage_state),
                # A policy that allows the vendor's room would not allow the emulator's.
                bypass_csp=True,
                # A dev server's certificate is rarely one that a new profile trusts.
                ignore_https_errors=True,
            )
            await context.add_init_script(_scripts() + ("" if microphone else _DENY_MICROPHONE))
            return cls(await context.new_page(), patience)
        except Error as error:
            raise Unreachable("the browser cannot open a tab", _gist(error)) from None

    @asynccontextmanager
    async def working(self, seconds: float = SCRIPT_TIMEOUT) -> AsyncIterator[None]:
        """Turns what can go wrong in the browser into a step's failure."""
        try:
            async with asyncio.timeout(seconds * self._patience):
                yield
        except TimeoutError:
            waited = f"waited {seconds * self._patience:g} s"
            raise NotJudged("the page does not respond", waited) from None
        except Error as error:
            if self.page.is_closed():
                raise NotJudged("the tab has been closed") from None
            raise StepFailed("the browser could not do this", _gist(error)) from None

    async def load(self, url: str | None) -> None:
        """With no URL, load the same page again."""
        async with self.working(LOAD_TIMEOUT):
            try:
                going = self.page.goto if url else self.page.reload
                reply = await going(*filter(None, [url]), wait_until="domcontentloaded", timeout=0)
            except Error as error:
                failure = Unreachable("the page cannot be loaded", _gist(error))
                failure.cause_id = NO_LOAD
                raise failure from None
        if reply and reply.status >= 400:
            label = f"{with_plain_urls(reply.url)} answers {reply.status}"
            raise Unreachable("the page cannot be loaded", label)

    async def ask(self, part: str, name: str, value: object = None) -> list[Any]:
        """Call a function of one of our scripts in every frame, and return what they say."""
        answers = await self._ask(self.page.frames, part, name, value)
        return [each for each in answers if each is not None]

    async def _ask(self, frames: list[Frame], *call: object) -> list[Any]:
        async def ask(frame: Frame) -> Any:
            # A frame that loads lazily has no URL, and would never answer.
            if frame.url:
                with suppress(Error):  # It is on its way to another document.
                    return await frame.evaluate(_CALL, [*call])
            return None

        async with self.working():
            if self.page.is_closed():
                raise NotJudged("the tab has been closed")
            return await asyncio.gather(*map(ask, frames))

    async def snapshot(self) -> Snapshot:
        frames = await self._ask(self.page.frames, "probe", "snapshot", None)
        texts = {"": self._dialogs[-1] if self._dialogs else ""}
        shapes = {"": repr((self.page.url, self._loads, len(self._dialogs)))}
        for number, frame in enumerate(frames):
            for own, found in ((texts, "texts"), (shapes, "shapes")) if frame else ():
                own |= {f"/{number}{place}": value for place, value in frame[found].items()}
        return Snapshot(texts, shapes, all(frame["is_whole"] for frame in frames if frame))

    async def find(self, name: str, **how: bool) -> controls.Control | None:
        async with self.working():
            return await controls.find(self.page, name, **how)

    async def controls(self) -> list[controls.Listed]:
        async with self.working():
            return await controls.listed(self.page)

    async def has_text(self, text: str) -> bool:
        """Also where it runs through several elements."""
        pattern = re.compile(r"\s+".join(map(re.escape, text.split())))
        async with self.working():
            for frame in self.page.frames:
                with suppress(Error):
                    if frame.url and pattern.search(await frame.inner_text("html")):
                        return True
        return False

    async def text_of(self, reply: Response) -> str:
        async with self.working():
            with suppress(Error):  # The browser no longer has it.
                return (await reply.body())[:MAX_REPLY_BYTES].decode(errors="replace")
        return ""

    async def screenshot(self) -> bytes | None:
        with suppress(Error):
            wait = CLOSE_TIMEOUT * self._patience * 1000
            return await self.page.screenshot(
                type="jpeg", quality=60, caret="initial", timeout=wait
            )
        return None

    async def leave(self) -> None:
        """Close it as a visitor does, so that the page hears of it."""
        await self.ask("probe", "loseOrdinaryCalls")
        async with self.working(), self.page.expect_event("close", timeout=0):
            await self.page.close(run_before_unload=True)

    async def discard(self) -> None:
        with suppress(Error, TimeoutError):
            async with asyncio.timeout(CLOSE_TIMEOUT):
                await self.page.context.close()

    def _logged(self, message: ConsoleMessage) -> None:
        # `traffic` has those, with their addresses.
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            self._note_error(message.text)

    def _note_error(self, text: str) -> None:
        self.errors.append(with_plain_urls(mask(text[:2000]).partition("\n")[0]))

    async def _accept(self, dialog: Dialog) -> None:
        self._dialogs.append(dialog.message)
        with suppress(Error):
            await dialog.accept()

    def _loaded(self, page: Page) -> None:
        self._loads += 1


def _gist(error: Error) -> str:
    line = error.message.partition("\n")[0]
    return with_plain_urls(line.partition(": ")[2] or line)
