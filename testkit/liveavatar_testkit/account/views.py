"""The parts of a `LiveAvatar`. Each list is live, and holds the control API's own JSON."""

import asyncio
import time
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, overload

from liveavatar_contracts.durations import parse_duration
from liveavatar_contracts.journal.text import describe_journal
from liveavatar_emulator.client import Control, Json
from liveavatar_emulator.findings.rulebook import unknown_rule
from liveavatar_testkit.journal_search import Search
from liveavatar_testkit.options import FAIL_ON


class Clock:
    """The account's time. It runs as real time does until it is told otherwise."""

    def __init__(self, control: Control) -> None:
        self._control = control

    def advance(self, seconds: float | str) -> None:
        """Jump ahead, by seconds or by a duration such as "1m30s", and fire what falls due."""
        self._control.advance(parse_duration(seconds))

    def freeze(self) -> None:
        self.set_rate(0)

    def set_rate(self, rate: float) -> None:
        self._control.set_rate(rate)

    @property
    def rate(self) -> float:
        return float(self._control.clock()["rate"])

    @rate.setter
    def rate(self, rate: float) -> None:
        self.set_rate(rate)

    @property
    def elapsed(self) -> float:
        return float(self._control.clock()["elapsed"])

    @property
    def now(self) -> float:
        """Unix time."""
        return float(self._control.clock()["now"])


class _LiveList(Sequence[Json]):
    def __init__(self, control: Control) -> None:
        self._control = control

    @abstractmethod
    def _read(self) -> list[Json]: ...

    @overload
    def __getitem__(self, index: int) -> Json: ...
    @overload
    def __getitem__(self, index: slice) -> list[Json]: ...
    def __getitem__(self, index: int | slice) -> Json | list[Json]:
        return self._read()[index]

    def __iter__(self) -> Iterator[Json]:
        return iter(self._read())

    def __reversed__(self) -> Iterator[Json]:
        return reversed(self._read())

    def __len__(self) -> int:
        return len(self._read())

    def __eq__(self, other: object) -> bool:
        return self._read() == other

    def __repr__(self) -> str:
        return repr(self._read())


class Faults(_LiveList):
    def _read(self) -> list[Json]:
        return list(self._control.faults()["faults"])

    def add(self, **fault: Any) -> Json:
        """Takes the fields of the step `fault.add`, and returns the fault with its `id`."""
        return self._control.add_fault(**fault)

    def clear(self, id: str | None = None) -> None:
        """Remove one fault, or all."""
        self._control.clear_faults(id)


class Findings(_LiveList):
    def __init__(self, control: Control) -> None:
        super().__init__(control)
        self._allowed: list[str] = []
        self._fail_on: str | None = None

    def _read(self) -> list[Json]:
        return list(self._control.findings()["findings"])

    def final(self) -> list[Json]:
        """With what would be wrong if nothing more happened, such as a session left running."""
        return list(self._control.findings(final=True)["findings"])

    def allow(self, *rules: str) -> None:
        """From here on, findings of these rules fail neither `check` nor the test."""
        __tracebackhide__ = True
        self._allowed += _known_rules(rules)

    def fail_on(self, severity: str) -> None:
        """The mildest finding that fails `check` and the test. The default is "error"."""
        __tracebackhide__ = True
        if severity not in FAIL_ON:
            raise ValueError(f"expected error or warning, got {severity!r}")
        self._fail_on = severity

    def check(self, *allow: str) -> None:
        """Raise `AssertionError` if there is an error finding, other than of these rules."""
        __tracebackhide__ = True
        if errors := self.verdict(*allow)["errors"]:
            raise AssertionError("\n".join(errors))

    def verdict(self, *allow: str) -> Json:
        """The outcome as if the test ended here, the reasons for it, and the end of the journal."""
        __tracebackhide__ = True
        return self._verdict(_known_rules(allow), ended="test")

    def _verdict(self, allow: Sequence[str], fail_on: str | None = None, **query: Any) -> Json:
        """`fail_on` counts unless the test has called the method of that name."""
        fail_on = self._fail_on or fail_on
        return self._control.verdict(*self._allowed, *allow, fail_on=fail_on, **query)


def _known_rules(names: Sequence[str]) -> Sequence[str]:
    __tracebackhide__ = True
    if problem := unknown_rule(names):
        raise ValueError(problem)
    return names


class Sessions(_LiveList):
    """Oldest first. Where a method takes a `session_id`, the default is the latest session."""

    def _read(self) -> list[Json]:
        return list(self._control.sessions()["sessions"])

    def speak(self, text: str, session_id: str | None = None, *, as_sound: bool = False) -> None:
        """Speak as the user. With `as_sound`, a voice says it in the room."""
        self._control.speak(session_id or self._latest(), text, as_sound=as_sound)

    def call_tool(
        self,
        name: str,
        parameters: Json | None = None,
        *,
        timeout: float | str = 5,
        session_id: str | None = None,
    ) -> Json:
        """Have an ElevenLabs agent call a client tool. Returns its `result` and `is_error`."""
        __tracebackhide__ = True
        session_id = session_id or self._latest()
        call = self._control.call_tool(session_id, name, timeout, parameters=parameters or {})
        if not call["answered"]:
            raise AssertionError(f"no client_tool_result came for the call {call['tool_call_id']}")
        return call

    def end(self, reason: str | None = None, session_id: str | None = None) -> None:
        """Have the service end a session."""
        self._control.end_session(session_id or self._latest(), reason)

    def audio(self, session_id: str | None = None) -> bytes:
        """What a LITE session has been sent, as a WAV file."""
        return self._control.audio(session_id or self._latest())

    def _latest(self) -> str:
        if not (sessions := self._read()):
            raise LookupError("the account has no session yet")
        return str(sessions[-1]["id"])


class Customers(_LiveList):
    """The backend's customers."""

    def _read(self) -> list[Json]:
        return list(self._control.customers()["customers"])

    def add(self, **fields: str | None) -> Json:
        """Whatever is left out is generated, the `api_key` too."""
        return self._control.add_customer(**fields)

    def conversation(self, api_key: str, id: str) -> Json:
        return self._control.conversation(api_key, id)


class Journal(_LiveList):
    """All that crossed any wire. Keywords are patterns for an entry's fields, as in scenarios."""

    def __init__(self, control: Control) -> None:
        super().__init__(control)
        self._awaited: set[int] = set()

    def _read(self) -> list[Json]:
        return list(self._control.journal()["entries"])

    def find(self, name: str | None = None, **fields: Any) -> list[Json]:
        """Every such entry so far. Raises `ValueError` for what no entry could ever have."""
        __tracebackhide__ = True
        return list(Search(self._control, _pattern(name, fields)).run()["entries"])

    def wait(self, name: str | None = None, *, timeout: float | str = 5, **fields: Any) -> Json:
        """The first such entry that no earlier wait returned, within `timeout` real seconds."""
        __tracebackhide__ = True
        wait = _Wait(self, name, fields, timeout)
        while not (entry := wait.take(wait.search().run())):
            pass
        return entry

    async def wait_async(
        self, name: str | None = None, *, timeout: float | str = 5, **fields: Any
    ) -> Json:
        """As `wait`, but the event loop keeps running, and with it the code under test."""
        __tracebackhide__ = True
        wait = _Wait(self, name, fields, timeout)
        while not (entry := wait.take(await asyncio.wrap_future(wait.search().start()))):
            pass
        return entry

    def __str__(self) -> str:
        """The latest entries, one a line."""
        empty = "(empty: does the client use this `url` and `api_key`?)"
        return describe_journal(self._read()) or empty


def _pattern(name: str | None, fields: Json) -> Json:
    return fields if name is None else {"name": name, **fields}


class _Wait:
    """It searches a second time only if a concurrent wait has taken the entry that it found."""

    def __init__(
        self, journal: Journal, name: str | None, fields: Json, timeout: float | str
    ) -> None:
        self._journal, self._name, self._pattern = journal, name, _pattern(name, fields)
        self._timeout = parse_duration(timeout) if isinstance(timeout, str) else timeout
        self._deadline = time.monotonic() + self._timeout

    def search(self) -> Search:
        __tracebackhide__ = True
        journal, left = self._journal, self._deadline - time.monotonic()
        return Search(journal._control, self._pattern, left, first=True, skip=[*journal._awaited])

    def take(self, result: Json) -> Json | None:
        __tracebackhide__ = True
        if not result["entries"]:
            failure = f"no {self._name or 'such entry'} arrived within {self._timeout:g} s"
            failure = ". ".join(filter(None, [failure, result["hint"]]))
            raise AssertionError(f"{failure}\nThe journal ends with:\n{self._journal}")
        entry: Json = result["entries"][0]
        if entry["seq"] in self._journal._awaited:
            return None
        self._journal._awaited.add(entry["seq"])
        return entry
