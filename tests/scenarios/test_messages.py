"""Each file in failing/ and invalid/ sits beside what it must print.

After changing a message, run these with UPDATE_EXPECTED=1 and review the difference.
"""

import os
import re
from pathlib import Path

import pytest

from liveavatar_contracts.files.diagnostics import InvalidFile
from liveavatar_scenarios.events import Outcome
from liveavatar_scenarios.loader import load

HERE = Path(__file__).parent
UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")


def cases(folder):
    return pytest.mark.parametrize(
        "path", sorted((HERE / folder).glob("*.yaml")), ids=lambda p: p.stem
    )


def compare(path, diagnostics):
    printed = UUID.sub("<uuid>", "\n\n".join(d.render() for d in diagnostics)) + "\n"
    # Ports vary, and so does where a long reply is cut; the list of steps grows.
    printed = re.sub(r"(ws://127.0.0.1:|the keys here are (?=agent)).*", r"\1...", printed)
    if os.environ.get("UPDATE_EXPECTED"):
        path.with_suffix(".txt").write_text(printed, encoding="utf-8")
    assert printed == path.with_suffix(".txt").read_text(encoding="utf-8")


@cases("failing")
async def test_failing(play, path, monkeypatch):
    monkeypatch.chdir(path.parent)
    results = await play(path)
    assert {result.outcome for result in results} == {Outcome.FAILED}
    compare(path, [diagnostic for result in results for diagnostic in result.diagnostics])


@cases("invalid")
def test_invalid(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    with pytest.raises(InvalidFile) as raised:
        load([path])
    compare(path, raised.value.diagnostics)
