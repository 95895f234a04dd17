import re
from pathlib import Path

import pytest

from liveavatar_contracts import schema
from liveavatar_contracts.files.diagnostics import InvalidFile
from liveavatar_contracts.patterns.matching import MATCHERS
from liveavatar_scenarios.loader import load
from liveavatar_scenarios.steps.registry import verbs


def write(path, name, step="clock.advance: 1s"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"name: {name}\nsteps:\n  - {step}\n")
    return path


def test_each_step_has_a_schema_and_each_schema_a_step():
    assert schema("scenario.step")["properties"].keys() == verbs().keys()


def test_the_manual_names_each_step_and_matcher():
    manual = (Path(__file__).parents[2] / "docs/reference/scenarios.md").read_text("utf-8")
    assert {*verbs(), *MATCHERS} - set(re.findall(r"`([$\w.]+)", manual)) == set()


def test_folders_are_read_in_order_and_each_file_once(tmp_path):
    write(tmp_path / "deep" / "c.YML", "c")
    write(tmp_path / "b.yaml", "b")
    first = write(tmp_path / "a.yaml", "a")
    for ignored in (".git/x.yaml", "node_modules/x.yaml", "._a.yaml", "notes.txt"):
        write(tmp_path / ignored, "ignored")
    assert [scenario.name for scenario in load([first, tmp_path])] == ["a", "b", "c"]


def test_a_scenario_uses_the_proxy_only_if_a_step_does(tmp_path):
    write(tmp_path / "a.yaml", "a", "plugin.open:")
    write(tmp_path / "b.yaml", "b", "http.get: {to: proxy, path: /}")
    write(tmp_path / "c.yaml", "c", "http.get: {path: /}")
    assert [scenario.uses_proxy for scenario in load([tmp_path])] == [True, True, False]


def test_an_advance_that_the_emulator_would_refuse_is_refused_before_the_run(tmp_path):
    for allowed in ("365d", "0.00001"):
        assert load([write(tmp_path / "a.yaml", "a", f"clock.advance: {allowed}")])
    with pytest.raises(InvalidFile, match="31536000 or less"):
        load([write(tmp_path / "a.yaml", "a", "clock.advance: 366d")])
