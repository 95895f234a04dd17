"""Good files with one value spoiled: each is refused with its place, or runs to a verdict."""

import copy
import json
import random
import re
from collections import Counter
from pathlib import Path

import yaml

from liveavatar_contracts.files.diagnostics import InvalidFile
from liveavatar_contracts.patterns.values import walk
from liveavatar_emulator.core.accounts import Accounts
from liveavatar_emulator.pacing import new_clock
from liveavatar_scenarios.events import Door, ScenarioFinished
from liveavatar_scenarios.loader import bundled, load
from liveavatar_scenarios.reports.console import ConsoleReport
from liveavatar_scenarios.runner import RunOptions, run
from liveavatar_testkit.files.config import load_config
from liveavatar_testkit.files.load_plan import load_plan

SEED = 1
DOCS = Path(__file__).parents[2] / "docs"
ODD = [None, True, 0, -1, 2.0, 0.5, 1e-300, 10**30, 1e308, [], {}, [[]], [{}], {"$not": None}]
ODD += ["", " ", "é😀", "a\nb", "\x00", "x" * 20_000, "*", "[", "//", "%", "9" * 30, "99999h"]
# A reference keeps its value's type, which no schema can see.
ODD += ["${customer}", "${api_key}", "${customer.intro}", "${customer.none}", "${"]


def spoiled(seeded, data):
    data = copy.deepcopy(data)
    places = dict(walk(data))
    path = seeded.choice(list(places)[1:])
    if seeded.random() < 0.15:
        del places[path[:-1]][path[-1]]
    else:
        places[path[:-1]][path[-1]] = copy.deepcopy(seeded.choice(ODD))
    return data


def attempts(read, originals, folder, count):
    """What `read` made of those that it accepted."""
    seeded, accepted = random.Random(SEED), []
    for number in range(count):
        path = folder / f"{number}.yaml"
        data = spoiled(seeded, seeded.choice(originals))
        path.write_text(json.dumps(data, ensure_ascii=False), "utf-8")
        try:
            accepted.append(read(path))
        except InvalidFile as error:
            assert all(diagnostic.place for diagnostic in error.diagnostics), error
    assert 0 < len(accepted) < count
    return accepted


def example(page):
    return yaml.safe_load(
        re.search(r"```yaml\n(.*?)```", (DOCS / page).read_text("utf-8"), re.S)[1]
    )


async def test_scenarios(emulator_url, tmp_path):
    originals = [each.document.data for each in load([bundled()]) if not each.uses_proxy]
    loaded = attempts(lambda path: load([path])[0], originals, tmp_path, 400)
    events = []
    options = RunOptions(emulator_url, door=Door.WEBSOCKET, patience=0.01, service_secret="secret")
    with (tmp_path / "report").open("w", encoding="utf-8") as report:
        await run(loaded, options, [events.append, ConsoleReport(report)])
    outcomes = Counter(each.outcome for each in events if isinstance(each, ScenarioFinished))
    assert outcomes.keys() == {"passed", "failed"}


def test_configs(tmp_path):
    for config in attempts(load_config, [example("reference/config.md")], tmp_path, 300):
        accounts = Accounts(new_clock)
        config.seeding.apply(accounts)
        assert all(accounts.open(key).key == key for key in ("any", "trial", "SE_bakery"))


def test_load_plans(tmp_path):
    for plan in attempts(load_plan, [example("guides/load.md")], tmp_path, 300):
        assert plan.users >= 1 and plan.duration >= 1
