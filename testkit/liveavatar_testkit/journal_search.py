"""A search of the journal. The emulator matches; only regular expressions are run here."""

import math
import re
import sys
import threading
import time
from collections.abc import Iterable, Mapping
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from typing import Any

from liveavatar_contracts.patterns.values import show
from liveavatar_emulator.client import Control, ControlError, Json

# Seconds. One call may wait for 300, so a longer wait takes several.
_LONGEST_CALL = 240
_FLAGS = {"a": re.ASCII, "i": re.IGNORECASE, "m": re.MULTILINE, "s": re.DOTALL, "x": re.VERBOSE}


class Search:
    """`options` are the other fields of `control.search_request`."""

    def __init__(self, control: Control, pattern: Json, seconds: float = 0, **options: Any) -> None:
        __tracebackhide__ = True
        self._control, self._deadline = control, time.monotonic() + seconds
        self._request: Json = {"pattern": _as_json(pattern), "tested": {}, **options}
        self._future: Future[Json] = Future()

    def run(self) -> Json:
        """Its `entries` and `hint`. Raises `ValueError` for a pattern that nothing could match."""
        __tracebackhide__ = True
        while not self._future.cancelled():
            left = max(0, self._deadline - time.monotonic())
            result = self._ask(min(left, _LONGEST_CALL))
            if untested := result.get("untested"):
                for each in untested:
                    is_found = re.search(each["regex"], each["text"]) is not None
                    self._request["tested"][each["id"]] = is_found
                if not left:  # Or a busy account would always have more to test.
                    self._request["until"] = result["cursor"]
            elif result["entries"] or left <= _LONGEST_CALL:
                return result
        return {}

    def start(self) -> Future[Json]:
        """Run it on a thread that nothing waits for, so that it can be cancelled at once."""
        threading.Thread(target=self._fulfil, daemon=True).start()
        return self._future

    def _fulfil(self) -> None:
        with suppress(InvalidStateError):  # It was cancelled.
            try:
                result = self.run()
            except Exception as error:  # noqa: BLE001
                self._future.set_exception(error)
            else:
                self._future.set_result(result)

    def _ask(self, wait: float) -> Json:
        __tracebackhide__ = True
        query = {"wait": round(wait, 3)}
        try:
            return self._control.call("POST", "journal", "search", body=self._request, query=query)
        except ControlError as error:
            if error.status == 400:
                raise ValueError(error.message) from None
            raise


def _as_json(pattern: Any) -> Any:
    __tracebackhide__ = True
    if isinstance(pattern, re.Pattern):
        return {"$matches": _regex(pattern)}
    if isinstance(pattern, Mapping):
        return {k: _regex(v) if k == "$matches" else _as_json(v) for k, v in pattern.items()}
    if isinstance(pattern, float) and math.isinf(pattern):  # As an end of `$between`.
        return math.copysign(sys.float_info.max, pattern)
    if isinstance(pattern, str | int | float | None):
        return pattern
    if isinstance(pattern, Iterable) and not isinstance(pattern, bytes):
        return list(map(_as_json, pattern))
    raise ValueError(f"a pattern holds JSON and regular expressions, not {type(pattern).__name__}")


def _regex(regex: object) -> str:
    __tracebackhide__ = True
    if isinstance(regex, re.Pattern):
        flags = "".join(letter for letter, flag in _FLAGS.items() if regex.flags & flag)
        return f"(?{flags}){regex.pattern}" if flags else str(regex.pattern)
    try:
        return re.compile(str(regex)).pattern
    except re.error as error:
        raise ValueError(f"invalid regular expression {show(regex)}: {error}") from None
