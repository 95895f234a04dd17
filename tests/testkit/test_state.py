"""`serve --state`."""

import json
import re
import shutil
import signal
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from liveavatar_emulator.client import Control
from liveavatar_emulator.core import accounts
from liveavatar_emulator.pacing import new_clock
from liveavatar_emulator.stored import StoredAccounts
from tests.emulator.api import FULL, Api

VERSION_1 = Path(__file__).with_name("state-version-1.json")
CONTEXT = {"name": "Café", "prompt": "Be brief.", "opening_text": "Hello."}
UPLOAD = {"avatar_id": "mine", "name": "Mine", "url": "https://a.test/a", "type": 2, "url_from": 1}


@contextmanager
def serving(testkit, *options, stop=signal.SIGINT, findings=()):
    process = testkit.start("serve", "--port", "0", "-q", "--state", "state.json", *options)
    url = re.search(r"http://\S+", testkit.read_until(process, "Ready."))[0]
    yield Api(url, "shop"), Control(url, "shop")
    process.send_signal(stop)
    done = testkit.finish(process)
    told = [line.partition(":")[0] for line in done.stderr.splitlines() if line[0] != " "]
    assert stop == signal.SIGKILL or (done.returncode, told) == (0, [*findings, "Stopped."])


def new_context(api, name):
    return api.call("POST", "/v1/contexts", CONTEXT | {"name": name}).data["id"]


def test_an_embeds_page_finds_its_account_after_a_restart(testkit):
    with serving(testkit) as (api, control):
        body = {"avatar_id": FULL["avatar_id"], "context_id": new_context(api, "Shop")}
        embed_id = api.call("POST", "/v2/embeddings", body).data["embed_id"]
        control.configure(known_values={"language": ["he"]}, socket_idle_timeout="2m")
    with serving(testkit) as (api, control):
        assert len(Api(api.url, "").get("/_emulator/accounts").body["accounts"]) == 1
        started = Api(api.url, "").call("POST", f"/embed/v1/{embed_id}/session").data
        assert control.session(started["session_id"])["context_id"] == body["context_id"]
        assert control.account()["known_values"] == {"language": ["he"]}


def test_a_restart_keeps_everything_and_gives_no_id_again(testkit):
    with serving(testkit) as (api, control):
        kept, deleted = new_context(api, "Café"), new_context(api, "Gone")
        api.call("DELETE", f"/v1/contexts/{deleted}")
        context = api.call("GET", f"/v1/contexts/{kept}").data
        customer = control.add_customer(api_key="SE_shop", intro="Welcome!")
        control.configure(strict=True, replies=[{"when": "a", "say": "b"}])
        assert api.call("POST", "/api/open/v3/avatar/create", UPLOAD).body["code"] == 1000
    assert (testkit.folder / "state.json").stat().st_mode & 0o777 == 0o600
    ids = {kept, deleted}
    for run in range(2):
        with serving(testkit, findings=["warning[call_refused]"]) as (api, control):
            # Neither of these names the account, which has not opened yet.
            session = Api(api.url, "proxy").token(FULL | {"avatar_id": customer["avatar_id"]}).data
            config = Api(api.url, "SE_shop").call("GET", "/api/v1/avatar/config").body
            assert (config["intro"], config["avatarId"]) == ("Welcome!", customer["avatar_id"])
            assert control.session(session["session_id"])["state"] == "created"
            assert api.call("GET", f"/v1/contexts/{kept}").data == context
            assert api.call("GET", f"/v1/contexts/{deleted}").status == 404
            assert control.account()["strict"] is True
            avatar = api.call("GET", "/api/open/v4/liveAvatar/avatar/detail?avatar_id=mine").data
            assert (avatar["name"], avatar["available"]) == ("Mine", True)
            ids |= {session["session_id"], new_context(api, f"New {run}")}
    assert len(ids) == 6


def test_a_change_survives_a_kill_and_a_deleted_account_stays_deleted(testkit):
    with serving(testkit, stop=signal.SIGKILL) as (api, control):
        Control(api.url, "other").add_customer(api_key="SE_other")
        control.add_customer(api_key="SE_gone")
        control.delete_account()
        Control(api.url, "other").configure(seed=7)
        deadline = time.monotonic() + 30
        while '"seed": 7' not in (testkit.folder / "state.json").read_text():
            assert time.monotonic() < deadline
            control.journal(wait=0.1)
    with serving(testkit) as (api, control):
        assert control.customers()["customers"] == []
        assert Control(api.url, "other").customers()["customers"][0]["api_key"] == "SE_other"


def test_an_edit_to_the_config_applies_unless_the_setting_was_changed_since(testkit):
    config = testkit.write("a.yaml", "settings: {default_reply: Old, idle_timeout: 5}")
    with serving(testkit, "--config", config) as (_, control):
        control.configure(idle_timeout=6)
    testkit.write(config, "settings: {default_reply: New, idle_timeout: 7}")
    with serving(testkit, "--config", config) as (_, control):
        assert (control.account()["default_reply"], control.account()["idle_timeout"]) == ("New", 6)


def test_the_dialect_flag_wins_over_config_and_state_and_changes_neither(testkit):
    config = testkit.write("a.yaml", "accounts: {named: {settings: {dialect: observed}}}")

    def played(*flags):
        process = testkit.start("serve", "--port", 0, "--state", "s", "--config", config, *flags)
        rows = dict(re.findall(r"(?m)^(\w[\w ]*?)  +(.+)", testkit.read_until(process, "Ready.")))
        url = rows["LiveAvatar API"].split()[0]
        found = [Control(url, key).account()["dialect"] for key in ("new", "named", "stored")]
        Control(url, "stored").configure(**{} if flags else {"dialect": "observed"})
        process.terminate()
        assert testkit.finish(process).returncode == 0
        return rows["Dialect"], found

    assert played()[1] == ["documented", "observed", "documented"]
    assert played("--dialect", "documented") == ("documented", ["documented"] * 3)
    assert played("--dialect", "observed") == ("observed", ["observed"] * 3)
    mixed = "documented, and observed in some accounts"
    assert played() == (mixed, ["documented", "observed", "observed"])
    done = testkit.run("exec", "--port", 0, "--dialect", "observed", "--", "true")
    assert done.stderr.startswith("liveavatar-testkit: the dialect is observed; ")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_format_version_1_opens_whole(testkit, encoding):
    stored = json.loads(text := VERSION_1.read_text())["accounts"]
    (testkit.folder / "state.json").write_text(text, encoding, newline="\r\n")
    with serving(testkit) as (api, control):
        assert control.customers()["customers"] == stored["shop"]["customers"]
        [context] = stored["shop"]["items"]["context"]
        assert api.call("GET", f"/v1/contexts/{context['id']}").data["name"] == "Café"
    assert json.loads((testkit.folder / "state.json").read_text())["accounts"] == stored


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:200], "it is not JSON, at line"),
        (lambda text: text.replace("Welcome", "Welcomf"), "its checksum does not match"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "has format version 2"),
        (lambda text: "", "it is empty"),
        (lambda text: "[]", "it is not a state file"),
        (lambda text: "[" * 100_000, "cannot be used"),
        (lambda text: "\xff\x00\xfe", "cannot be used"),
    ],
)
def test_a_damaged_file_is_refused_and_left_as_it_is(testkit, damage, message):
    (path := testkit.folder / "state.json").write_bytes(
        data := damage(VERSION_1.read_text()).encode("latin-1")
    )
    done = testkit.run("serve", "--port", "0", "--state", path)
    assert (done.returncode, message in done.stderr) == (2, True), done.stderr
    assert path.read_bytes() == data


def test_a_file_that_is_in_use_or_cannot_be_one(testkit):
    with serving(testkit):
        for _ in range(2):
            done = testkit.run("exec", "--port", "0", "--state", "state.json", "true")
            assert (done.returncode, "another emulator is using" in done.stderr) == (3, True)
            (testkit.folder / "state.json.lock").unlink(missing_ok=True)
    for path in (".", "/dev/null", "state.json/below"):
        done = testkit.run("serve", "--port", "0", "--state", path)
        assert (done.returncode, done.stderr[:6]) == (2, "error:"), done.stderr


def test_a_failed_write_is_reported_and_tried_again(testkit):
    (folder := testkit.folder / "kept").mkdir()
    process = testkit.start("serve", "--port", "0", "-q", "--state", folder / "state.json")
    url = re.search(r"http://\S+", testkit.read_until(process, "Ready."))[0]
    shutil.rmtree(folder)
    Control(url, "shop").configure(seed=7)
    testkit.read_until(process, "warning: cannot write", "stderr")
    folder.mkdir()
    process.terminate()
    assert testkit.finish(process).returncode == 0
    assert '"seed": 7' in (folder / "state.json").read_text()


@pytest.mark.parametrize("command", [["serve"], ["exec", "sh", "-c", "echo Ready.; exec sleep 90"]])
def test_a_last_save_that_fails_is_no_clean_stop(testkit, free_port, command):
    (folder := testkit.folder / "kept").mkdir()
    flags = ["--port", port := free_port(), "--state", folder / "state.json"]
    process = testkit.start(command[0], *flags, *command[1:])
    testkit.read_until(process, "Ready.")
    shutil.rmtree(folder)
    Control(f"http://127.0.0.1:{port}", "shop").configure(seed=7)
    process.terminate()
    done = testkit.finish(process)
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith("error: the latest changes are lost: cannot")


def test_a_start_removes_the_copies_that_a_kill_left_and_nothing_else(testkit):
    with serving(testkit):
        text = (testkit.folder / "state.json").read_text()
    left = {"state.json.1fy3x0va.tmp": text[:50], "state.json.a_b_c_d_.tmp": ""}
    others = {"state.json.my_notes.tmp": "Mine", "state.json.old.tmp": text}
    for name, content in (left | others).items():
        testkit.write(name, content)
    with serving(testkit):
        assert {path.name for path in testkit.folder.glob("*.tmp")} == others.keys()


def test_an_account_that_is_closed_to_make_room_comes_back(monkeypatch):
    monkeypatch.setattr(accounts, "MAX_ACCOUNTS", 1)
    stored = StoredAccounts(held := accounts.Accounts(new_clock), {}, run=1)
    held.open("a").configure({"strict": True})
    held.open("b")
    assert stored.to_json() == {"a": {"settings": {"strict": True}}}
    assert held.open("a").settings.strict
