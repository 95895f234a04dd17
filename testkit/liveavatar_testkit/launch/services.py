"""Starts the emulator as `serve` has it: seeded, with its state, and perhaps with a proxy."""

from __future__ import annotations

import os
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from liveavatar_emulator.core.accounts import Accounts
from liveavatar_emulator.core.settings import Settings
from liveavatar_emulator.options import ServerOptions, reachable_address
from liveavatar_emulator.server import Emulator
from liveavatar_testkit.launch.emulator import running_emulator

if TYPE_CHECKING:
    from liveavatar_emulator.seeding import Seeding
    from liveavatar_testkit.launch.proxy import RunningProxy
    from liveavatar_testkit.redirect.rules import Rules
    from liveavatar_testkit.redirect.run import Redirection

# Checked as often as in a test run, a session would bury its own conversation in the output.
_PROXY_DEFAULTS = {"CORS_ORIGIN": "*", "SESSION_CHECK_INTERVAL": "15"}


@dataclass(frozen=True)
class ServePlan:
    options: ServerOptions = field(default_factory=ServerOptions)
    seeding: Seeding | None = None
    state: Path | None = None
    proxy_port: int | None = None
    """None if there is no proxy."""
    proxy_command: str | None = None
    certificate: Path | None = None
    any_port: bool = False
    """Whether another port will do, if that of `options` is taken."""
    dialect: str | None = None
    """The one that every account starts in, whatever the seeding and the state say."""
    configured_dialects: Mapping[str, str] = field(default_factory=dict)
    """What the seeding gives each account that it names, and under "" any other."""


@dataclass(frozen=True)
class Services:
    emulator: Emulator
    proxy: RunningProxy | None
    proxy_url: str | None
    made_token: bool
    """Whether the emulator made up its admin token, which the user must then be told."""
    dialects: tuple[str, ...]
    """The one that a new account starts in, and then any other that a named account does."""
    stored_keys: tuple[str, ...]
    """Those of the accounts in the state file."""

    @property
    def dialect_text(self) -> str:
        usual, *others = self.dialects
        return usual + "".join(f", and {other} in some accounts" for other in others)

    def redirecting(self, rules: Rules) -> AbstractAsyncContextManager[Redirection]:
        """Lead the vendors' hosts to these services."""
        from liveavatar_testkit.redirect.forwarder import Upstream
        from liveavatar_testkit.redirect.run import redirecting

        address = reachable_address(self.emulator.options.host)
        proxy = Upstream(self.proxy_url, address) if self.proxy_url else None
        return redirecting(rules, Upstream(self.emulator.url, address), proxy)


@asynccontextmanager
async def running_services(
    plan: ServePlan,
    *,
    warn: Callable[[str], None],
    watch: Callable[[Accounts], None] | None = None,
    rules: Rules | None = None,
) -> AsyncIterator[Services]:
    """Raises `CommandError` or `InvalidFile`.

    `watch` is given the accounts before any call. `rules` are for the calls of the user's proxy.
    """
    emulator = Emulator(plan.options, any_port=plan.any_port)
    if plan.seeding:
        plan.seeding.apply(emulator.accounts)
    given = {"dialect": plan.dialect} if plan.dialect else {}
    if given:
        emulator.accounts.on_open.append(lambda account: account.configure(given))
    by_key, kept = {"": Settings().dialect, **plan.configured_dialects}, {}
    async with AsyncExitStack() as stack:
        if plan.state:
            from liveavatar_testkit.files.state import keeping_state

            keeping = keeping_state(plan.state, emulator.accounts, warn, overruled=given)
            kept = (await stack.enter_async_context(keeping)).to_json()
            for key, changes in kept.items():
                if stored := changes.get("settings", {}).get("dialect"):
                    by_key[key] = stored
        await stack.enter_async_context(running_emulator(emulator))
        if watch:
            watch(emulator.accounts)
        proxy, proxy_url = None, None
        if plan.proxy_port is not None:
            command, port = plan.proxy_command, plan.proxy_port
            proxy, proxy_url = await _start_proxy(emulator, command, port, rules, stack)
        made_token = bool(emulator.options.admin_token and not plan.options.admin_token)
        dialects = (plan.dialect,) if plan.dialect else tuple(dict.fromkeys(by_key.values()))
        yield Services(emulator, proxy, proxy_url, made_token, dialects, tuple(kept))


async def _start_proxy(
    emulator: Emulator, command: str | None, port: int, rules: Rules | None, stack: AsyncExitStack
) -> tuple[RunningProxy, str]:
    """The proxy gets a port of its own on loopback, and the relay takes its place on `port`."""
    from liveavatar_emulator.relay import relay
    from liveavatar_testkit.launch.proxy import cannot_listen, proxy_variables, running_proxy

    options = emulator.options
    variables = proxy_variables(await emulator.open_plain_port(), options.service_secret)
    variables |= {name: os.environ.get(name) or usual for name, usual in _PROXY_DEFAULTS.items()}
    proxy = await stack.enter_async_context(running_proxy(variables, command, rules=rules))
    try:
        port = await stack.enter_async_context(relay(emulator.accounts, proxy.url, options, port))
    except OSError as error:
        raise cannot_listen(options.host, port, error) from None
    return proxy, f"{emulator.url.rpartition(':')[0]}:{port}"
