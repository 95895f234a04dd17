"""`LiveAvatar`: one account on an emulator, as a test sees it."""

import os
import secrets
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Any, NoReturn, Self

from liveavatar_contracts.durations import in_seconds
from liveavatar_emulator.client import Control, ControlError, Json
from liveavatar_testkit.account.views import Clock, Customers, Faults, Findings, Journal, Sessions

if TYPE_CHECKING:
    from liveavatar_testkit.agents.user import User
    from liveavatar_testkit.agents.worker import Worker


class _ReadOnlySettings(dict[str, Any]):
    """Writing to a plain copy would change nothing on the emulator, and not say so."""

    def __setitem__(self, name: str, value: Any) -> NoReturn:
        raise TypeError(f"`settings` is read-only: call `configure({name}={value!r})`")

    def update(self, *args: Any, **settings: Any) -> NoReturn:
        raise TypeError("`settings` is read-only: call `configure(...)`")

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is the caller's own, and a plain dict."""
        return dict, (dict(self),)


class LiveAvatar:
    """A fresh account, for the length of a `with` block.

    It lives on the emulator at `url`, or else on one of its own. Keywords are account settings.
    Point the code under test at `url` and `api_key`; the other attributes control and observe.
    """

    url: str
    api_key: str
    control: Control
    clock: Clock
    faults: Faults
    journal: Journal
    findings: Findings
    sessions: Sessions
    customers: Customers

    def __init__(self, url: str | None = None, *, api_key: str | None = None, **settings: Any):
        self._shared_url = url
        self._settings = settings
        # Ids follow from the key, so it is random only where others may be using the emulator.
        self.api_key = api_key or f"test-{secrets.token_hex(12) if url else 'account-key'}"

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            url = self._shared_url
            if url is None:
                from liveavatar_emulator.background import in_background

                url = stack.enter_context(in_background()).url
            control = self.control = Control(url, self.api_key)
            self.url, self.api_key = control.url, control.api_key
            stack.callback(self._forget)
            self.configure(**self._settings)
            self.clock, self.faults = Clock(control), Faults(control)
            self.journal, self.findings = Journal(control), Findings(control)
            self.sessions, self.customers = Sessions(control), Customers(control)
            self._leave = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._leave.close()

    def __repr__(self) -> str:
        return f"<LiveAvatar at {getattr(self, 'url', 'no emulator yet: use it in `with`')}>"

    @property
    def settings(self) -> dict[str, Any]:
        """The account's settings, to read. `configure` changes them."""
        return _ReadOnlySettings(self.control.account())

    @property
    def headers(self) -> dict[str, str]:
        """Added to a call that an app makes with its own key, these bring it to this account."""
        return dict(self.control.claim_calls()["headers"])

    def wait_for(self, name: str, *, timeout: float | str = 5, **fields: Any) -> Json:
        """Short for `journal.wait`."""
        __tracebackhide__ = True
        return self.journal.wait(name, timeout=timeout, **fields)

    def configure(self, **settings: Any) -> None:
        self.control.configure(**in_seconds("control.settings", settings))

    def stock(self, **lists: list[Json]) -> Json:
        """Add to the catalogue, as in `avatars=[...]`, and return the items with their ids."""
        return self.control.stock(**lists)

    def settle(self, timeout: float = 120) -> None:
        """Wait until no LLM call or speech model is running, as before the clock is advanced."""
        if count := self.control.in_flight(wait=timeout)["in_flight"]:
            raise TimeoutError(f"{count} calls to models are still running after {timeout:g} s")

    def worker(
        self,
        command: str | Sequence[str | os.PathLike[str]],
        *,
        env: Mapping[str, str] | None = None,
        offline: bool = False,
        timeout: float | str = 90,
        registers: bool = True,
    ) -> "Worker":
        """A LiveKit agent's worker, such as "python agent.py dev", to use in a `with` block.

        It is redirected as under `exec`, with this account's keys, and has `timeout` to register.
        An agent that is no worker, such as Pipecat's, has that long to start its session.
        """
        from liveavatar_testkit.agents.worker import Worker

        return Worker(self.control, command, env, offline, timeout, registers)

    def join(self, session_id: str | None = None) -> "User":
        """Enter the room of a LITE session, by default the latest, as its agent's user."""
        from liveavatar_testkit.agents.user import join
        from liveavatar_testkit.agents.waiting import Waiter

        return join(self.control, Waiter(self.control), {"session_id": session_id})

    def _forget(self) -> None:
        with suppress(ControlError):
            self.control.delete_account()
