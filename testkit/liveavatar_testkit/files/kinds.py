"""Tells what a YAML file is meant to be, so that it is held to the right schema."""

from pathlib import Path
from typing import Literal

from liveavatar_contracts import schema
from liveavatar_contracts.files.text_files import Source, read_text
from liveavatar_contracts.files.yaml_tree import Mapping, parse_trees

_ONLY_IN_A_PLAN = {"shape", "users", "duration", "trial", "settle", "mix", "thresholds", "routes"}


Kind = Literal["scenario", "config", "load plan"]


def kind_of(path: Path, otherwise: Kind = "scenario") -> Kind:
    """Raises `InvalidFile`."""
    trees = parse_trees(Source(read_text(path), path))
    keys = trees[0].entries.keys() if trees and isinstance(trees[0], Mapping) else set()
    if "steps" in keys:
        return "scenario"
    # A config has faults and settings too, but no name.
    if keys & _ONLY_IN_A_PLAN or ("name" in keys and keys & {"faults", "settings"}):
        return "load plan"
    return "config" if keys & schema("control.config")["properties"].keys() else otherwise
