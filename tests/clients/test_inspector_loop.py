"""The inspector in the loop of edit, retry and look again, in Chromium."""

# ruff: noqa: F811
import json
import os
import re
import subprocess
from urllib.parse import urlsplit

from playwright.sync_api import expect

from liveavatar_emulator.background import in_background
from liveavatar_emulator.client import Control
from liveavatar_emulator.options import ServerOptions
from tests.clients.test_inspector import (
    KEY,
    TALKING,
    api,  # noqa: F401
    button,
    control,  # noqa: F401
    downloaded,
    kit,
    row,
    tab,
    wire,  # noqa: F401
)
from tests.emulator.api import FULL, Api
from tests.emulator.sockets import LITE, Visitor
from tests.testkit.conftest import testkit  # noqa: F401


def shows(page, session):
    expect(page.locator("#title")).to_have_text(f"Session {session['session_id'][:8]}")


def card(page, session):
    return page.locator(f"#session-{session['session_id']}")


def test_the_account_and_the_view_outlast_a_restart(page):
    with in_background() as first:
        Api(first.url, KEY).open()
        page.goto(first.url)
        button(page, "All traffic").click()
        page.get_by_label("Show", exact=True).select_option("HTTP calls")
        page.wait_for_url(re.compile("session=all.*show=HTTP"))
    address = page.url
    with in_background(ServerOptions(port=urlsplit(first.url).port)) as second:
        Api(second.url, "another").open()
        expect(page.get_by_text("Waiting for this account's next call")).to_be_visible()
        expect(page.get_by_role("button", name="New traffic in ano***")).to_be_visible()
        Api(second.url, KEY).token({})
        for _ in ("as it is", "after a reload"):
            expect(row(page, "")).to_have_text([re.compile("token422")])
            assert page.url == address
            page.reload()
        expect(page.get_by_label("Show", exact=True)).to_have_value("HTTP calls")


def test_a_mistake_is_marked_each_time_and_a_fix_shows(page, wire, api, control, tmp_path):
    wire.send("avatar.speak_text", topic="chat", text="First")
    again = Visitor(control, api.open(TALKING))
    again.send("avatar.speak_text", topic="chat", text="Second")
    shows(page, again.session)
    page.get_by_label("Show", exact=True).select_option("Problems")
    expect(row(page, "")).to_have_text([re.compile("wrong_topicSecond")])
    tab(page, "Findings")
    button(page, "Show the message").click()
    expect(page.get_by_role("tabpanel")).to_contain_text("Second")
    api.open(TALKING)
    expect(tab(page, "Findings")).to_contain_text("in this session.Elsewhere in this account")
    saved = tmp_path / "diagram.html"
    saved.write_bytes(api.get("/_emulator/diagram").raw)
    page.goto(saved.as_uri())
    page.get_by_label("Show", exact=True).select_option("Problems")
    expect(row(page, "wrong_topic")).to_have_count(2)
    again.socket.close()


def test_a_double_click_plays_one_demo_and_its_journal_passes(page, control, tmp_path):
    page.goto(control.url)
    button(page, "Play a demo conversation").dblclick()
    expect(tab(page, "Transcript")).to_contain_text("You are welcome.")
    assert len(Control(control.url, "demo").sessions()["sessions"]) == 1
    tab(page, "Play")
    button(page, "End").click()
    expect(row(page, "/v1/sessions/stop")).to_be_visible()
    done = kit("check", "--fail-on", "warning", downloaded(page, "Export journal", tmp_path))
    assert done.returncode == 0, done.stdout


def test_talking_meets_the_faults_of_the_account_and_changes_nothing_in_it(page, api, control):
    api.get("/v1/users/credits")
    settings = control.account()
    page.goto(control.url)
    page.get_by_label("Switch on a fault").select_option("The next call gets a 502 page")
    button(page, "Add").dblclick()
    expect(page.locator("#faults li")).to_have_count(1)
    button(page, "Talk to an avatar").click()
    expect(page.get_by_role("status")).to_have_text("The reply was HTTP 502.")
    assert control.account() == settings
    button(page, "Talk to an avatar").click()
    expect(page.locator("#facts")).to_contain_text("inspector")
    assert [each["state"] for each in control.sessions()["sessions"]] == ["active"]
    assert control.findings()["findings"] == []
    assert KEY not in page.content()
    button(page, "Leave").click()
    shows(page, api.open(TALKING))
    other = Api(control.url, "another").open()
    page.get_by_role("button", name="New traffic in ano***").click()
    shows(page, other)
    expect(page.locator("#elsewhere")).to_be_hidden()


def test_each_visitor_of_a_proxy_has_their_own_posts(page, testkit):
    ready = json.loads(
        testkit.start(
            "serve", "-q", "--port=0", "--with-proxy", "--proxy-port=0", "--ready-json"
        ).stdout.readline()
    )
    plugin, visitors = Api(ready["proxy_url"], "SE_shop"), {}
    for name in ("Ann", "Bob"):
        visitors[name] = plugin.open({"conversation_id": f"of {name}"})
    for name in ("Ann", "Bob", "Ann"):
        report = {"session_id": visitors[name]["session_id"], "text": f"I am {name}"}
        assert plugin.call("POST", "/v1/streaming.user_message", report).status == 200
    page.set_viewport_size({"width": 1400, "height": 1200})
    page.goto(ready["url"])
    button(page, "All traffic").click()
    posts = row(page, "/messages").filter(has_text="POST")
    expect(posts).to_have_count(3)
    tab(page, "Transcript")
    for name, times in (("Ann", 2), ("Bob", 1)):
        card(page, visitors[name]).click()
        expect(posts).to_have_text([re.compile(f"I am {name}")] * times)
        expect(page.locator("#received code")).to_have_text([f"of {name}"])
    assert posts.locator("code").evaluate("label => label.scrollWidth <= label.clientWidth")


def test_active_sessions_come_first_and_only_a_start_takes_the_view(page, api, control):
    running, ended = api.open(), api.open(LITE)
    control.end_session(ended["session_id"])
    page.goto(control.url)
    shows(page, running)
    token = api.token().data
    listed = ["All traffic", *(each["session_id"][:8] for each in (running, token, ended))]
    expect(page.locator("#sessions button")).to_contain_text(listed)
    shows(page, running)
    control.add_fault(route="start_session", effect="reply", status=500, times=1)
    api.start(token["session_token"])
    shows(page, token)
    expect(page.locator("#why-idle")).to_contain_text("has not started")
    shows(page, latest := api.open())
    control.end_session(latest["session_id"])
    expect(page.locator("#why-idle")).to_contain_text("has ended")


def test_any_admin_token_unlocks_and_a_wrong_one_says_so(page):
    token = "a+ž&b"
    with in_background(ServerOptions(admin_token=token)) as emulator:
        page.goto(emulator.url)
        page.get_by_label("Admin token").fill("wrong ž")
        button(page, "Unlock").click()
        for _ in ("as it is", "after a reload"):
            expect(page.get_by_role("alert")).to_contain_text("not this emulator's")
            page.reload()
        expect(page.get_by_role("alert")).to_be_visible()
        page.evaluate("token => location.hash = `token=${token}`", token)
        expect(button(page, "Play a demo conversation")).to_be_visible()
        assert "token" not in page.url


def test_a_copied_command_repeats_the_call_or_asks_for_what_it_lacks(page, api, control):
    broken = '{\n\t"mode": "100% it\'s \\n ž\x1b\x85"\r\n'.encode()
    api.token(broken)
    secret = {"secret_type": "OPENAI_API_KEY", "secret_name": "n", "secret_value": "sk-" + "0" * 20}
    api.call("POST", "/v1/secrets", secret)
    page.goto(control.url)

    def repeat(name, **variables):
        row(page, name).first.click()
        expect(page.locator("#message h2")).to_contain_text(name)
        command = page.locator("#message .copyable pre").text_content()
        assert command.replace("\n", "").isprintable()
        environment = os.environ | {"API_KEY": KEY, "no_proxy": "*"} | variables
        return subprocess.run(["sh", "-c", command], env=environment, capture_output=True)

    repeat("/v1/sessions/token")
    bodies = [each["body"] for each in control.journal(operation="create_token")["entries"]]
    assert bodies == [broken.decode()] * 2
    assert b"SECRET_VALUE" in repeat("/v1/secrets").stderr
    expect(page.get_by_role("tabpanel")).to_contain_text("First set API_KEY, SECRET_VALUE")
    repeat("/v1/secrets", SECRET_VALUE="my-own-secret-value")
    stored = control.journal(name="POST /v1/secrets")["entries"]
    assert [each["body"]["secret_value"] for each in stored] == ["sk-***", "my-***"]


def test_refused_words_stay_and_faults_are_cleared_at_once(page, api, control):
    api.open(LITE)
    page.goto(control.url)
    page.get_by_label("Speak as the user").fill("A long question")
    button(page, "Say").click()
    expect(page.get_by_role("status")).not_to_be_empty()
    expect(page.get_by_label("Speak as the user")).to_have_value("A long question")
    for choice in ("Chaos", "The workers are cut off"):
        page.get_by_label("Switch on a fault").select_option(choice)
        button(page, "Add").click()
        expect(button(page, "Clear all faults")).to_be_visible()
    expect(page.locator("#faults")).to_contain_text("not applied, since nothing")
    button(page, "Clear all faults").click()
    expect(page.locator("#faults li")).to_have_count(0)


def test_two_tabs_share_a_room_and_a_phone_shows_the_picture(page, api, control):
    session = api.open(FULL)
    phone = page.context.new_page()
    phone.set_viewport_size({"width": 360, "height": 640})
    for each, people in ((page, "inspector"), (phone, "inspector, inspector-2")):
        each.goto(control.url)
        button(each, "Join and talk").click()
        expect(each.locator("#facts")).to_contain_text(people)
    expect(phone.locator("#picture")).to_be_in_viewport(ratio=1)
    expect(page.locator("#visit")).to_be_visible()
    control.end_session(session["session_id"])
    expect(phone.get_by_role("status")).to_contain_text("You are out of the room")
