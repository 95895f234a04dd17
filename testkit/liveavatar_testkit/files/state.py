"""The file of `serve --state`. It holds API keys, so only its owner may read it."""

import asyncio
import hashlib
import json
import os
import re
import sys
import tempfile
from collections.abc import AsyncIterator, Callable, Container, Iterator
from contextlib import asynccontextmanager, closing, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from filelock import FileLock, Timeout

from liveavatar_contracts import validate
from liveavatar_emulator.core.accounts import Accounts
from liveavatar_emulator.stored import StoredAccounts
from liveavatar_testkit.exits import BadUsage, CommandError, ExitStatus, NotSaved

FORMAT, VERSION = "liveavatar-testkit state", 1
MAX_STATE_BYTES = 256 * 2**20
SAVE_INTERVAL = 0.5
_UNTOUCHED = "It was left as it is. Restore a copy, or move it away to start afresh."

Json = dict[str, Any]


@asynccontextmanager
async def keeping_state(
    path: Path, accounts: Accounts, warn: Callable[[str], None], overruled: Container[str] = ()
) -> AsyncIterator[StoredAccounts]:
    """Restores the accounts, and saves each change. Raises `CommandError`."""
    path = Path(os.path.realpath(path))  # Replacing a link would leave its file behind.
    with _locked(path), closing(_StateFile(path)) as file:
        file.hold()
        state = _read(path)
        file.run = state["run"] + 1
        _remove_leftovers(path)
        stored = StoredAccounts(accounts, state["accounts"], file.run, overruled)
        file.save(stored.to_json())
        done = asyncio.Event()
        saving = asyncio.create_task(_save_changes(file, stored, done, warn))
        try:
            yield stored
        finally:
            done.set()
            await saving
            try:
                file.save(stored.to_json())
            except CommandError as error:
                raise NotSaved(f"the latest changes are lost: {error}") from None


async def _save_changes(
    file: "_StateFile", stored: StoredAccounts, done: asyncio.Event, warn: Callable[[str], None]
) -> None:
    problem = None
    while True:
        with suppress(TimeoutError):
            async with asyncio.timeout(SAVE_INTERVAL):
                await done.wait()
                return
        try:
            await asyncio.to_thread(file.save, stored.to_json())
            problem = None
        except CommandError as error:
            if problem != (problem := str(error)):
                warn(f"{problem}; trying again")


class _StateFile:
    def __init__(self, path: Path) -> None:
        self.run = 0
        self._path = path
        self._saved: Json | None = None
        self._held: IO[bytes] | None = None

    def hold(self) -> None:
        """Lock the file itself, since anybody may delete the lock file. Raises `CommandError`."""
        if sys.platform == "win32":  # There, nobody can.
            return
        with suppress(OSError):  # It is not there yet, or reading it will say what is wrong.
            # Its holder may replace it between our opening it and our locking it.
            while not (
                self._held and os.path.samestat(os.fstat(self._held.fileno()), self._path.stat())
            ):
                self._take(self._path)

    def close(self) -> None:
        if self._held:
            self._held.close()

    def save(self, accounts: Json) -> None:
        if accounts == self._saved:
            return
        state = {"format": FORMAT, "version": VERSION, "run": self.run, "accounts": accounts}
        data = json.dumps(state | {"sha256": _digest(state)}, indent=1).encode() + b"\n"
        try:
            if len(data) > MAX_STATE_BYTES:
                raise OSError(0, f"it would be over {MAX_STATE_BYTES >> 20} MiB")
            self.hold()
            self._replace(data)
        except OSError as error:
            raise BadUsage(f"cannot write {self._path}: {error.strerror}") from None
        self._saved = accounts

    def _replace(self, data: bytes) -> None:
        """A crash at any moment leaves the old file or the new one."""
        path = self._path
        handle, name = tempfile.mkstemp(dir=path.parent, prefix=f"{path.name}.", suffix=".tmp")
        try:
            with os.fdopen(handle, "wb") as file:
                if sys.platform != "win32" and os.fstat(handle).st_mode & 0o077:
                    raise OSError(0, "its file system would let other users read the keys in it")
                file.write(data)
                file.flush()
                os.fsync(handle)
            Path(name).replace(path)
        finally:
            Path(name).unlink(missing_ok=True)
        self.hold()

    def _take(self, path: Path) -> None:
        if sys.platform != "win32":
            import fcntl

            file = path.open("rb")
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                file.close()
                raise _in_use(path) if isinstance(error, BlockingIOError) else error from None
            self.close()
            self._held = file


def _in_use(path: Path) -> CommandError:
    return CommandError(ExitStatus.UNREACHABLE, f"another emulator is using {path}")


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    if path.exists() and not path.is_file():
        raise BadUsage(f"--state {path} is not a file")
    lock = FileLock(f"{path}.lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise _in_use(path) from None
    except OSError as error:
        raise BadUsage(f"cannot write beside {path}: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


def _read(path: Path) -> Json:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_STATE_BYTES + 1)
    except FileNotFoundError:
        return {"run": 0, "accounts": {}}
    except OSError as error:
        raise BadUsage(f"cannot read {path}: {error.strerror}") from None
    try:
        return _parse(data)
    except (ValueError, RecursionError) as error:
        raise BadUsage(f"--state {path} cannot be used: {error}", _UNTOUCHED) from None


def _parse(data: bytes) -> Json:
    if not 0 < len(data) <= MAX_STATE_BYTES:
        raise ValueError(f"it is over {MAX_STATE_BYTES >> 20} MiB" if data else "it is empty")
    try:
        state = json.loads(data)
    except json.JSONDecodeError as error:
        raise ValueError(f"it is not JSON, at line {error.lineno}, column {error.colno}") from None
    if not (isinstance(state, dict) and state.get("format") == FORMAT):
        raise ValueError("it is not a state file")
    if type(version := state.get("version")) is int and version > VERSION:
        raise ValueError(f"it has format version {version}, and this release reads {VERSION}")
    if state.get("sha256") != _digest({k: v for k, v in state.items() if k != "sha256"}):
        raise ValueError("its checksum does not match, so it is damaged or was edited")
    if violations := validate("control.state_file", state):
        # The path to a value may hold an API key.
        raise ValueError(f"somewhere it needs {violations[0].expected}")
    return state


def _digest(state: Json) -> str:
    text = json.dumps(state, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def _remove_leftovers(path: Path) -> None:
    """A kill during a save leaves a copy, with its keys."""
    pattern = re.compile(re.escape(path.name) + r"\.[a-z0-9_]{8}\.tmp")
    opening = json.dumps({"format": FORMAT}, indent=1).encode().removesuffix(b"\n}")
    with suppress(OSError):
        for found in filter(lambda each: pattern.fullmatch(each.name), path.parent.iterdir()):
            if found.is_file():
                with found.open("rb") as file:
                    is_ours = opening.startswith(file.read(len(opening)))
                if is_ours:
                    found.unlink()
