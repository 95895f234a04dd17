"""From the options of `run` and its config file to the app, agent or server that it judges."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from liveavatar_contracts import hosts
from liveavatar_contracts.own_routes.routes import OwnRoutes, route_problems
from liveavatar_emulator.options import ServerOptions
from liveavatar_scenarios.app import App, SetUpStep
from liveavatar_testkit.cli.config_flag import is_typed
from liveavatar_testkit.cli.redirect_flags import read_rules
from liveavatar_testkit.cli.route_flags import read_server
from liveavatar_testkit.exits import BadUsage
from liveavatar_testkit.files.load_plan import load_plan
from liveavatar_testkit.files.storage_state import load_storage_state
from liveavatar_testkit.launch.agent import AgentPlan
from liveavatar_testkit.launch.app.plan import AppPlan
from liveavatar_testkit.launch.own_routes import RoutePlan
from liveavatar_testkit.launch.services import ServePlan
from liveavatar_testkit.options import DEFAULT_PORT, DEFAULT_PROXY_PORT, ProxyChoice

if TYPE_CHECKING:
    from liveavatar_testkit.files.config import Config

# They choose scenarios and reports, and say nothing of the app.
_OF_ONE_RUN = ("paths", "keywords", "dialects", "headed", "verbose", "junit", "json", "html")


def read_app(proxy: ProxyChoice, config: Config | None, given: Mapping[str, Any]) -> AppPlan:
    """Raises `CommandError` or `InvalidFile`."""
    url, command = given["app_url"], given["app_cmd"]
    if proxy.url:
        raise BadUsage("a page's calls to --proxy-url cannot be seen: give --proxy-cmd instead")
    written = config.app if config else {}
    state = given["storage_state"]
    app = App(
        url=url,
        start=given["start"] or (() if "start" in written else None),
        stop=() if given["no_stop"] else given["stop"] or (() if "stop" in written else None),
        setup=tuple(_set_up(config)) if config else (),
        storage_state=state and load_storage_state(state),
    )
    proxy_port = given["proxy_port"]
    if not (given["with_proxy"] or proxy.command):
        if proxy_port is not None:
            raise BadUsage("--proxy-port needs --with-proxy or --proxy-cmd")
    elif proxy_port is None:
        proxy_port = 0 if proxy.port == 0 else DEFAULT_PROXY_PORT
    services = ServePlan(
        ServerOptions(port=DEFAULT_PORT if proxy.port is None else proxy.port),
        config.seeding if config else None,
        proxy_port=proxy_port,
        proxy_command=proxy.command,
        any_port=proxy.port is None and bool(command),
    )
    # A model's vendor bills too, so every stand-in answers.
    stand_ins = tuple(hosts.stand_ins())
    rules = read_rules(given["offline"], stand_ins, given["maps"], url, config, given["routes"])
    if given["isolate"] and is_typed("isolate") and not command:
        raise BadUsage("--isolate needs --app-cmd, since a running server cannot be isolated")
    rules = replace(
        rules,
        isolate=given["isolate"] if command else False,
        vendor_urls=config.defaults.get("vendor_urls") if config else None,
    )
    return AppPlan(
        app=app,
        command=command,
        folder=config.folder if config and not is_typed("app_cmd") else Path(),
        is_pointed_here=bool(proxy.port),
        services=services,
        rules=rules,
        settings=config.document.data.get("settings", {}) if config else {},
        ignore=given["ignore"],
        browser=given["browser"],
        browser_args=given["browser_args"],
        headed=given["headed"],
        options=tuple(typed_options(config, lambda name: name not in _OF_ONE_RUN)),
    )


def read_agent(
    command: str,
    job_metadata: str | None,
    port: int | None,
    config: Config | None,
    given: Mapping[str, Any],
) -> AgentPlan:
    """Raises `CommandError` or `InvalidFile`."""
    # Offline, since any model may bill, and a worker could register with the user's real server.
    rules = read_rules(True, (), given["maps"], None, config, given["routes"])
    return AgentPlan(
        command=command,
        job_metadata=job_metadata,
        services=ServePlan(ServerOptions(port=port or 0), config.seeding if config else None),
        rules=replace(rules, isolate=given["isolate"]),
        settings=config.document.data.get("settings", {}) if config else {},
        ignore=given["ignore"],
        options=tuple(typed_options(config, lambda name: name not in _OF_ONE_RUN)),
    )


def read_route_plan(
    proxy: ProxyChoice,
    url: str | None,
    token_route: str | None,
    plan_file: Path | None,
    config: Config | None,
    given: Mapping[str, Any],
) -> RoutePlan:
    """Raises `CommandError` or `InvalidFile`."""
    written = load_plan(plan_file).data.get("routes", {}) if plan_file else {}
    if not (written or token_route):
        raise BadUsage(f"{plan_file} has no `routes`, so give --token-route")
    written |= {"token": token_route} if token_route else {}
    for _, problem in route_problems(written):
        raise BadUsage(f"--token-route does not fit the plan: {problem}")
    stand_ins = tuple(hosts.stand_ins())
    rules = read_rules(given["offline"], stand_ins, given["maps"], None, config, given["routes"])
    isolate = given["isolate"] if proxy.command or is_typed("isolate") else None
    port = proxy.emulator_port
    return RoutePlan(
        server=read_server(proxy.command, url, rules, isolate, bool(proxy.port)),
        routes=OwnRoutes(written),
        services=ServePlan(ServerOptions(port=port), config.seeding if config else None),
        settings=config.document.data.get("settings", {}) if config else {},
        ignore=given["ignore"],
        options=tuple(typed_options(config, lambda name: name not in _OF_ONE_RUN)),
    )


def _set_up(config: Config) -> Iterator[SetUpStep]:
    for index, step in enumerate(config.app.get("setup", ())):
        ((name, value),) = step.items()
        yield SetUpStep(name, value, config.document.place(("app", "setup", index)))


def typed_options(config: Config | None, is_wanted: Callable[[str], bool]) -> Iterator[str]:
    context = click.get_current_context()
    for option in context.command.params:
        if not (is_wanted(name := option.name or "") and is_typed(name)):
            continue
        value = config.document.path if config and name == "config" else context.params[name]
        for each in value if isinstance(value, tuple) else [value]:
            text = f"{each:g}" if isinstance(each, float) else str(each)
            if isinstance(each, bool):
                yield (option.opts if each else option.secondary_opts)[0]
            else:
                yield from (option.opts[0], text)
