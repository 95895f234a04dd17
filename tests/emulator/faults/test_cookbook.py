import re
from pathlib import Path

import pytest
import yaml

from liveavatar_contracts import schema
from liveavatar_contracts.registry import emulated_services

DOCS = Path(__file__).parents[3] / "docs"
REFERENCE, COOKBOOK = (DOCS / "reference/faults.md").read_text("utf-8").split("## Cookbook")


def test_every_fault_in_the_cookbook_is_accepted(control):
    faults = re.findall(r"`(\{.*?\})`", COOKBOOK)
    assert faults
    for fault in faults:
        assert control.add_fault(**yaml.safe_load(fault))["id"]


def test_every_finding_in_the_cookbook_exists():
    named = set(re.findall(r"[Ff]inding `(\w+)`", COOKBOOK))
    assert named
    assert named <= set(re.findall(r"\w+", (DOCS / "appendices/rules.md").read_text("utf-8")))


@pytest.mark.parametrize("field", ["effect", "stage", "preset", "error"])
def test_the_whole_vocabulary_is_documented(field):
    if field == "error":
        names = [name for s in emulated_services() for name in schema(f"{s}.error_name")["enum"]]
    else:
        names = schema("control.fault")["properties"][field]["enum"]
    assert [name for name in names if f"`{name}`" not in REFERENCE] == []
