"""The user's worker, as a process whose calls reach one account."""

import asyncio
import os
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent import futures
from contextlib import suppress
from functools import partial
from typing import Self

import click

from liveavatar_contracts.durations import parse_duration
from liveavatar_contracts.journal.text import describe_journal
from liveavatar_contracts.text.masking import mask
from liveavatar_contracts.text.terminal import printable
from liveavatar_emulator.client import Control, ControlError, Json
from liveavatar_testkit.agents.user import User
from liveavatar_testkit.journal_search import Search
from liveavatar_testkit.options import ACCOUNT_VARIABLE
from liveavatar_testkit.processes.group import ProcessGroup
from liveavatar_testkit.redirect.livekit import livekit_variables
from liveavatar_testkit.shell import split_command

# Real seconds for an agent to stop its session: once its user has left, and once its job has ended.
WIND_DOWN_SECONDS = 20.0, 10.0
_EXIT_CHECK_SECONDS = 0.1
_PAST_EVERY_ENTRY = 2**53
_SHOWN_LINES = 15


class Worker:
    """It runs, and is registered, for the length of a `with` block."""

    agent_name: str

    def __init__(
        self,
        control: Control,
        command: str | Sequence[str | os.PathLike[str]],
        env: Mapping[str, str] | None = None,
        offline: bool = False,
        timeout: float | str = 90,
    ) -> None:
        words = split_command(command) if isinstance(command, str) else list(map(str, command))
        self._control, self._env = control, env or {}
        self._timeout = parse_duration(timeout)
        redirected = ["exec", "--url", control.url, "--quiet", *(["--offline"] if offline else [])]
        python = [sys.executable, "-I"] if sys.flags.isolated else [sys.executable]
        self._command = [*python, "-m", "liveavatar_testkit", *redirected, "--", *words]
        self._process: ProcessGroup | None = None
        self._is_running = False
        self._users: list[User] = []

    def __enter__(self) -> Self:
        __tracebackhide__ = True
        control = self._control
        livekit = livekit_variables(control.url, **control.livekit_credentials())
        keys = dict.fromkeys(("LIVEAVATAR_API_KEY", ACCOUNT_VARIABLE), control.api_key)
        environment = {**os.environ, **livekit, **keys, **self._env}
        cursor = self._cursor()
        self._process = ProcessGroup(self._command, environment)
        try:
            registered = {"name": "worker.registered"}
            entry = self._wait("the worker did not register", registered, cursor, self._timeout)
        except BaseException:
            self._end_process()
            raise
        self.agent_name = entry["body"]["agent_name"]
        self._is_running = True
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def stop(self) -> None:
        """Its users leave, its agents get time to stop their sessions, and its process ends."""
        if self._is_running:
            self._is_running = False
            try:
                with suppress(ControlError):
                    self._wind_down()
            finally:
                self._end_process()

    @property
    def output(self) -> str:
        """The last lines that it has written."""
        return click.unstyle("\n".join(self._process.last_lines)) if self._process else ""

    def join(
        self,
        room: str | None = None,
        *,
        identity: str = "user",
        metadata: str | None = None,
        attributes: Mapping[str, str] | None = None,
    ) -> User:
        """Enter a room, by default a new one, to which this worker's agent is dispatched.

        `metadata` is the job's, and `attributes` are the user's.
        """
        if self._process is None:
            raise RuntimeError("the worker is not running: use it in a `with` block")
        wanted = {"room": room, "metadata": metadata, "attributes": attributes and dict(attributes)}
        body: Json = {name: value for name, value in wanted.items() if value}
        body |= {"identity": identity, "agent_name": self.agent_name}
        cursor = self._cursor()
        joined = self._control.call("POST", "agents", "users", body=body)
        self._users.append(User(self._control, joined, cursor, self._wait))
        return self._users[-1]

    def _cursor(self) -> int:
        return int(self._control.journal(after=_PAST_EVERY_ENTRY)["cursor"])

    def _wait(self, failure: str, pattern: Json, cursor: int, seconds: float) -> Json:
        """The first match past the cursor. Raises `AssertionError`, at once if the worker exits."""
        __tracebackhide__ = True
        assert self._process is not None
        search = partial(Search, self._control, pattern, after=cursor, first=True)
        waiting = search(seconds).start()
        while self._process.exit_status is None and not waiting.done():
            futures.wait([waiting], _EXIT_CHECK_SECONDS)
        result = search(0).run() if waiting.cancel() else waiting.result()
        if result["entries"]:
            return dict(result["entries"][0])
        if (status := self._process.exit_status) is not None:
            self._end_process()  # This reads the rest of its output.
            raise self._failure(f"{failure}: its command exited with {status}")
        raise self._failure(f"{failure} within {seconds:g} s")

    def _failure(self, what: str) -> AssertionError:
        lines = "\n".join(map(printable, mask(self.output.splitlines()[-_SHOWN_LINES:])))
        journal = describe_journal(self._control.journal()["entries"])
        parts = {"The worker's output": lines, "The journal": journal}
        shown = [f"{name} ends with:\n{text}" for name, text in parts.items() if text]
        return AssertionError("\n".join([what, *shown]))

    def _wind_down(self) -> None:
        """A worker that is ended too soon is blamed for sessions that it was about to stop."""
        for user in self._users:
            user.leave()
        self._wait_while(self._shows_an_avatar, WIND_DOWN_SECONDS[0])
        for user in self._users:
            self._control.call("DELETE", "agents", "rooms", user.room)
        self._wait_while(self._owes_a_stop, WIND_DOWN_SECONDS[1])

    def _wait_while(self, holds: Callable[[], bool], seconds: float) -> None:
        deadline = time.monotonic() + seconds
        with suppress(AssertionError):
            while (cursor := self._cursor()) and holds():
                if (left := deadline - time.monotonic()) <= 0:
                    return
                self._wait("nothing happened", {}, cursor, left)

    def _shows_an_avatar(self) -> bool:
        rooms = {user.room for user in self._users}
        is_working = any(job["room"] in rooms for job in self._control.agents()["jobs"])
        sessions = self._control.sessions()["sessions"]
        return is_working and any(session["state"] == "active" for session in sessions)

    def _owes_a_stop(self) -> bool:
        findings = self._control.findings(final=True)["findings"]
        return any(finding["rule"] == "job_left_session_running" for finding in findings)

    def _end_process(self) -> None:
        if process := self._process:
            # On another thread, since the test's thread may be running an event loop.
            stopping = threading.Thread(target=lambda: asyncio.run(process.stop()))
            stopping.start()
            stopping.join()
