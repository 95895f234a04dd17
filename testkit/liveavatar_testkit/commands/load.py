from __future__ import annotations

from enum import StrEnum
from importlib.util import find_spec
from json import dumps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from liveavatar_testkit.exits import CommandError, ExitStatus
from liveavatar_testkit.options import DEFAULT_PORT, MAX_PORT, PROGRAM, base_url
from liveavatar_testkit.report_paths import check_report_paths
from liveavatar_testkit.signals import run_until_interrupted

if TYPE_CHECKING:
    from liveavatar_loadtests.plan import Plan
    from liveavatar_testkit.load_run import Targets

MAX_USERS, MAX_VIEWERS, MAX_WORKERS = 100_000, 100, 64


class Shape(StrEnum):
    SMOKE = "smoke"
    RAMP = "ramp"
    SPIKE = "spike"
    SOAK = "soak"
    SEARCH = "search"


def command(
    plan_file: Annotated[
        Path | None,
        typer.Argument(metavar="PLAN", help="A YAML plan. The options below override it."),
    ] = None,
    users: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=MAX_USERS, help="Users at once, at the peak."),
    ] = None,
    duration: Annotated[
        str | None, typer.Option(metavar="SECONDS", help="How long; 90, 90s and 1m30s all work.")
    ] = None,
    shape: Annotated[
        Shape | None,
        typer.Option(
            metavar="NAME",
            help="smoke, ramp, spike, soak or search. The default is smoke, or soak with --users.",
        ),
    ] = None,
    viewers: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=MAX_VIEWERS, help="Real WebRTC viewers besides."),
    ] = None,
    workers: Annotated[
        int,
        typer.Option(
            metavar="N", min=0, max=MAX_WORKERS, help="Share the users among so many processes."
        ),
    ] = 0,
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
    emulator_url: Annotated[
        str | None,
        typer.Option(metavar="URL", callback=base_url, help="Use an emulator that `serve` runs."),
    ] = None,
    allow_remote: Annotated[
        bool, typer.Option("--allow-remote", help="Allow targets that are not loopback.")
    ] = False,
    json: Annotated[Path | None, typer.Option(metavar="FILE", help="Write JSON.")] = None,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a page with charts.")
    ] = None,
    compare: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Compare with an earlier JSON report.")
    ] = None,
) -> None:
    """Put a proxy under load, and check its speed and that it loses nothing."""
    if find_spec("locust") is None:
        raise _bad_usage(f"load needs Locust: pip install '{PROGRAM}[load]'")

    from liveavatar_loadtests.reports import comparison
    from liveavatar_loadtests.reports.page import render_page
    from liveavatar_loadtests.reports.text import render_text
    from liveavatar_testkit.load_run import Targets, run_load

    targets = Targets(proxy_cmd, proxy_url, emulator_url, port, allow_remote)
    _check_targets(targets)
    plan = _plan(plan_file, {"users": users, "duration": duration, "shape": shape}, viewers)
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
    raise typer.Exit(ExitStatus.PASSED if report["passed"] else ExitStatus.FAILED)


def _check_targets(targets: Targets) -> None:
    from liveavatar_loadtests.run import refusal_of_target

    if targets.proxy_cmd is not None and targets.proxy_url is not None:
        raise _bad_usage("give --proxy-cmd or --proxy-url, not both")
    if targets.proxy_cmd is not None and not targets.proxy_cmd.strip():
        raise _bad_usage("--proxy-cmd is empty")
    if targets.emulator_url and targets.port is not None:
        raise _bad_usage("give --emulator-url or --port, not both")
    for url in filter(None, (targets.proxy_url, targets.emulator_url)):
        if refusal := refusal_of_target(url, targets.allow_remote):
            raise _bad_usage(refusal)


def _plan(path: Path | None, options: dict[str, Any], viewers: int | None) -> Plan:
    from liveavatar_contracts.durations import parse_duration
    from liveavatar_loadtests.plan import MAX_SECONDS, Plan
    from liveavatar_testkit.load_plan import load_plan

    data = load_plan(path).data if path else {}
    data |= {name: value for name, value in options.items() if value is not None}
    if viewers is not None:
        data["mix"] = data.get("mix", {}) | {"viewers": viewers}
    if options["duration"] is not None:
        try:
            data["duration"] = parse_duration(options["duration"])
        except ValueError as error:
            raise _bad_usage(f"--duration: {error}") from None
        if data["duration"] > MAX_SECONDS:
            raise _bad_usage(f"--duration: a run lasts at most {MAX_SECONDS} s")
    if options["shape"] not in (None, Shape.SEARCH):
        data.pop("trial", None)
    plan = Plan(data)
    for _, problem in plan.problems():
        raise _bad_usage(problem)
    return plan


def _reserve(reports: list[Path], plan_file: Path | None, earlier: Path | None) -> None:
    """Empty them now: a bad path fails early, and a run cut short leaves no old pass."""
    inputs = [path.resolve() for path in (plan_file, earlier) if path]
    for path in reports:
        if path.resolve() in inputs:
            raise _bad_usage(f"a report would overwrite {path}")
    for path in reports:
        _write(path, "")


def _write(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8", errors="backslashreplace")
    except OSError as error:
        raise _bad_usage(f"cannot write {path}: {error.strerror}") from None


def _bad_usage(message: str) -> CommandError:
    return CommandError(ExitStatus.BAD_USAGE, message)
