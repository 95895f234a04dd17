from __future__ import annotations

import sys
from importlib.util import find_spec
from json import dumps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from liveavatar_testkit.cli import flags, redirect_flags, route_flags
from liveavatar_testkit.cli.report_paths import check_report_paths
from liveavatar_testkit.cli.signals import run_until_interrupted
from liveavatar_testkit.exits import BadUsage, ExitStatus
from liveavatar_testkit.options import ProxyChoice

if TYPE_CHECKING:
    from liveavatar_loadtests.plan import Plan
    from liveavatar_testkit.cli.commands.load.processes import Targets

MAX_USERS, MAX_VIEWERS, MAX_WORKERS = 100_000, 100, 64


@click.command()
@click.argument("plan_file", metavar="[PLAN]", type=flags.PATH, required=False)
@flags.whole("--users", 1, MAX_USERS, "Users at once, at the peak.")
@flags.text("--duration", "SECONDS", "How long; 90, 90s and 1m30s all work.")
@click.option(
    "--shape",
    type=click.Choice(["smoke", "ramp", "spike", "soak", "search"]),
    help="The default is smoke, or soak with --users.",
)
@flags.whole("--viewers", 0, MAX_VIEWERS, "Real WebRTC viewers besides.")
@flags.whole("--workers", 0, MAX_WORKERS, "Share the users among so many processes.", 0)
@flags.proxy_choice
@route_flags.token_route
@redirect_flags.routes
@redirect_flags.isolate("With a token route: insist on isolating the command, or do not try to.")
@flags.url("--emulator-url", "Use an emulator that `serve` runs.")
@flags.switch("--allow-remote", help="Allow targets that are not loopback.")
@flags.file("--json", "Write JSON.")
@flags.file("--html", "Write a page with charts.")
@flags.file("--compare", "Compare with an earlier JSON report.")
def command(
    plan_file: Path | None,
    users: int | None,
    duration: str | None,
    shape: str | None,
    viewers: int | None,
    workers: int,
    proxy_cmd: str | None,
    proxy_url: str | None,
    port: int | None,
    token_route: str | None,
    routes: tuple[str, ...],
    isolate: bool | None,
    emulator_url: str | None,
    allow_remote: bool,
    json: Path | None,
    html: Path | None,
    compare: Path | None,
) -> None:
    """Put a server under load, and audit what it did.

    PLAN is a YAML file, which the options override.
    """
    if find_spec("locust") is None:
        raise BadUsage("load needs Locust: pip install locust websocket-client")

    from liveavatar_contracts.text.job_summary import (
        append_job_summary,
        code_block,
        job_summary_path,
    )
    from liveavatar_loadtests.reports import comparison
    from liveavatar_loadtests.reports.page import render_page
    from liveavatar_loadtests.reports.text import render_text
    from liveavatar_testkit.cli.commands.load.processes import Targets, run_load

    options = {"users": users, "duration": duration, "shape": shape}
    plan, server = _plan(plan_file, options, viewers, token_route), None
    if plan.has_own_routes:
        # Offline, or the load would reach whatever else the server calls.
        rules = redirect_flags.read_rules(True, (), (), None, routes=routes)
        is_pointed_here = bool(port or emulator_url)
        server = route_flags.read_server(proxy_cmd, proxy_url, rules, isolate, is_pointed_here)
    elif routes or isolate is not None:
        raise BadUsage(f"{'--route' if routes else '--isolate'} needs --token-route")
    proxy = ProxyChoice(proxy_cmd, None if server and proxy_cmd else proxy_url, port)
    targets = Targets(proxy, emulator_url, allow_remote, server)
    _check_targets(targets, proxy_url)
    earlier = comparison.read_report(compare) if compare else None
    check_report_paths(json=json, html=html)
    _reserve([path for path in (json, html) if path], plan_file, compare)
    report = run_until_interrupted(run_load(plan, targets, workers))
    if earlier:
        report["comparison"] = comparison.compare(report, earlier)
    if json:
        _write(json, dumps(report, indent=2) + "\n")
    if html:
        _write(html, render_page(report))
    print(render_text(report))
    if summary_path := job_summary_path():
        title = f"## liveavatar-testkit load: {'passed' if report['passed'] else 'failed'}"
        append_job_summary(summary_path, [title, code_block(render_text(report))])
    sys.exit(ExitStatus.PASSED if report["passed"] else ExitStatus.FAILED)


def _check_targets(targets: Targets, proxy_url: str | None) -> None:
    from liveavatar_loadtests.run import refusal_of_target

    if targets.emulator_url and targets.proxy.port is not None:
        raise BadUsage("give --emulator-url or --port, not both")
    for url in filter(None, (proxy_url, targets.emulator_url)):
        if refusal := refusal_of_target(url, targets.allow_remote):
            raise BadUsage(refusal)


def _plan(
    path: Path | None, options: dict[str, Any], viewers: int | None, token_route: str | None
) -> Plan:
    from liveavatar_contracts.durations import parse_duration
    from liveavatar_loadtests.plan import MAX_SECONDS, Plan
    from liveavatar_testkit.files.load_plan import load_plan

    data = load_plan(path).data if path else {}
    data |= {name: value for name, value in options.items() if value is not None}
    if viewers is not None:
        data["mix"] = data.get("mix", {}) | {"viewers": viewers}
    if options["duration"] is not None:
        try:
            data["duration"] = parse_duration(options["duration"])
        except ValueError as error:
            raise BadUsage(f"--duration: {error}") from None
        if data["duration"] > MAX_SECONDS:
            raise BadUsage(f"--duration: a run lasts at most {MAX_SECONDS} s")
    if options["shape"] not in (None, "search"):
        data.pop("trial", None)
    plan = Plan(data).with_token_route(token_route) if token_route else Plan(data)
    for _, problem in plan.problems():
        raise BadUsage(problem)
    return plan


def _reserve(reports: list[Path], plan_file: Path | None, earlier: Path | None) -> None:
    """Empty them now: a bad path fails early, and a run cut short leaves no old pass."""
    inputs = [path.resolve() for path in (plan_file, earlier) if path]
    for path in reports:
        if path.resolve() in inputs:
            raise BadUsage(f"a report would overwrite {path}")
    for path in reports:
        _write(path, "")


def _write(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8", errors="backslashreplace")
    except OSError as error:
        raise BadUsage(f"cannot write {path}: {error.strerror}") from None
