"""The rules on a proxy's replies, and on who writes a conversation."""

import pytest

from tests.emulator.findings.journals import call, findings, messages, table

STOP = "POST /v1/sessions/stop"
PAGE = {"origin": "https://shop.example", "host": "proxy.example", "x-api-key": "k"}
OPEN = {"access-control-allow-origin": "*"}
PREFLIGHT = {"method": "OPTIONS", "headers": PAGE | {"access-control-request-method": "POST"}}


def stop(**fields):
    return call(STOP, {"session_id": "s1"}, "proxy", **{"headers": PAGE} | fields)


def by_plugin(conversation, status=200):
    body = {"conversationId": conversation}
    return call("POST /api/v1/messages/userMessages/init", body, "backend", status=status)


def by_proxy(conversation, status=200):
    name = "POST /api/v1/avatar/conversations/{conversation_id}/messages"
    path = f"/api/v1/avatar/conversations/{conversation}/messages?a=/b/c?d"
    return call(name, {}, "backend", path=path, status=status)


def test_a_reply_that_breaks_the_contract_is_named_by_its_first_violation():
    assert messages([stop(reply_violations=["no data", "no code"])], "invalid_proxy_reply") == [
        f"The proxy's reply to {STOP} breaks its schema: no data."
    ]


CORS = {
    "no header": (stop(reply_headers={}), "it has no Access-Control-Allow-Origin"),
    "a preflight that fails": (
        stop(reply_headers=OPEN, status=405, **PREFLIGHT),
        "a preflight needs a 2xx status, and this has 405",
    ),
    "a preflight that works": (stop(reply_headers=OPEN, **PREFLIGHT), None),
    "the page's own host": (stop(reply_headers={}, headers=PAGE | {"host": "shop.example"}), None),
    "no page": (stop(reply_headers={}, headers={}), None),
    "headers that were not recorded": (stop(), None),
}


@pytest.mark.parametrize(("entry", "problem"), **table(CORS))
def test_a_reply_that_a_browser_would_keep_from_the_page(entry, problem):
    told = [f"A browser would refuse the reply to {STOP}: {problem}."] if problem else []
    assert messages([entry], "blocked_by_cors") == told


def test_two_writers_are_named_once_for_each_conversation():
    both = [by_plugin("c/1"), by_proxy("c%2F1"), by_proxy("c%2F1"), by_proxy("2"), by_plugin("2")]
    found = findings(both, "two_writers")
    assert [(each.message.partition(" gets")[0], each.count) for each in found] == [
        ("Conversation c/1", 2),
        ("Conversation 2", 1),
    ]


@pytest.mark.parametrize(
    "second", [by_plugin("1"), by_proxy("2"), by_proxy("1", 300), by_proxy("1", None)]
)
def test_one_writer_of_each_conversation_is_no_mistake(second):
    assert findings([by_plugin("1"), second], "two_writers") == []
