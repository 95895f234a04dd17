import sys
from pathlib import Path

import click

from liveavatar_testkit.cli import flags
from liveavatar_testkit.cli.signals import run_until_interrupted
from liveavatar_testkit.exits import BadUsage
from liveavatar_testkit.options import Profile, ProxyChoice

MAX_STORIES = 10_000
MAX_STEPS = 200
MAX_SECONDS = 86_400


@click.command()
@flags.proxy_choice
@flags.profile("contract keeps to plain visits: no faults, jumps or strangers.", Profile.HARDENING)
@flags.seed("Decides the stories.")
@flags.whole("--stories", 1, MAX_STORIES, "The most stories to play.", 100)
@flags.whole("--steps", 1, MAX_STEPS, "The most moves in a story.", 20)
@flags.duration(
    "--time-limit",
    1,
    MAX_SECONDS,
    "Begin no story after this long. Shrinking gets as long again.",
    default=60,
)
@flags.patience
@flags.file(
    "--out",
    "Where a failure goes; numbered if the name is taken.",
    default="explore-failure.yaml",
    show_default=True,
)
def command(
    proxy_cmd: str | None,
    proxy_url: str | None,
    port: int | None,
    profile: Profile,
    seed: int,
    stories: int,
    steps: int,
    time_limit: float,
    patience: float,
    out: Path,
) -> None:
    """Try random visits on a proxy, and save the simplest failure."""
    proxy = ProxyChoice(proxy_cmd, proxy_url, port)
    if out.suffix.lower() not in (".yaml", ".yml"):
        raise BadUsage("--out must end in .yaml or .yml")
    if not out.parent.is_dir():
        raise BadUsage(f"--out: there is no folder {out.parent}")

    from liveavatar_testkit.cli.commands.explore.search import Bounds, explore
    from liveavatar_testkit.launch.scenarios import RunPlan

    plan = RunPlan(proxy, seed=seed, patience=patience)
    bounds = Bounds(stories, steps, time_limit, hardening=profile is Profile.HARDENING)
    sys.exit(run_until_interrupted(explore(plan, bounds, out)))
