"""docs/command.md keeps up with `--help`."""

import pkgutil
import re
from pathlib import Path

import pytest

from liveavatar_testkit.cli import commands

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "command.md").read_text("utf-8")
COMMANDS = [module.name.replace("_", "-") for module in pkgutil.iter_modules(commands.__path__)]


def flags(text):
    return set(re.findall(r"(?<![\w-])--?[a-z][a-z0-9-]*", text))


@pytest.mark.parametrize("name", COMMANDS)
def test_each_flag_is_in_the_commands_section_or_on_its_own_page(testkit, name):
    assert re.search(rf"(?m)^\| `{name}\b", PAGE)
    options = testkit.run(name, "--help").stdout.partition("Options:")[2]
    offered = flags(" ".join(re.findall(r"(?m)^  (-[\w-]+(?:(?:,| /) -[\w-]+)*)", options)))
    assert "--help" in offered
    section = "".join(re.findall(rf"(?ms)^## {name}\n(.*?)(?=^## )", PAGE))
    own_page = (DOCS / f"{name}.md").read_text("utf-8") if f"]({name}.md)" in section else ""
    assert offered - {"-h", "--help"} - flags(section + own_page) == set()
    assert flags(" ".join(re.findall(r"(?m)^\| (`-.*?) \|", section))) - offered == set()
