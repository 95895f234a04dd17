"""The chat page under `serve`, where the plugin contract's rules judge it in Chromium."""

import time
import uuid

import pytest
from playwright.sync_api import expect

from liveavatar_emulator.client import Control
from tests.clients.waiting import journalled
from tests.examples.test_chat import hear_out, start_chat, type_in
from tests.testkit.conftest import served_proxy  # noqa: F401


@pytest.fixture
def control(served_proxy):  # noqa: F811
    control = Control(served_proxy["LiveAvatar API"], f"SE_{uuid.uuid4().hex}")
    control.set_rate(0)
    return control


@pytest.fixture
def chat(page, control, served_proxy):  # noqa: F811
    """The page, after a greeting and a question."""
    key = control.add_customer(intro="Welcome!")["api_key"]
    start_chat(page, proxy=served_proxy["Proxy"], key=key)
    hear_out(page, control)
    type_in(page, "Are you open?")
    hear_out(page, control)
    journalled(control, "POST /v1/streaming.avatar_message", 2)
    return page


def found(control):
    verdict = control.verdict(wait=0.1)
    return [(f["severity"], f["rule"]) for f in (*verdict["failures"], *verdict["notices"])]


def test_it_keeps_the_contract(chat, control):
    assert found(control) == [("info", "session_never_stopped")]
    chat.get_by_role("button", name="End chat").click()
    expect(chat.get_by_role("status")).to_have_text("Ended")
    assert found(control) == []


def test_a_chat_that_is_closed_with_no_stop_is_an_error(chat, control):
    chat.route("**/v1/sessions/stop", lambda route: route.fulfill(json={}))
    chat.get_by_role("button", name="End chat").click()
    journalled(control, "participant.left")
    assert ("error", "plugin_no_stop") in found(control)


def to_a_slow_page(page):
    def answer(route):
        time.sleep(1)
        route.fulfill(body="Next")

    page.route("**/next", answer)
    page.goto("/next")


@pytest.mark.parametrize(
    "leave",
    [
        lambda page: page.close(),
        lambda page: page.close(run_before_unload=True),
        lambda page: page.reload(),
        lambda page: page.goto("about:blank"),
        to_a_slow_page,
    ],
    ids=["close", "close as a user does", "reload", "another site", "a slow page"],
)
def test_a_page_that_unloads_is_only_a_leak(chat, control, leave):
    leave(chat)
    journalled(control, "participant.left")
    assert found(control) == [("warning", "session_never_stopped")]
