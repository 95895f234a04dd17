"""`explore`: start the emulator and a proxy, search for a story that fails, and write it down."""

import itertools
import sys
import tempfile
import time
import warnings
from contextlib import AsyncExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from hypothesis.configuration import set_hypothesis_home_dir

from liveavatar_contracts.text.terminal import printable
from liveavatar_emulator.server import ServerOptions
from liveavatar_scenarios.explore.machine import make_up_stories
from liveavatar_scenarios.explore.model import Model, Story
from liveavatar_scenarios.explore.search import WAIT, Search
from liveavatar_scenarios.failures import Miswired, Unreachable
from liveavatar_scenarios.loader import load
from liveavatar_scenarios.reports.console import ConsoleReport
from liveavatar_scenarios.reports.wording import count
from liveavatar_scenarios.runner import run
from liveavatar_testkit.exits import BadUsage, CommandError, ExitStatus
from liveavatar_testkit.launch.emulator import running_emulator
from liveavatar_testkit.launch.proxy import proxy_under_test
from liveavatar_testkit.launch.scenarios import RunPlan


@dataclass(frozen=True)
class Bounds:
    stories: int
    steps: int
    seconds: float
    hardening: bool


async def explore(plan: RunPlan, bounds: Bounds, out: Path) -> ExitStatus:
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="liveavatar-")))
        set_hypothesis_home_dir(folder)  # Or it leaves a cache in the user's project.
        # Hypothesis takes its own generator for garbage, since the command freezes the collector.
        warnings.filterwarnings("ignore", "It looks like `register_random`")
        server = ServerOptions(port=plan.proxy.emulator_port)
        emulator = await stack.enter_async_context(running_emulator(server))
        url, _ = await stack.enter_async_context(proxy_under_test(plan.proxy, emulator.url))
        search = Search(plan.options(emulator.url, url), folder, bounds.hardening)
        try:
            return await _search(search, bounds, out)
        except Miswired:
            raise
        except Unreachable as error:
            path = _write_new(out, search.latest)
            print(f"Wrote the stories that were being played to {printable(str(path))}, for `run`.")
            raise CommandError(ExitStatus.UNREACHABLE, error.title) from None


async def _search(search: Search, bounds: Bounds, out: Path) -> ExitStatus:
    seed, began = search.options.seed, time.monotonic()
    stories = make_up_stories(bounds.stories, bounds.steps, seed, hardening=bounds.hardening)
    print(f"Exploring with seed {seed}")
    print(printable(f"Under test: {search.options.proxy_name}"))
    failure = await search.first_failure(stories, began + bounds.seconds)
    if failure is None:
        actions = count(sum(map(len, stories[: search.played])), "action")
        seconds = time.monotonic() - began
        played = search.played
        print(f"{played} of {played} stories passed ({actions}) in {seconds:.1f} s")
        if unplayed := len(stories) - played:
            print(f"Time ran out before {unplayed} more were played. Raise --time-limit for those.")
        return ExitStatus.PASSED

    def scenario(story: Story) -> str:
        name = f"Found by explore with seed {seed}"
        return Model(story).scenario(name, WAIT, hardening=bounds.hardening)

    # Written at once, so that Ctrl-C while it shrinks loses nothing.
    path = _write_new(out, scenario(failure.story))
    print(f"A story of {count(len(failure.story), 'action')} failed. Shrinking it.")
    text = scenario(await search.shrink(failure, time.monotonic() + bounds.seconds))
    path.write_text(text, "utf-8")
    print(f"Wrote {printable(str(path))}:\n\n{text}")
    if (await run(load([path]), search.options, [ConsoleReport(sys.stdout)])).passed:
        print("\nAlone it passed, so the fault needs timing or other traffic. The first failure:")
        print(replace(failure.diagnostic, place=None).render())
    return ExitStatus.FAILED


def _write_new(wanted: Path, text: str) -> Path:
    path, numbers = wanted, itertools.count(2)
    while True:
        try:
            with path.open("x", encoding="utf-8") as file:
                file.write(text)
        except FileExistsError:
            path = wanted.with_stem(f"{wanted.stem}-{next(numbers)}")
        except OSError as error:
            message = f"cannot write {path}: {error.strerror}. The scenario that failed:"
            raise BadUsage(message, text) from None
        else:
            return path
