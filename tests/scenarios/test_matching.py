import pytest

from liveavatar_contracts import schema
from liveavatar_contracts.patterns.matching import MATCHERS
from liveavatar_contracts.patterns.references import resolve
from liveavatar_emulator.jwt import sign
from liveavatar_scenarios.patterns.matching import matches, mismatches


@pytest.mark.parametrize(
    ("pattern", "fits", "misfits"),
    [
        ({"a": 1}, [{"a": 1, "b": 2}, {"a": 1.0}], [{"a": True}, {"a": "1"}, {}, [], None]),
        ({"a": None}, [{"a": None}], [{}, {"a": 0}]),
        ({}, [{}, {"a": 1}], [None, []]),
        ([1, {"a": 1}], [[1, {"a": 1, "b": 2}]], [[1], [1, {"a": 1}, 2], "1"]),
        ({"a": {"$absent": True}}, [{}], [{"a": None}]),
        ({"a": {"$optional": "x"}}, [{}, {"a": None}, {"a": "x"}], [{"a": "y"}]),
        ({"$between": [1, 2]}, [1, 1.5, 2], [0, 3, True, "1"]),
        ({"$contains": "ell"}, ["Hello", ["ell"]], ["Help", ["Hello"], 5]),
        ({"$matches": "^a+$"}, ["aa"], ["ab", None]),
        ({"$one_of": [1, {"a": 1}]}, [1, {"a": 1}], [2, {}]),
        ({"$type": "string", "$not": "x"}, ["y"], ["x", 1]),
        (
            {"$claims": {"sub": "me"}},
            [sign({"sub": "me"}, "k")],
            [sign({}, "k"), "a.b.c", "é.é.é", 1],
        ),
    ],
)
def test_patterns(pattern, fits, misfits):
    assert [value for value in fits + misfits if matches(pattern, value)] == fits


def test_the_schema_offers_exactly_the_matchers_that_exist():
    assert schema("scenario.pattern")["properties"].keys() == MATCHERS.keys()


def test_only_what_differs_is_told_and_secrets_are_masked():
    value = {"same": 1, "data": [{"api_key": "SE_1234567890123456"}]}
    [found] = mismatches({"same": 1, "data": [{"api_key": {"$type": "number"}}]}, value)
    assert found.path == ("data", 0, "api_key")
    assert found.got == '"SE_***"'


def test_references_keep_their_type_alone_and_become_text_within_text():
    variables = {"n": 5, "reply": {"items": ["${n}"]}}
    written = ["${n}", "n=${n}", "$${n}", "${reply.items.0}", "$5 {x}"]
    assert resolve(written, variables) == [5, "n=5", "${n}", "${n}", "$5 {x}"]
