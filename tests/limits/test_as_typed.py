"""Files, ids, keys and URLs as people really save and type them."""

import codecs
import json

import pytest

from liveavatar_emulator.client import Control
from liveavatar_scenarios.loader import load
from liveavatar_testkit import LiveAvatar
from liveavatar_testkit.files.config import load_config
from liveavatar_testkit.files.load_plan import load_plan
from tests.emulator.api import FULL, SANDBOX, Api, request

TYPED = ["no", "on", "1:30", "007", "2026-01-01", "café"]
LINES = f"[{', '.join(TYPED)}]"
READERS = {
    "scenario": (
        f"name: 007\ngiven:\n  user_lines: {LINES}\nsteps:\n  - clock.advance: 1m30s\n",
        lambda path: load([path.parent])[0].given["user_lines"],
    ),
    "config": (
        f"settings:\n  user_lines: {LINES}\n",
        lambda path: load_config(path).seeding._default.settings["user_lines"],
    ),
    "plan": (
        f"name: no\nduration: 1m30s\nsettings:\n  user_lines: {LINES}\n",
        lambda path: load_plan(path).settings["user_lines"],
    ),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "windows-1252"])
@pytest.mark.parametrize("kind", READERS)
def test_each_kind_of_file_keeps_its_text(tmp_path, kind, encoding):
    text, read = READERS[kind]
    (path := tmp_path / "my cafés" / "à la carte.yaml").parent.mkdir()
    path.write_text(text, encoding, newline="\r\n")
    assert read(path) == TYPED


@pytest.fixture
def api(control):
    return Api(control.url, control.api_key)


def test_ids_in_capitals(api, control):
    session = api.open(SANDBOX | {"avatar_id": SANDBOX["avatar_id"].upper()})
    shouted = session["session_id"].upper()
    assert api.get(f"/v1/sessions/{shouted}").data["id"] == session["session_id"]
    assert api.call("POST", "/v1/sessions/stop", {"session_id": shouted}).status == 200
    assert control.session(shouted)["state"] == "ended"


def test_a_key_with_spaces_and_a_url_with_a_slash(control):
    padded = f"  {control.api_key} "
    Api(control.url, padded).open()
    assert len(Control(f" {control.url}/", f"{padded}\n").sessions()["sessions"]) == 1
    with LiveAvatar(f"{control.url}/", api_key=" mine ") as account:
        assert (account.url, account.api_key) == (control.url, "mine")
    with pytest.raises(ValueError, match="expected a URL such as"):
        Control("localhost:8700", "key")


def test_a_base_url_that_doubles_the_slash_is_explained(api, control):
    assert api.call("POST", "//v1/sessions/token", FULL).status == 404
    assert "Did you mean POST /v1/sessions/token?" in control.findings()["findings"][0]["message"]


@pytest.mark.parametrize(
    ("mark", "charset", "status", "words"),
    [
        (codecs.BOM_UTF8, "utf-8", 200, "Café"),
        (b"", "utf-16", 200, "Café"),
        (b"", "iso-8859-1", 422, "not UTF-8 at byte 13"),
    ],
)
def test_a_body_with_a_mark_or_a_charset(api, mark, charset, status, words):
    text = json.dumps({"name": "Café", "prompt": "a", "opening_text": "b"}, ensure_ascii=False)
    headers = {"X-API-KEY": api.api_key, "Content-Type": f"application/json; charset={charset}"}
    reply = request(api.url, "POST", "/v1/contexts", mark + text.encode(charset), headers)
    assert (reply.status, words in reply.raw.decode()) == (status, True)
