import math
from pathlib import Path
from typing import Annotated

import typer

from liveavatar_testkit.exits import CommandError, ExitStatus
from liveavatar_testkit.options import (
    DEFAULT_PORT,
    MAX_PORT,
    DialectChoice,
    Profile,
    base_url,
    chosen_dialects,
)
from liveavatar_testkit.report_paths import check_report_paths
from liveavatar_testkit.signals import run_until_interrupted

MAX_SEED = 2**53 - 1
"""The largest whole number that every reader of JSON keeps exact."""
MIN_PATIENCE, MAX_PATIENCE = 0.01, 1000


def command(
    paths: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="PATH",
            help="Scenario files, folders, or FILE:LINE. Without any, the bundled library; "
            "for a proxy of yours, only its proxy scenarios.",
        ),
    ] = None,
    proxy_cmd: Annotated[
        str | None,
        typer.Option(metavar="CMD", help="Test the proxy that this shell command starts on $PORT."),
    ] = None,
    proxy_url: Annotated[
        str | None,
        typer.Option(
            metavar="URL", callback=base_url, help="Test a proxy that you start yourself."
        ),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(
            metavar="PORT",
            min=0,
            max=MAX_PORT,
            help=f"The emulator's port: a free one, or {DEFAULT_PORT} with --proxy-url.",
        ),
    ] = None,
    profile: Annotated[
        Profile | None,
        typer.Option(
            help="contract leaves out the hardening scenarios; hardening makes them fail the run. "
            "With neither, they only warn about a proxy of yours."
        ),
    ] = None,
    dialect: Annotated[
        list[DialectChoice] | None,
        typer.Option(metavar="NAME", help="documented (the default), observed or all."),
    ] = None,
    seed: Annotated[
        int,
        typer.Option(metavar="N", min=0, max=MAX_SEED, help="Decides every id that is generated."),
    ] = 0,
    patience: Annotated[
        float,
        typer.Option(
            metavar="FACTOR",
            min=MIN_PATIENCE,
            max=MAX_PATIENCE,
            help="Multiplies the real time that a proxy gets to deliver, or to give up on a call.",
        ),
    ] = 1,
    keyword: Annotated[
        str | None,
        typer.Option(
            "-k", metavar="TEXT", help="Only scenarios with this in their name or file's."
        ),
    ] = None,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write JUnit XML.")] = None,
    json: Annotated[Path | None, typer.Option(metavar="FILE", help="Write JSON.")] = None,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a page with sequence diagrams.")
    ] = None,
) -> None:
    """Run scenarios against the emulator and a proxy, and report."""
    if proxy_cmd is not None and proxy_url is not None:
        raise CommandError(ExitStatus.BAD_USAGE, "give --proxy-cmd or --proxy-url, not both")
    if proxy_cmd is not None and not proxy_cmd.strip():
        raise CommandError(ExitStatus.BAD_USAGE, "--proxy-cmd is empty")
    if math.isnan(patience):
        raise CommandError(ExitStatus.BAD_USAGE, "--patience is not a number")
    check_report_paths(junit=junit, json=json, html=html)

    from liveavatar_scenarios.reports.file_report import ReportNotWritten
    from liveavatar_scenarios.reports.json_file import JsonReport
    from liveavatar_scenarios.reports.junit import JUnitReport
    from liveavatar_testkit.html_report import HtmlReport
    from liveavatar_testkit.scenario_run import RunPlan, run_scenarios
    from liveavatar_testkit.selection import select

    plan = RunPlan(proxy_cmd, proxy_url, port, profile, chosen_dialects(dialect), seed, patience)
    kinds = ((JUnitReport, junit), (JsonReport, json), (HtmlReport, html))
    reports = [kind(path) for kind, path in kinds if path]
    try:
        for each in reports:
            each.reserve()
        scenarios = select(paths or [], keyword, profile, users_proxy=plan.tests_users_proxy)
        summary = run_until_interrupted(run_scenarios(scenarios, plan, reports))
    except ReportNotWritten as error:
        raise CommandError(ExitStatus.BAD_USAGE, str(error)) from None
    raise typer.Exit(summary.exit_status)
