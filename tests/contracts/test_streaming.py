"""A list that is streamed reads as it does whole, wherever the pieces are cut."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from liveavatar_contracts.captures.spool import Spool
from liveavatar_contracts.captures.streaming import stream_items
from liveavatar_contracts.text.json_text import JsonError, parse_json

SCALARS = st.none() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.text()
VALUES = st.recursive(
    SCALARS, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner), max_leaves=6
)
PATH = ("log", "entries")


def streamed(data, size=5):
    return list(stream_items((data[at : at + size] for at in range(0, len(data), size)), PATH))


@given(
    st.lists(VALUES, max_size=4),
    VALUES,
    st.integers(4, 40),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]),
    st.sampled_from([None, 1]),
)
def test_it_gives_what_the_whole_document_holds(items, other, size, encoding, indent):
    document = {"before": other, "log": {"pages": other, "entries": items, "after": other}}
    data = (
        json.dumps(document, indent=indent, ensure_ascii=False)
        .replace("\n", "\r\n")
        .encode(encoding)
    )
    assert streamed(data, size) == parse_json(data)["log"]["entries"] == items


@pytest.mark.parametrize(
    "text",
    [
        "",
        "{}",
        '{"log": {"entries": {}}}',
        '{"log": {"entries": [1,]}}',
        '{"log": {"entries": [1 2]}}',
        '{"log": {"entries": [NaN]}}',
        '{"log": {"entries": []}} {}',
        '{"log": {"entries": [1',
        '{"log": {"entries": [], "entries": []}}',
        '{1: 2, "log": {"entries": []}}',
        '{"log": {"entries": [' + "[" * 62 + "]" * 62 + "]}}",
    ],
)
def test_anything_else_is_refused(text):
    with pytest.raises(JsonError):
        streamed(text.encode())


def test_it_reads_no_further_than_it_must():
    def endless():
        yield b'{"log": {"entries": ['
        while True:
            yield b'"\\ud83d", '

    assert next(stream_items(endless(), PATH)) == "\ufffd"


def test_a_spool_sorts_by_time_and_keeps_the_order_of_equals():
    spool = Spool({"t": t, "n": n} for n, t in enumerate([2, 1.5, 2, 1.5]))
    assert [entry["n"] for entry in spool] == [entry["n"] for entry in spool] == [1, 3, 0, 2]
    assert (len(spool), len(Spool([]))) == (4, 0)
