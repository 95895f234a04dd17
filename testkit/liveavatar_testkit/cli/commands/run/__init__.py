import sys
from pathlib import Path

import click

from liveavatar_testkit.cli import flags
from liveavatar_testkit.cli.report_paths import check_report_paths
from liveavatar_testkit.cli.signals import run_until_interrupted
from liveavatar_testkit.exits import BadUsage
from liveavatar_testkit.options import Profile, ProxyChoice


@click.command()
@click.argument("paths", metavar="[PATH]...", nargs=-1)
@flags.proxy_choice
@flags.profile(
    "contract leaves out the hardening scenarios; hardening makes them fail the run. "
    "With neither, they only warn about a proxy of yours."
)
@flags.dialects("How the emulator speaks.", "documented")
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
@flags.file("--html", "Write a page with sequence diagrams.")
def command(
    paths: tuple[str, ...],
    proxy_cmd: str | None,
    proxy_url: str | None,
    port: int | None,
    profile: Profile | None,
    dialects: tuple[str, ...],
    seed: int,
    patience: float,
    keywords: tuple[str, ...],
    verbose: bool,
    junit: Path | None,
    json: Path | None,
    html: Path | None,
) -> None:
    """Run scenarios against the emulator and a proxy, and report.

    PATH is a scenario file, a folder, or FILE:LINE. Without any, the bundled library is run; for a
    proxy of yours, only its proxy scenarios.
    """
    proxy = ProxyChoice(proxy_cmd, proxy_url, port)
    check_report_paths(junit=junit, json=json, html=html)

    from liveavatar_contracts.text.job_summary import job_summary_path
    from liveavatar_scenarios.events import Reporter
    from liveavatar_scenarios.reports.console import ConsoleReport
    from liveavatar_scenarios.reports.file_report import ReportNotWritten
    from liveavatar_scenarios.reports.github import JobSummary
    from liveavatar_scenarios.reports.json_file import JsonReport
    from liveavatar_scenarios.reports.junit import JUnitReport
    from liveavatar_testkit.cli.commands.run.html_report import HtmlReport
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
            scenarios = select(paths, keywords, profile, users_proxy=proxy.is_users)
            summary = run_until_interrupted(run_scenarios(scenarios, plan, reporters))
    except ReportNotWritten as error:
        raise BadUsage(str(error)) from None
    sys.exit(summary.exit_status)
