"""The parts of a `LiveAvatar`. Each list is live, and holds the control API's own JSON."""

import asyncio
import time
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, overload

from liveavatar_contracts.durations import parse_duration
from liveavatar_contracts.journal.names import known
from liveavatar_contracts.journal.text import describe_journal
from liveavatar_contracts.text.suggestions import closest
from liveavatar_emulator.client import Control, Json
from liveavatar_emulator.findings.rulebook import unknown_rule
from liveavatar_scenarios.checks.patterns import impossible_entry
from liveavatar_scenarios.patterns.matching import matches, mismatches
from liveavatar_testkit.options import LAST_CALLS_SECONDS

# Short, so that a wait that is cancelled leaves no thread behind for long.
_LONGEST_POLL = 1.0


class Clock:
    """The account's time. It runs as real time does until it is told otherwise."""

    def __init__(self, control: Control) -> None:
        self._control = control

    def advance(self, seconds: float | str) -> None:
        """Jump ahead, by seconds or by a duration such as "1m30s", and fire what falls due."""
        self._control.advance(parse_duration(seconds))

    def freeze(self) -> None:
        self.rate = 0

    @property
    def rate(self) -> float:
        return float(self._control.clock()["rate"])

    @rate.setter
    def rate(self, rate: float) -> None:
        self._control.set_rate(rate)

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
    def _read(self) -> list[Json]:
        return list(self._control.findings()["findings"])

    def final(self) -> list[Json]:
        """With what would be wrong if nothing more happened, such as a session left running."""
        return list(self._control.findings(final=True)["findings"])

    def check(self, *allow: str) -> None:
        """Raise `AssertionError` if there is an error finding, other than of these rules."""
        __tracebackhide__ = True
        if problem := unknown_rule(allow):
            raise ValueError(problem)
        if errors := self._control.verdict(*allow, wait=LAST_CALLS_SECONDS)["errors"]:
            raise AssertionError("\n".join(errors))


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
        entries = [entry for entry in self._read() if name in (None, entry["name"])]
        if not (found := [entry for entry in entries if matches(fields, entry)]):
            # A client may have sent a message of any name.
            _refuse_impossible(fields if entries or name is None else fields | {"name": name})
        return found

    def wait(self, name: str | None = None, *, timeout: float | str = 5, **fields: Any) -> Json:
        """The first such entry that no earlier wait returned, within `timeout` real seconds."""
        __tracebackhide__ = True
        search = _Search(self._control, name, fields, timeout)
        while not (entry := self._claim(search, search.poll())):
            pass
        return entry

    async def wait_async(
        self, name: str | None = None, *, timeout: float | str = 5, **fields: Any
    ) -> Json:
        """As `wait`, but the event loop keeps running, and with it the code under test."""
        __tracebackhide__ = True
        search = _Search(self._control, name, fields, timeout)
        while not (entry := self._claim(search, await asyncio.to_thread(search.poll))):
            pass
        return entry

    def __str__(self) -> str:
        """The latest entries, one a line."""
        empty = "(empty: does the client use this `url` and `api_key`?)"
        return describe_journal(self._read()) or empty

    def _claim(self, search: "_Search", fitting: list[Json]) -> Json | None:
        __tracebackhide__ = True
        for entry in fitting:
            if entry["seq"] not in self._awaited:
                self._awaited.add(entry["seq"])
                return entry
        if time.monotonic() >= search.deadline:
            raise AssertionError(f"{search.failure(self._read())}\nThe journal ends with:\n{self}")
        return None


def _refuse_impossible(pattern: Json) -> None:
    __tracebackhide__ = True
    for found in impossible_entry(pattern):
        raise ValueError(f"{found.path[0]}: {found}")


class _Search:
    def __init__(
        self, control: Control, name: str | None, fields: Json, timeout: float | str
    ) -> None:
        __tracebackhide__ = True
        _refuse_impossible(fields)
        timeout = parse_duration(timeout) if isinstance(timeout, str) else timeout
        self.deadline = time.monotonic() + timeout
        self._control, self._name, self._fields, self._timeout = control, name, fields, timeout
        self._cursor = 0

    def poll(self) -> list[Json]:
        """The fitting entries that are new since the last poll."""
        wait = max(0, min(_LONGEST_POLL, self.deadline - time.monotonic()))
        page = self._control.journal(self._cursor, wait)
        self._cursor = page["cursor"]
        named = (entry for entry in page["entries"] if self._name in (None, entry["name"]))
        return [entry for entry in named if matches(self._fields, entry)]

    def failure(self, entries: list[Json]) -> str:
        text = f"no {self._name or 'such entry'} arrived within {self._timeout:g} s"
        if named := [entry for entry in entries if self._name in (None, entry["name"])]:
            nearest = min(reversed(named), key=lambda entry: len(mismatches(self._fields, entry)))
            why = "; ".join(map(str, mismatches(self._fields, nearest)))
            return f"{text}. Entry {nearest['seq']} is nearest: {why or 'an earlier wait took it'}"
        names = {entry["name"] for entry in entries}
        names.update(() if self._name in known("name") else known("name"))
        guess = closest(self._name or "", names)
        return f"{text}. The nearest name is {guess}" if guess else text
