"""The user's worker, as a process whose calls reach one account."""

import asyncio
import os
import re
import sys
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Self

import click

from liveavatar_contracts.durations import parse_duration
from liveavatar_contracts.text.masking import mask
from liveavatar_contracts.text.terminal import printable
from liveavatar_emulator.client import Control, ControlError, Json
from liveavatar_testkit.agents.user import User, join
from liveavatar_testkit.agents.waiting import Waiter
from liveavatar_testkit.options import ACCOUNT_VARIABLE
from liveavatar_testkit.processes.group import ProcessGroup
from liveavatar_testkit.redirect.livekit import livekit_variables
from liveavatar_testkit.shell import split_command

# Real seconds for an agent to stop its session: once its user has left, and once its job has ended.
WIND_DOWN_SECONDS = 20.0, 10.0
_SHOWN_LINES = 15
# Only its log tells that an `AgentSession` has given up, since its job goes on.
_GIVES_UP = re.compile(r"AgentSession is closing due to .*")


class Worker:
    """It runs, and is ready, for the length of a `with` block."""

    agent_name: str

    def __init__(
        self,
        control: Control,
        command: str | Sequence[str | os.PathLike[str]],
        env: Mapping[str, str] | None = None,
        offline: bool = False,
        timeout: float | str = 90,
        registers: bool = True,
    ) -> None:
        words = split_command(command) if isinstance(command, str) else list(map(str, command))
        self._control, self._env = control, env or {}
        self._timeout = parse_duration(timeout)
        redirected = ["exec", "--url", control.url, "--quiet", *(["--offline"] if offline else [])]
        python = [sys.executable, "-I"] if sys.flags.isolated else [sys.executable]
        self._command = [*python, "-m", "liveavatar_testkit", *redirected, "--", *words]
        self._process: ProcessGroup | None = None
        self._is_running = self._has_ended = False
        self._users: list[User] = []
        self._registers = registers
        self._waiter = Waiter(control, self._death, self._last_lines)

    def __enter__(self) -> Self:
        __tracebackhide__ = True
        control = self._control
        livekit = livekit_variables(control.url, **control.livekit_credentials())
        keys = dict.fromkeys(("LIVEAVATAR_API_KEY", ACCOUNT_VARIABLE), control.api_key)
        environment = {**os.environ, **livekit, **keys, **self._env}
        cursor = self._waiter.cursor()
        self._process, self._has_ended = ProcessGroup(self._command, environment), False
        self._process.on_line = self._read
        failure, name = "the worker did not register", "worker.registered"
        if not self._registers:
            failure, name = "the agent started no session", "session.started"
        try:
            entry = self._waiter.wait(failure, {"name": name}, cursor, self._timeout)
        except BaseException:
            self._end_process()
            raise
        self.agent_name = entry["body"].get("agent_name", "")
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

        `metadata` is the job's, and `attributes` are the user's. If the command does not register,
        the room is that of its latest session.
        """
        if self._process is None:
            raise RuntimeError("the worker is not running: use it in a `with` block")
        wanted = {"room": room, "metadata": metadata, "attributes": attributes and dict(attributes)}
        body: Json = {name: value for name, value in wanted.items() if value}
        body |= {} if identity == "user" else {"identity": identity}
        body |= {"agent_name": self.agent_name} if self._registers else {"session_id": None}
        self._users.append(join(self._control, self._waiter, body))
        return self._users[-1]

    def _read(self, line: str) -> None:
        if found := _GIVES_UP.search(line):
            for user in self._users:
                if user.room in line or len(self._users) == 1:
                    cause = printable(mask(click.unstyle(found[0])))[:200]
                    self._waiter.closed_sessions[user.room] = cause

    def _death(self) -> str | None:
        if self._process is None or (status := self._process.exit_status) is None:
            return None
        self._end_process()  # This reads the rest of its output.
        return f"its command exited with {status}"

    def _last_lines(self) -> str:
        return "\n".join(map(printable, mask(self.output.splitlines()[-_SHOWN_LINES:])))

    def _wind_down(self) -> None:
        """A worker that is ended too soon is blamed for sessions that it was about to stop."""
        for user in self._users:
            user.leave()
        self._waiter.wait_while(self._shows_an_avatar, WIND_DOWN_SECONDS[0])
        for user in self._users:
            self._control.call("DELETE", "agents", "rooms", user.room)
        self._waiter.wait_while(self._owes_a_stop, WIND_DOWN_SECONDS[1])
        if not self._registers and self._process and self._has_a_session():
            self._process.interrupt()  # Such an agent may be meant to run until Ctrl-C.
            self._waiter.wait_while(self._has_a_session, WIND_DOWN_SECONDS[0])

    def _shows_an_avatar(self) -> bool:
        rooms = {user.room for user in self._users}
        is_working = any(job["room"] in rooms for job in self._control.agents()["jobs"])
        return is_working and self._has_a_session()

    def _has_a_session(self) -> bool:
        return any(each["state"] == "active" for each in self._control.sessions()["sessions"])

    def _owes_a_stop(self) -> bool:
        findings = self._control.findings(final=True)["findings"]
        return any(finding["rule"] == "job_left_session_running" for finding in findings)

    def _end_process(self) -> None:
        if (process := self._process) and not self._has_ended:
            self._has_ended = True
            # On another thread, since the test's thread may be running an event loop.
            stopping = threading.Thread(target=lambda: asyncio.run(process.stop()))
            stopping.start()
            stopping.join()
