import os
import uuid
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect, sync_playwright

PAGE_URL = os.environ.get("PAGE_URL", "http://127.0.0.1:8710")
PROXY_URL = os.environ.get("PROXY_URL", "http://127.0.0.1:8701")
EMULATOR_URL = os.environ.get("EMULATOR_URL", "http://127.0.0.1:8700")

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=os.environ.get("CHROMIUM"))


@pytest.fixture
def page(browser):
    with browser.new_context() as context:
        yield context.new_page()


@pytest.fixture
def control(page):
    """Calls the control API. The key is new, so the test has an account to itself."""
    headers = {"X-API-KEY": f"test-{uuid.uuid4()}"}

    def call(method, path, body=None):
        url = f"{EMULATOR_URL}/_emulator/{path}"
        reply = page.request.fetch(url, method=method, headers=headers, data=body)
        assert reply.ok, reply.text()
        return reply.json()

    call("PATCH", "clock", {"rate": 0})
    yield call
    call("DELETE", "account")


def start_chat(page, control):
    customer = control("POST", "customers", {"intro": "Welcome!"})
    page.goto(f"{PAGE_URL}/?{urlencode({'proxy': PROXY_URL, 'key': customer['api_key']})}")
    page.get_by_role("button", name="Start chat").click()


def test_a_spoken_question_is_answered(page, control):
    control("PATCH", "account", {"replies": [{"when": "hours", "say": "Nine to five."}]})
    start_chat(page, control)
    expect(page.get_by_role("status")).to_have_text("Speaking")

    [session] = control("GET", "sessions")["sessions"]
    control("POST", f"sessions/{session['id']}/speak", {"text": "What are your hours?"})
    control("POST", "clock/advance", {"seconds": 30})
    expect(page.get_by_role("log")).to_contain_text("Nine to five.")


def test_the_page_notices_an_idle_timeout(page, control):
    start_chat(page, control)
    expect(page.get_by_role("status")).to_have_text("Speaking")
    control("POST", "clock/advance", {"seconds": 600})
    expect(page.get_by_role("status")).to_have_text("Ended")


def test_an_outage_is_shown(page, control):
    control("POST", "faults", {"route": "start_session", "effect": "reply", "status": 503})
    start_chat(page, control)
    expect(page.get_by_role("alert")).to_contain_text("/v1/sessions/start")
