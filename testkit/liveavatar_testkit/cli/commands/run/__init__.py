from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from liveavatar_testkit.cli import flags, redirect_flags, route_flags
from liveavatar_testkit.cli.app_flags import (
    OF_REDIRECTION,
    app_flags,
    check_agent_flags,
    check_app_flags,
    read_command,
    refuse_page_flags,
)
from liveavatar_testkit.cli.config_flag import announce, config_flag, is_typed
from liveavatar_testkit.cli.redirect_flags import read_rules
from liveavatar_testkit.cli.report_paths import check_report_paths
from liveavatar_testkit.cli.signals import run_until_interrupted
from liveavatar_testkit.exits import BadUsage
from liveavatar_testkit.options import CONFIG_FILE, DEFAULT_PROXY_PORT, Profile, ProxyChoice

if TYPE_CHECKING:
    from liveavatar_scenarios.scenario import Scenario
    from liveavatar_testkit.files.config import Config
    from liveavatar_testkit.launch.scenarios import RunPlan

DEFAULT_REPORT = Path("liveavatar-report.html")


@click.command()
@click.argument("paths", metavar="[PATH]...", nargs=-1)
@app_flags
@flags.text("--agent-cmd", "CMD", "The shell command that starts an agent.", type=read_command)
@flags.text("--job-metadata", "TEXT", "The metadata of each job that the agent is given.")
@flags.port("--proxy-port", f"The port of a page's proxy: {DEFAULT_PROXY_PORT} by default.")
@flags.ignore
@flags.switch("--headed", help="Show the browser, and go slowly.")
@redirect_flags.browser
@config_flag
@flags.proxy_choice
@route_flags.token_route
@click.option(
    "--plan",
    "plan_file",
    metavar="FILE",
    type=flags.PATH,
    help="Take `routes` from this load plan.",
)
@flags.profile(
    "contract leaves out the hardening scenarios; hardening makes them fail the run. "
    "With neither, they only warn about a proxy of yours."
)
@flags.dialects(
    "How the emulator speaks. A page, an agent or a token route gets observed.", "documented"
)
@flags.seed("Decides every id that is generated.")
@flags.patience
@click.option(
    "-k",
    "keywords",
    metavar="TEXT",
    multiple=True,
    help="Only scenarios with this in their name or file's. If repeated, any of them.",
)
@flags.switch("--verbose", "-v", help="List every scenario, and show each one's details.")
@flags.file("--junit", "Write JUnit XML.")
@flags.file("--json", "Write JSON.")
@flags.file("--html", f"Write a page with sequence diagrams; for an app, {DEFAULT_REPORT}.")
def command(
    paths: tuple[str, ...],
    agent_cmd: str | None,
    job_metadata: str | None,
    proxy_cmd: str | None,
    proxy_url: str | None,
    port: int | None,
    token_route: str | None,
    plan_file: Path | None,
    config: Config | None,
    profile: Profile | None,
    dialects: tuple[str, ...],
    seed: int,
    patience: float,
    keywords: tuple[str, ...],
    verbose: bool,
    junit: Path | None,
    json: Path | None,
    html: Path | None,
    **of_app: Any,
) -> None:
    """Judge an app, an agent or a server, or run scenarios, and report.

    PATH is a scenario file, a folder, or FILE:LINE. Without any, an app, an agent or a token route
    gets its suite, a proxy of yours gets the proxy scenarios, and otherwise the bundled library is
    run.
    """
    if proxy_url and not is_typed("proxy_cmd"):  # The command line wins over the file.
        proxy_cmd = None
    has_routes = bool(token_route or plan_file)
    names_a_proxy = has_routes or is_typed("proxy_cmd") or is_typed("proxy_url")
    has_no_page = "--agent-cmd" if agent_cmd else "a token route" if has_routes else None
    refuse_page_flags(of_app, has_no_page)
    check_agent_flags(names_a_proxy)
    # For a token route, a URL beside a command says where that listens.
    url = None if has_routes and proxy_cmd else proxy_url
    proxy = ProxyChoice(None if agent_cmd else proxy_cmd, url, port)
    names_an_app = not has_no_page and check_app_flags(of_app, OF_REDIRECTION if proxy_cmd else ())
    # A proxy or an agent that the command line names, with no word of an app, is what is judged.
    has_app = names_an_app or (bool(of_app["app_url"]) and not (names_a_proxy or agent_cmd))
    if has_app and not paths:
        html = html or DEFAULT_REPORT
    check_report_paths(junit=junit, json=json, html=html)

    from liveavatar_contracts.text.job_summary import job_summary_path
    from liveavatar_contracts.text.terminal import printable
    from liveavatar_scenarios.events import Reporter
    from liveavatar_scenarios.loader import agent_suite, app_suite, route_suite
    from liveavatar_scenarios.reports.console import ConsoleReport
    from liveavatar_scenarios.reports.file_report import ReportNotWritten
    from liveavatar_scenarios.reports.github import JobSummary
    from liveavatar_scenarios.reports.json_file import JsonReport
    from liveavatar_scenarios.reports.junit import JUnitReport
    from liveavatar_testkit.cli.commands.run.html_report import HtmlReport
    from liveavatar_testkit.cli.commands.run.screenshot import MissingControl
    from liveavatar_testkit.files.selection import select
    from liveavatar_testkit.launch.scenarios import RunPlan, reporting_aborts, run_scenarios

    plan = RunPlan(proxy, profile, dialects, seed, patience)
    kinds = ((JUnitReport, junit), (JsonReport, json), (HtmlReport, html))
    files = [kind(path) for kind, path in kinds if path]
    reporters: list[Reporter] = [ConsoleReport(sys.stdout, verbose=verbose), *files]
    if summary_path := job_summary_path():
        reporters.append(JobSummary(summary_path))
    try:
        for each in files:
            each.reserve()
        with reporting_aborts(reporters):
            suite = agent_suite() if agent_cmd else app_suite() if has_app else None
            suite = route_suite() if has_routes else suite
            is_a_proxy = proxy.is_users and not has_routes
            scenarios = select(paths, keywords, profile, users_proxy=is_a_proxy, suite=suite)
            if has_routes or any(scenario.uses_own_routes for scenario in scenarios):
                routes = proxy_url, token_route, plan_file
                plan = _with_server(plan, scenarios, routes, config, of_app)
            elif agent_cmd or any(scenario.uses_agent for scenario in scenarios):
                plan = _with_agent(plan, scenarios, agent_cmd, job_metadata, config, of_app)
            elif any(scenario.uses_page for scenario in scenarios):
                plan = _with_app(plan, config, of_app)
                reporters.append(MissingControl())
            elif names_an_app:
                raise BadUsage(
                    "none of these scenarios opens a page, so the app would not be tried"
                )
            elif proxy.command:
                plan = _with_rules(plan, config, of_app)
            is_used = plan.app or plan.agent or plan.server or (config and _concerns(config, proxy))
            announce(config if is_used else None)
            summary = run_until_interrupted(run_scenarios(scenarios, plan, reporters))
    except ReportNotWritten as error:
        raise BadUsage(str(error)) from None
    if plan.app and html:
        print(printable(f"The report, with screenshots: {html}"), file=sys.stderr)
    sys.exit(summary.exit_status)


def _with_app(plan: RunPlan, config: Config | None, of_app: Mapping[str, Any]) -> RunPlan:
    from liveavatar_testkit.cli.commands.run.app_options import read_app

    if not of_app["app_url"]:
        raise BadUsage(f"a scenario opens a page: give --app-url, or `app` in {CONFIG_FILE}")
    app = read_app(plan.proxy, config, of_app)
    return replace(
        plan, app=app, dialects=plan.dialects if is_typed("dialects") else (app.dialect,)
    )


def _with_agent(
    plan: RunPlan,
    scenarios: Sequence[Scenario],
    command: str | None,
    job_metadata: str | None,
    config: Config | None,
    given: Mapping[str, Any],
) -> RunPlan:
    from liveavatar_testkit.cli.commands.run.app_options import read_agent

    if command is None:
        raise BadUsage("a scenario has `user.join`: give --agent-cmd")
    if not any(scenario.uses_agent for scenario in scenarios):
        raise BadUsage("none of these scenarios has `user.join`, so the agent would not be tried")
    if any(scenario.uses_page for scenario in scenarios):
        raise BadUsage("a scenario opens a page, which a run with --agent-cmd cannot do")
    agent = read_agent(command, job_metadata, plan.proxy.port, config, given)
    dialects = plan.dialects if is_typed("dialects") else (agent.dialect,)
    return replace(plan, agent=agent, dialects=dialects)


def _with_server(
    plan: RunPlan,
    scenarios: Sequence[Scenario],
    routes: tuple[str | None, str | None, Path | None],
    config: Config | None,
    given: Mapping[str, Any],
) -> RunPlan:
    """`routes` are the values of --proxy-url, --token-route and --plan."""
    from liveavatar_testkit.cli.commands.run.app_options import read_route_plan

    if not any(routes[1:]):
        raise BadUsage("a scenario has `visitor.ask`: give --token-route")
    if not any(scenario.uses_own_routes for scenario in scenarios):
        raise BadUsage("none of these scenarios has `visitor.ask`, so the route would not be tried")
    if any(scenario.uses_page or scenario.uses_agent for scenario in scenarios):
        raise BadUsage("a scenario needs a page or an agent, which a run with a token route lacks")
    server = read_route_plan(plan.proxy, *routes, config, given)
    dialects = plan.dialects if is_typed("dialects") else (server.dialect,)
    return replace(plan, server=server, dialects=dialects)


def _with_rules(plan: RunPlan, config: Config | None, given: Mapping[str, Any]) -> RunPlan:
    from liveavatar_testkit.cli.commands.run.app_options import typed_options

    offline, maps, routes, isolate = (given[name] for name in OF_REDIRECTION)
    rules = replace(read_rules(offline, (), maps, None, config, routes), isolate=bool(isolate))
    typed = typed_options(config, lambda name: name in (*OF_REDIRECTION, "config"))
    return replace(plan, rules=rules, rule_options=tuple(typed))


def _concerns(config: Config, proxy: ProxyChoice) -> bool:
    keys = {"offline", "map", "route", "isolate"} & config.document.data.keys()
    return bool(proxy.command and (keys or not is_typed("proxy_cmd")))
