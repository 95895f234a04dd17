"""The app, the agent or the server that a suite judges. The launcher provides each."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Mapping
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

from liveavatar_contracts.files.diagnostics import Place
from liveavatar_contracts.own_routes.routes import OwnRoutes

if TYPE_CHECKING:
    from playwright.async_api import Browser, Page


@dataclass(frozen=True, slots=True)
class SetUpStep:
    name: str
    value: Any
    place: Place


@dataclass(frozen=True, kw_only=True)
class App:
    url: str
    # The controls to click, in order. None: look for one that plainly does the job.
    start: tuple[str, ...] | None = None
    stop: tuple[str, ...] | None = None
    setup: tuple[SetUpStep, ...] = ()
    storage_state: Mapping[str, Any] | None = None


@dataclass(frozen=True, kw_only=True)
class Browsing:
    """An app, and the browser in which a run visits it."""

    app: App
    browser: Browser
    # What the reports call the app.
    name: str
    # The command that runs it again, to which `--start` or `--stop` can be added.
    command: str
    # For each scenario's account, unless the scenario gives others.
    settings: Mapping[str, Any]
    # Those that redirection has kept the app or its page from reaching.
    refused_hosts: Callable[[], set[str]] = set
    # For a person who is watching: the real seconds between steps, and a wait before a tab closes.
    pace: float = 0
    linger: Callable[[Page], Awaitable[None]] | None = None


class AgentProcess(Protocol):
    def ending(self) -> str | None:
        """How it ended, such as "exited with status 1". None while any part of it runs."""

    def output(self) -> str: ...

    async def is_busy(self) -> bool:
        """Whether it is using a processor, or waiting for one."""

    def interrupt(self) -> None:
        """As Ctrl-C does."""

    def journal_refusals(self) -> None:
        """Tell its account of the hosts that it has been kept from reaching."""


@dataclass(frozen=True, kw_only=True)
class AgentProgram:
    """The agent that `user.join` meets."""

    # What the reports call it.
    name: str
    # For each scenario's account, unless the scenario gives others.
    settings: Mapping[str, Any]
    # Takes the key of the account to which its calls and jobs belong.
    start: Callable[[str], AbstractAsyncContextManager[AgentProcess]]
    job_metadata: str | None = None


@dataclass(frozen=True, kw_only=True)
class TokenServer:
    """The server that `visitor.ask` calls. Its URL is the run's `proxy_url`."""

    # What the reports call it.
    name: str
    # For each scenario's account, unless the scenario gives others.
    settings: Mapping[str, Any]
    routes: OwnRoutes
    # Whether what would only warn fails the run.
    is_strict: bool = False
    # By token, the visitor who got it first.
    token_holders: dict[str, str] = field(default_factory=dict)
