"""docs/reference/command.md keeps up with `--help`."""

import pkgutil
import re
from pathlib import Path

import pytest

from liveavatar_testkit.cli import commands

PAGE = (Path(__file__).parents[2] / "docs/reference/command.md").read_text("utf-8")
COMMANDS = [module.name.replace("_", "-") for module in pkgutil.iter_modules(commands.__path__)]


def flags(text):
    return set(re.findall(r"(?<![\w-])--?[a-z][a-z0-9-]*", text))


@pytest.mark.parametrize("name", COMMANDS)
def test_each_flag_is_in_the_commands_section(testkit, name):
    assert re.search(rf"(?m)^\| \[`{name}`", PAGE)
    options = testkit.run(name, "--help").stdout.partition("Options:")[2]
    offered = flags(" ".join(re.findall(r"(?m)^  (-[\w-]+(?:(?:,| /) -[\w-]+)*)", options)))
    assert "--help" in offered
    section = "".join(re.findall(rf"(?ms)^## {name}\n(.*?)(?=^## )", PAGE))
    assert offered - {"-h", "--help"} - flags(section) == set()
    assert flags(" ".join(re.findall(r"(?m)^\| (`-.*?) \|", section))) - offered == set()
