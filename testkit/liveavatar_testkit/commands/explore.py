import math
from pathlib import Path
from typing import Annotated

import typer

from liveavatar_testkit.commands.run import MAX_PATIENCE, MAX_SEED, MIN_PATIENCE
from liveavatar_testkit.exits import CommandError, ExitStatus
from liveavatar_testkit.options import DEFAULT_PORT, MAX_PORT, Dialect, Profile, base_url
from liveavatar_testkit.signals import run_until_interrupted

MAX_STORIES = 10_000
MAX_STEPS = 200
MAX_SECONDS = 86_400


def command(
    proxy_cmd: Annotated[
        str | None,
        typer.Option(metavar="CMD", help="Explore the proxy that this command starts on $PORT."),
    ] = None,
    proxy_url: Annotated[
        str | None,
        typer.Option(metavar="URL", callback=base_url, help="Explore a proxy that is running."),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(
            metavar="PORT",
            min=0,
            max=MAX_PORT,
            help=f"The emulator's port; {DEFAULT_PORT} with --proxy-url, else a free one.",
        ),
    ] = None,
    profile: Annotated[
        Profile, typer.Option(help="contract keeps to plain visits: no faults, jumps or strangers.")
    ] = Profile.HARDENING,
    seed: Annotated[
        int, typer.Option(metavar="N", min=0, max=MAX_SEED, help="Decides the stories.")
    ] = 0,
    stories: Annotated[
        int, typer.Option(metavar="N", min=1, max=MAX_STORIES, help="The most stories to play.")
    ] = 100,
    steps: Annotated[
        int, typer.Option(metavar="N", min=1, max=MAX_STEPS, help="The most moves in a story.")
    ] = 20,
    time_limit: Annotated[
        int,
        typer.Option(
            metavar="SECONDS",
            min=1,
            max=MAX_SECONDS,
            help="Begin no story after this long. Shrinking gets as long again.",
        ),
    ] = 60,
    patience: Annotated[
        float,
        typer.Option(
            metavar="FACTOR",
            min=MIN_PATIENCE,
            max=MAX_PATIENCE,
            help="Multiplies the real time that a proxy gets to deliver.",
        ),
    ] = 1,
    out: Annotated[
        Path,
        typer.Option(metavar="FILE", help="Where a failure goes; numbered if the name is taken."),
    ] = Path("explore-failure.yaml"),
) -> None:
    """Try random visits on a proxy, and write the simplest that fails as a scenario."""
    problems = {
        "give --proxy-cmd or --proxy-url, not both": None not in (proxy_cmd, proxy_url),
        "--proxy-cmd is empty": proxy_cmd is not None and not proxy_cmd.strip(),
        "--patience is not a number": math.isnan(patience),
        "--out must end in .yaml or .yml": out.suffix.lower() not in (".yaml", ".yml"),
        f"--out: there is no folder {out.parent}": not out.parent.is_dir(),
    }
    for problem in filter(problems.get, problems):
        raise CommandError(ExitStatus.BAD_USAGE, problem)

    from liveavatar_testkit.exploration import Bounds, explore
    from liveavatar_testkit.scenario_run import RunPlan

    plan = RunPlan(proxy_cmd, proxy_url, port, None, (Dialect.DOCUMENTED.value,), seed, patience)
    bounds = Bounds(stories, steps, time_limit, hardening=profile is Profile.HARDENING)
    raise typer.Exit(run_until_interrupted(explore(plan, bounds, out)))
