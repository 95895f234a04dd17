from urllib.request import Request, urlopen

import pytest

from liveavatar_loadtests.audit import OVERLAPPING, Visit, judge


def lines(letters):
    return None if letters is None else [{"role": "user", "text": each} for each in letters]


@pytest.mark.parametrize(
    ("messages", "transcript", "expected"),
    [
        ("abc", "abc", {}),
        ("abc", None, {}),
        ("", "abc", {}),
        ("uabc", "abc", {}),
        ("", None, {"lost": "abc"}),
        ("ac", "ac", {"lost": "b"}),
        ("ac", "abc", {"lost": "b"}),
        ("abc", "ab", {"lost": "c"}),
        ("abbc", "abc", {"doubled": "b"}),
        ("abca", None, {"doubled": "a"}),
        ("abcuu", None, {"doubled": "u"}),
        ("bca", None, {"out_of_order": "a"}),
        ("abxc", None, {"stray": "x"}),
    ],
)
def test_each_defect_is_told_from_the_others(messages, transcript, expected):
    visit = Visit(0, "c-1", acknowledged=[("user", x) for x in "abc"], unanswered=[("user", "u")])
    found = judge(visit, {"messages": lines(messages), "transcript": lines(transcript)})
    assert {name: "".join(t for _, t in each) for name, each in found.items() if each} == expected


def test_the_backend_forgets_a_conversation_only_when_told_to(control):
    key = control.add_customer()["api_key"]
    headers = {"X-Api-Key": key, "X-Avatar-Service-Secret": "s", "Content-Type": "application/json"}
    body = b'{"content": "Hello.", "isFromUser": true}'
    urlopen(Request(f"{control.url}/api/v1/avatar/conversations/c/messages", body, headers)).close()

    def found(forget):
        asked = {"conversation_ids": ["c", "c", "other"], "forget": forget}
        reply = control.call("POST", "customers", key, "audit", body=asked)
        return [each["id"] for each in reply["conversations"]]

    assert [found(False), found(True), found(False)] == [["c"], ["c"], []]


def test_reports_that_overlapped_have_no_order_but_must_both_be_there():
    a, b, c = said = [("user", each) for each in "abc"]
    visit = Visit(0, "c-1", acknowledged=said, overlapping=[(a, b)])
    assert not any(judge(visit, {"messages": lines("bac"), "transcript": None}).values())
    assert judge(visit, {"messages": lines("acb"), "transcript": None})["out_of_order"] == [b]
    assert judge(visit, {"messages": lines("bc"), "transcript": None})["lost"] == [a]
    assert (visit.circumstances(a), visit.circumstances(c)) == ([OVERLAPPING], [])


def test_a_second_visits_transcript_may_repeat_the_first():
    visit = Visit(0, "c-1", acknowledged=[("user", "c")], earlier=[("user", "a"), ("user", "b")])
    assert not any(judge(visit, {"messages": lines("c"), "transcript": lines("abc")}).values())


def test_a_changed_line_is_told_from_another_visits():
    visit = Visit(0, "c-1", acknowledged=[("user", "Item 1, aaaa? More.")])
    for stored, defects in (("Item 1, aaaa? M", {"altered"}), ("Item 1, bbbb?", {"lost", "stray"})):
        found = judge(visit, {"messages": lines([stored]), "transcript": None})
        assert {name for name in found if found[name]} == defects
