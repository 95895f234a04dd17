"""`--token-route`, which `run` and `load` share."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from liveavatar_testkit.cli import flags
from liveavatar_testkit.exits import BadUsage

if TYPE_CHECKING:
    from liveavatar_testkit.launch.own_routes import ServerChoice
    from liveavatar_testkit.redirect.rules import Rules


def _checked(route: str) -> str:
    from liveavatar_contracts.own_routes.routes import route_problems

    for _, problem in route_problems({"token": route}):
        raise BadUsage(f"--token-route: {problem}")
    return route


token_route = flags.text(
    "--token-route",
    "ROUTE",
    "The server's own route, as in 'POST /api/token'. A JSON body may follow.",
    type=_checked,
)


def read_server(
    command: str | None, url: str | None, rules: Rules, isolate: bool | None, is_pointed_here: bool
) -> ServerChoice:
    from liveavatar_testkit.launch.own_routes import ServerChoice

    if not (command or url):
        raise BadUsage("a token route needs its server: give --proxy-cmd or --proxy-url")
    if isolate and not command:
        raise BadUsage("--isolate needs --proxy-cmd, since a running server cannot be isolated")
    rules = replace(rules, isolate=isolate)
    return ServerChoice(command=command, url=url, rules=rules, is_pointed_here=is_pointed_here)
