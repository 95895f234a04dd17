"""Every package that the source imports is declared."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parents[1]
# pytest loads our plugin, and certifi is used only if it is there.
NOT_NEEDED = {"pytest", "certifi"}
# Several packages share the namespace `livekit`.
OF_LIVEKIT = {"protocol": "livekit-protocol", "rtc": "livekit", "api": "livekit-api"}


def plain(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def imported(folder):
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_every_import_is_declared():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    lists = [
        settings["project"]["dependencies"],
        *settings["project"]["optional-dependencies"].values(),
    ]
    declared = {plain(requirement) for each in lists for requirement in each}
    folders = [
        ROOT / each for each in settings["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    ]
    needless = {*sys.stdlib_module_names, *NOT_NEEDED, *(folder.name for folder in folders)}
    owners, missing = packages_distributions(), set()
    for top, *rest in {tuple(name.split(".")) for folder in folders for name in imported(folder)}:
        if top not in needless:
            given_by = [OF_LIVEKIT[rest[0]]] if top == "livekit" else owners[top]
            missing |= set() if declared & set(map(plain, given_by)) else {given_by[0]}
    assert missing == set()
