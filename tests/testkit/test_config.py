import re
from pathlib import Path

import pytest

from liveavatar_contracts.files.diagnostics import InvalidFile
from liveavatar_emulator.client import Control
from liveavatar_testkit.files.config import load_config
from liveavatar_testkit.files.kinds import kind_of
from tests.emulator.api import Api, request
from tests.test_docs import blocks

EXAMPLE, _ = blocks(Path(__file__).parents[2] / "docs/reference/config.md", "yaml")


def test_the_documented_file_seeds_every_account_and_the_named_ones(testkit):
    (testkit.folder / "emulator.yaml").write_text(EXAMPLE, "utf-16", newline="\r\n")
    process = testkit.start("serve", "--port", 0, "--config", "emulator.yaml")
    url = re.search(r"http\S+", testkit.read_until(process, "Ready."))[0]

    def intro(key):
        return request(url, "GET", "/api/v1/avatar/config", None, {"X-Api-Key": key}).body["intro"]

    def contexts(key):
        return Api(url, key).get("/v1/contexts").data["results"]

    assert [intro(key) for key in ("SE_new", "SE_bakery", "trial-customer")] == [
        "Welcome!",
        "Fresh bread today!",
        "Welcome!",
    ]
    anyone, trial = Control(url, "anyone"), Control(url, "trial")
    assert [(c.account()["strict"], c.account()["credits"]) for c in (anyone, trial)] == [
        (True, None),
        (True, 10),
    ]
    assert [len(control.faults()["faults"]) for control in (anyone, trial)] == [1, 2]

    (shop,) = contexts("anyone")
    Api(url, "anyone").call("DELETE", f"/v1/contexts/{shop['id']}")
    assert (contexts("anyone"), contexts("another")) == ([], [shop])

    trial.configure(credits=0)
    trial.delete_account()
    assert intro("trial-customer") == "Welcome!"
    assert trial.account()["credits"] == 10


@pytest.mark.parametrize(
    ("text", "message", "line"),
    [
        ("settings:\n  strct: true", "did you mean `strict`?", 2),
        ("faults:\n- {route: start_sesion, effect: hang}", "did you mean start_session?", 2),
        ("accounts:\n  invalid-key: {}", "does not start with `invalid`", 2),
        ("customers:\n- intro: Hi", "`api_key` is missing", 2),
        ("customers:\n- api_key: a\n- api_key: a", "another customer has this key", 3),
        ("customer_defaults:\n  api_key: a", "customers cannot share a key", 2),
        ("settings: {}\n---\nsettings: {}", "a second document", 3),
    ],
)
def test_a_mistake_is_shown_in_its_place(tmp_path, text, message, line):
    (path := tmp_path / "config.yaml").write_text(text)
    assert kind_of(path) == "config"
    with pytest.raises(InvalidFile) as raised:
        load_config(path)
    assert message in str(raised.value)
    assert f"config.yaml:{line}:" in str(raised.value)


def test_a_scenario_is_not_a_config(tmp_path):
    (path := tmp_path / "scenario.yaml").write_text("name: a\nfaults: []\nsteps: []")
    assert kind_of(path) == "scenario"


def test_serve_does_not_start_on_a_missing_file(testkit):
    result = testkit.run("serve", "--port", 0, "--config", "none.yaml")
    assert (result.returncode, result.stdout) == (2, "")
    assert "none.yaml" in result.stderr
