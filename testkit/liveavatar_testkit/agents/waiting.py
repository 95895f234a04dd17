"""Waits for what an agent does, and gives up as soon as the agent is gone."""

import time
from collections.abc import Callable
from concurrent import futures
from functools import partial

from liveavatar_contracts.journal.text import describe_journal
from liveavatar_emulator.client import Control, Json
from liveavatar_testkit.journal_search import Search

_CHECK_SECONDS = 0.1
_PAST_EVERY_ENTRY = 2**53
# They tell what an agent needed and did not get.
_CAUSES = ("call_not_emulated", "host_refused", "call_refused", "job_failed")

# Says why the agent will do no more, if that is so.
Death = Callable[[], str | None]


class Waiter:
    """`death` and `output` are those of the agent's process, if a test has started one."""

    def __init__(
        self, control: Control, death: Death = lambda: None, output: Callable[[], str] = str
    ) -> None:
        self._control, self._death, self._output = control, death, output
        # By room: the words with which its agent gave up.
        self.closed_sessions: dict[str, str] = {}

    def cursor(self) -> int:
        return int(self._control.journal(after=_PAST_EVERY_ENTRY)["cursor"])

    def wait(
        self, failure: str, pattern: Json, cursor: int, seconds: float, death: Death = lambda: None
    ) -> Json:
        """The first match past the cursor. Raises `AssertionError`."""
        __tracebackhide__ = True
        search = partial(Search, self._control, pattern, after=cursor, first=True)
        waiting, cause = search(seconds).start(), None
        while not (waiting.done() or (cause := self._death() or death())):
            futures.wait([waiting], _CHECK_SECONDS)
        result = search(0).run() if waiting.cancel() else waiting.result()
        if result["entries"]:
            return dict(result["entries"][0])
        raise self._failure(f"{failure}: {cause}" if cause else f"{failure} within {seconds:g} s")

    def wait_while(self, holds: Callable[[], bool], seconds: float) -> None:
        deadline = time.monotonic() + seconds
        try:
            while (cursor := self.cursor()) and holds():
                if (left := deadline - time.monotonic()) <= 0:
                    return
                self.wait("nothing happened", {}, cursor, left)
        except AssertionError:
            return

    def _failure(self, what: str) -> AssertionError:
        found = self._control.findings()["findings"]
        causes = [each["message"] for each in found if each["rule"] in _CAUSES]
        journal = describe_journal(self._control.journal()["entries"])
        parts = {"The worker's output": self._output(), "The journal": journal}
        shown = [f"{name} ends with:\n{text}" for name, text in parts.items() if text]
        return AssertionError("\n".join([what, *causes[-3:], *shown]))
