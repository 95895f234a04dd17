"""The user's worker, as a process whose calls reach one account."""

import asyncio
import os
import shlex
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Self

import click

from liveavatar_contracts.durations import parse_duration
from liveavatar_contracts.journal.text import describe_journal
from liveavatar_contracts.text.masking import mask
from liveavatar_contracts.text.terminal import printable
from liveavatar_emulator.client import Control, ControlError, Json
from liveavatar_testkit.agents.user import User
from liveavatar_testkit.options import ACCOUNT_VARIABLE
from liveavatar_testkit.processes.group import ProcessGroup
from liveavatar_testkit.redirect.livekit import livekit_variables

# Real seconds for an agent to stop its session: once its user has left, and once its job has ended.
WIND_DOWN_SECONDS = 20.0, 10.0
_POLL_SECONDS = 0.5
_SHOWN_LINES = 15


class Worker:
    """It runs, and is registered, for the length of a `with` block."""

    agent_name: str

    def __init__(
        self,
        control: Control,
        command: str | Sequence[str | os.PathLike[str]],
        env: Mapping[str, str],
        offline: bool,
        timeout: float | str,
    ) -> None:
        words = shlex.split(command) if isinstance(command, str) else list(map(str, command))
        self._control, self._env = control, env
        self._timeout = parse_duration(timeout)
        redirected = ["exec", "--url", control.url, "--quiet", *["--offline"] * offline]
        self._command = [sys.executable, "-m", "liveavatar_testkit", *redirected, "--", *words]
        self._process: ProcessGroup | None = None
        self._users: list[User] = []

    def __enter__(self) -> Self:
        __tracebackhide__ = True
        control = self._control
        livekit = livekit_variables(control.url, **control.livekit_credentials())
        keys = dict.fromkeys(("LIVEAVATAR_API_KEY", ACCOUNT_VARIABLE), control.api_key)
        environment = {**os.environ, **livekit, **keys, **self._env}
        cursor = control.journal()["cursor"]
        self._process = ProcessGroup(self._command, environment)
        try:
            entry = self._wait(
                "the worker did not register",
                lambda entry: entry["name"] == "worker.registered",
                cursor,
                self._timeout,
            )
        except BaseException:
            self._stop()
            raise
        self.agent_name = entry["body"]["agent_name"]
        return self

    def __exit__(self, *exception: object) -> None:
        try:
            with suppress(ControlError):
                self._wind_down()
        finally:
            self._stop()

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
        cursor = self._control.journal()["cursor"]
        joined = self._control.call("POST", "agents", "users", body=body)
        self._users.append(User(self._control, joined, cursor, self._wait))
        return self._users[-1]

    def _wait(
        self, failure: str, fits: Callable[[Json], bool], cursor: int, seconds: float
    ) -> Json:
        """The first entry past the cursor that fits. Raises `AssertionError`."""
        __tracebackhide__ = True
        assert self._process is not None
        deadline = time.monotonic() + seconds
        while True:
            status, left = self._process.exit_status, deadline - time.monotonic()
            page = self._control.journal(cursor, max(0, min(_POLL_SECONDS, left)))
            if found := next(filter(fits, page["entries"]), None):
                return dict(found)
            cursor = page["cursor"]
            if status is not None:
                raise self._failure(f"{failure}: its command exited with {status}")
            if left <= 0:
                raise self._failure(f"{failure} within {seconds:g} s")

    def _failure(self, what: str) -> AssertionError:
        lines = "\n".join(map(printable, mask(self.output.splitlines()[-_SHOWN_LINES:])))
        journal = describe_journal(self._control.journal()["entries"])
        parts = {"The worker's output": lines, "The journal": journal}
        shown = [f"{name} ends with:\n{text}" for name, text in parts.items() if text]
        return AssertionError("\n".join([what, *shown]))

    def _wind_down(self) -> None:
        """Stopped too soon, it would be blamed for the sessions that it was about to stop."""
        for user in self._users:
            user.leave()
        self._wait_while(self._shows_an_avatar, WIND_DOWN_SECONDS[0])
        for user in self._users:
            self._control.call("DELETE", "agents", "rooms", user.room)
        self._wait_while(self._owes_a_stop, WIND_DOWN_SECONDS[1])

    def _wait_while(self, holds: Callable[[], bool], seconds: float) -> None:
        deadline = time.monotonic() + seconds
        with suppress(AssertionError):
            while (cursor := self._control.journal()["cursor"]) and holds():
                if (left := deadline - time.monotonic()) <= 0:
                    return
                self._wait("nothing happened", bool, cursor, left)

    def _shows_an_avatar(self) -> bool:
        rooms = {user.room for user in self._users}
        is_working = any(job["room"] in rooms for job in self._control.agents()["jobs"])
        sessions = self._control.sessions()["sessions"]
        return is_working and any(session["state"] == "active" for session in sessions)

    def _owes_a_stop(self) -> bool:
        findings = self._control.findings(final=True)["findings"]
        return any(finding["rule"] == "job_left_session_running" for finding in findings)

    def _stop(self) -> None:
        if process := self._process:
            # On a thread, since the test's own may be running an event loop.
            stopping = threading.Thread(target=lambda: asyncio.run(process.stop()))
            stopping.start()
            stopping.join()
