from urllib.request import Request, urlopen

import pytest

from liveavatar_loadtests.audit import Visit, judge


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
