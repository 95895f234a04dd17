"""A test for each row of cases.json."""

import json
from pathlib import Path

import pytest
import requests


def marked(case):
    marks = [pytest.mark.liveavatar_allow(case["allow"])] if case["allow"] else []
    return pytest.param(case, id=case["name"], marks=marks)


@pytest.mark.parametrize("case", list(map(marked, json.loads(Path("cases.json").read_text()))))
def test_it(liveavatar, case):
    if case["fault"]:
        liveavatar.faults.add(**case["fault"])
    headers = case["headers"] | {"X-API-KEY": liveavatar.api_key}
    requests.post(f"{liveavatar.url}/v1/sessions/token", json=case["body"], headers=headers)
