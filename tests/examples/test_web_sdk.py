from playwright.sync_api import expect

from tests.clients.waiting import assert_faultless, journalled
from tests.examples.running import assert_shows_the_avatar, npm_start


def test_a_whole_session(page, control, tmp_path):
    control.configure(replies=[{"when": "hours", "say": "Nine to five."}])
    settings = {"LIVEAVATAR_BASE_URL": control.url, "LIVEAVATAR_API_KEY": control.api_key}
    with npm_start("web-sdk", tmp_path, PORT="0", **settings) as url:
        page.goto(url)
        page.get_by_role("button", name="Start").click()
        assert_shows_the_avatar(page)
        page.get_by_label("Message").fill("Your hours?")
        page.get_by_role("button", name="Send").click()
        expect(page.get_by_role("list")).to_contain_text("Avatar: Nine to five.")
        page.get_by_role("button", name="Interrupt").click()
        journalled(control, "avatar.interrupt")
        page.get_by_role("button", name="Stop").click()
        expect(page.get_by_role("listitem")).to_have_text(
            ["You: Your hours?", "Avatar: Nine to five.", "Ended: CLIENT_INITIATED"]
        )
        assert journalled(control, "session.ended")[0]["body"]["end_reason"] == "USER_CLOSED"
    assert_faultless(control)
