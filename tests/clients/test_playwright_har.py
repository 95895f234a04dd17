"""`check` on what Playwright itself records of a page, in each of its modes."""

import pytest

from liveavatar_contracts.captures.reading import read_capture
from liveavatar_testkit.cli.commands.check.captures import check_capture
from tests.emulator.api import Api
from tests.emulator.sockets import LITE

VISIT = """async ([url, token]) => {
  const post = async (path, body) => {
    const headers = { Authorization: `Bearer ${token}`, "Content-Type": "application/json" };
    return (await fetch(url + path, { method: "POST", headers, body })).json();
  };
  const socket = new WebSocket((await post("/v1/sessions/start")).data.ws_url);
  const next = () => new Promise((resolve) => (socket.onmessage = ({ data }) => resolve(data)));
  while (!(await next()).includes('"connected"'));
  socket.send(JSON.stringify({ type: "agent.speak", audio: "!!" }));
  socket.close();
  await new Promise((resolve) => (socket.onclose = resolve));
  await post("/v1/sessions/stop", JSON.stringify({ reason: "USER_CLOSED", why: 1 }));
}"""


@pytest.fixture
def checked(browser, site_url, control, tmp_path):
    def checked(name, **options):
        token = Api(control.url, control.api_key).token(LITE).data["session_token"]
        with browser.new_context(record_har_path=tmp_path / name, **options) as context:
            page = context.new_page()
            page.goto(site_url)
            page.evaluate(VISIT, [control.url, token])
        return check_capture(read_capture(tmp_path / name), tmp_path / name, ())

    return checked


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.har", {}),
        ("a.har", {"record_har_content": "attach"}),
        ("a.har", {"record_har_mode": "minimal"}),
        ("a.har.zip", {}),
    ],
    ids=["embedded", "attached", "minimal", "zipped"],
)
def test_the_same_mistakes_are_found_however_it_is_stored(checked, name, options):
    verdict = checked(name, **options)
    assert verdict.status == 1
    assert "0 violations, 1 error finding, 1 warning" in verdict.text
    assert "audio_not_base64" in verdict.text
    assert "has no field `why`" in verdict.text


def test_without_content_it_says_what_went_unchecked(checked):
    verdict = checked("a.har", record_har_content="omit")
    assert verdict.status == 4, verdict.text
    for part in ("the reply to POST /v1/sessions/start", "the messages of the LITE socket"):
        assert part in verdict.text
