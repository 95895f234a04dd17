"""What `serve` prints while it runs: a line for each journal entry."""

import asyncio
import re
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

from liveavatar_contracts.journal import (
    CommandEntry,
    Entry,
)
from liveavatar_contracts.journal.text import (
    MAX_LINE,
    call_succeeded,
    describe_entry,
)
from liveavatar_contracts.text.masking import key_label, mask
from liveavatar_contracts.text.terminal import printable
from liveavatar_emulator.core.accounts import Account, Accounts
from liveavatar_testkit.cli.output import Output

# Real seconds for which a run of audio chunks is held back, to be printed as one line.
FOLD_SECONDS = 2.0
_ACKNOWLEDGEMENT = "agent.audio_buffer_appended"
_SHOWN = ("seq", "t", "wire", "service", "direction", "name", "status", "body", "reply", "fault")
_SHOWN_VALUES = 60
_CUT_JWT = re.compile(r"eyJ[\w.-]*$")
_RED, _GREEN, _YELLOW, _MAGENTA, _CYAN, _DIM = 31, 32, 33, 35, 36, 2


def for_each_account(accounts: Accounts, attach: Callable[[Account], None]) -> None:
    accounts.on_open.append(attach)
    for account in accounts:
        attach(account)


@dataclass
class _Run:
    key: str
    first: Entry
    timer: asyncio.TimerHandle
    chunks: int = 0
    size: int = 0


class EventLines:
    def __init__(self, accounts: Accounts, output: Output, *, colour: bool) -> None:
        self._output = output
        self._colour = colour
        self._runs: dict[str, _Run] = {}
        for_each_account(accounts, self._attach)

    def _attach(self, account: Account) -> None:
        account.journal.observers.append(partial(self._observe, account.key))

    def _observe(self, key: str, entry: Entry) -> None:
        session_id = entry.session_id
        if session_id and entry.wire == "socket" and (size := _audio_bytes(entry)) is not None:
            if (run := self._runs.get(session_id)) is None:
                timer = asyncio.get_running_loop().call_later(FOLD_SECONDS, self._end, session_id)
                run = self._runs[session_id] = _Run(key, entry, timer)
            run.chunks += 1
            run.size += size
            return
        if session_id and session_id in self._runs:
            if entry.name == _ACKNOWLEDGEMENT:
                return
            self._end(session_id)
        if self._output.admits():
            self._print(key, entry)

    def _end(self, session_id: str) -> None:
        run = self._runs.pop(session_id)
        run.timer.cancel()
        if self._output.admits():
            name = f"{run.first.name} x{run.chunks} ({run.size:,} bytes of audio)"
            self._print(run.key, replace(run.first, name=name, body=None))

    def _print(self, key: str, entry: Entry) -> None:
        data = entry.to_json()
        shown = mask({name: _clip(data[name], [_SHOWN_VALUES]) for name in _SHOWN if name in data})
        clock = time.strftime("%H:%M:%S", time.localtime(entry.at))
        where = printable(f"{clock} {key_label(key):<6} {entry.session_id or '':<8.8}")
        what = describe_entry(shown)
        if problems := entry.violations:
            what += printable(f" [invalid: {mask(_clip(problems[0], [1]))}]")
        if dropped := _dropped(entry):
            what += printable(f" [ignored: {dropped}]")
        if self._colour:
            where, what = f"\x1b[{_DIM}m{where}\x1b[0m", f"\x1b[{_tint(entry)}m{what}\x1b[0m"
        self._output.write(f"{where} {what}")


def _dropped(entry: Entry) -> str | None:
    return entry.dropped if isinstance(entry, CommandEntry) else None


def _audio_bytes(entry: Entry) -> int | None:
    """The size of a chunk with nothing wrong; others get a line of their own."""
    body = entry.body
    if not isinstance(body, dict) or entry.violations or _dropped(entry):
        return None
    audio = body.get("audio")
    size = audio.get("bytes") if isinstance(audio, dict) and audio.get("base64") else None
    return size if isinstance(size, int) and entry.fault is None else None


def _clip(value: Any, allowance: list[int]) -> Any:
    """No more of a value than a line can show, so that a large one costs no more than a small."""
    allowance[0] -= 1
    if isinstance(value, str) and len(value) > MAX_LINE:
        return _CUT_JWT.sub("eyJ***", value[:MAX_LINE]) + "..."
    if isinstance(value, dict):
        return {
            name if len(name) <= MAX_LINE else "..." + name[-40:]: _clip(item, allowance)
            for name, item in islice(value.items(), _SHOWN_VALUES)
            if allowance[0] > 0
        }
    if isinstance(value, list):
        return [_clip(item, allowance) for item in value[:_SHOWN_VALUES] if allowance[0] > 0]
    return value


def _tint(entry: Entry) -> int:
    if entry.fault is not None:
        return _MAGENTA
    if entry.wire == "http":
        return _GREEN if call_succeeded(entry.to_json()) else _RED
    if entry.violations or _dropped(entry):
        return _YELLOW
    return {"in": _CYAN, "out": 0}.get(entry.direction or "", _DIM)
