"""What a catalogue keeps over a restart, and how it counts."""

import json

import pytest

from liveavatar_emulator.core.accounts import Accounts
from liveavatar_emulator.core.clock import Clock
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.liveavatar.catalogue import store
from tests.emulator.api import ANN, UNKNOWN


def new_store(like=None):
    made = store.CatalogueStore(Accounts(lambda: Clock(1000, lambda: 0)).open("key"))
    if like:
        made.copy_from(like)
    return made


def restarted(now, configured):
    after = new_store(configured)
    after.redo(json.loads(json.dumps(now.changes_since(configured))))
    return after


def test_only_changes_are_stored_and_they_come_back():
    configured = new_store()
    kept, edited, gone = (configured.add("context", {"name": name}) for name in "abc")
    now = new_store(configured)
    assert now.changes_since(configured) == {"items": {}, "deleted": []}
    edited = now.update("context", edited["id"], {"prompt": "new"})
    now.delete("context", gone["id"])
    added = now.add("voice", {"id": UNKNOWN})
    assert now.changes_since(configured) == {
        "items": {"context": [edited], "voice": [added]},
        "deleted": [["context", gone["id"]]],
    }
    after = restarted(now, configured)
    assert (after.own("context"), after.own("voice")) == ([edited, kept], [added])
    assert not after.holds("context", gone["id"])
    assert len(configured.own("context")) == 3


def test_a_deleted_item_that_the_config_file_has_since_lost_is_no_error():
    (after := new_store()).redo({"deleted": [["context", UNKNOWN]]})
    after.redo({})
    assert not after.holds("context", UNKNOWN)


def test_a_secret_keeps_its_value_only_if_an_endpoint_is_sent_it():
    now = new_store()
    sent, *others = (now.add("secret", {"secret_value": "v"})["id"] for _ in range(3))
    now.add("llm_configuration", {"secret_id": sent.upper(), "base_url": "http://127.0.0.1"})
    now.add("llm_configuration", {"secret_id": others[0]})
    after = restarted(now, new_store())
    values = [after.get("secret", each).get("secret_value") for each in (sent, *others)]
    assert values == ["v", None, None]


@pytest.mark.parametrize("carry", [new_store, lambda now: restarted(now, new_store())])
def test_a_full_catalogue_stays_full_and_an_item_counts_once(carry, monkeypatch):
    now = new_store()
    item = now.add("context", {"id": UNKNOWN})
    monkeypatch.setattr(store, "MAX_CHARACTERS", len(repr(item)))
    for full in (now, carry(now)):
        assert full.add("context", {"id": UNKNOWN}) == item
        with pytest.raises(Misuse, match="characters"):
            full.update("context", UNKNOWN, {"prompt": "x"})


def test_only_the_latest_deleted_ids_are_remembered(monkeypatch):
    monkeypatch.setattr(store, "MAX_DELETED_IDS", 2)
    now = new_store()
    ids = [now.add("context", {})["id"] for _ in range(3)]
    for each in ids:
        now.delete("context", each)
    assert [now.holds("context", each) for each in ids] == [True, False, False]


@pytest.mark.parametrize(
    ("given", "canonical"),
    [(ANN.upper(), ANN), (ANN.replace("-", "").upper(), ANN), ("Z" * 32, "z" * 32), ("A", "a")],
)
def test_an_id_is_known_in_any_case_and_without_its_dashes(given, canonical):
    assert store.canonical(given) == canonical
