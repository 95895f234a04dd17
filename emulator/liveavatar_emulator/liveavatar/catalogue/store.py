"""The bounded store behind a catalogue, and the rule for ids that it has never seen.

An item is replaced, never changed: the journal and other accounts may hold the same object.
"""

import re
import uuid
from collections import defaultdict
from typing import Any

from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.liveavatar import errors
from liveavatar_emulator.liveavatar.catalogue.items import (
    PUBLIC,
    Item,
    blank,
    label,
    without_secret_value,
)
from liveavatar_emulator.liveavatar.envelope import timestamp

MAX_ITEMS_OF_A_KIND = 10_000
MAX_CHARACTERS = 32 * 2**20
MAX_DELETED_IDS = 10_000

UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.I)
_SHOWN_THOUGH_UNKNOWN = ("avatar", "voice", "context", "embed")
_NO_DASHES = re.compile(r"[0-9a-f]{32}", re.I)


def lacks_dashes(given: str) -> bool:
    return len(given) == 32 and _NO_DASHES.fullmatch(given) is not None


def canonical(given: str) -> str:
    """An id in lower case and, if it is a UUID, with its dashes."""
    return str(uuid.UUID(given)) if lacks_dashes(given) else given.lower()


class CatalogueStore:
    def __init__(self, account: Account) -> None:
        self._account = account
        self._items: defaultdict[str, dict[str, Item]] = defaultdict(dict)
        self._characters = 0
        # An account that accepts unknown ids must still refuse those that it has deleted.
        self._deleted: dict[tuple[str, str], None] = {}

    def copy_from(self, other: "CatalogueStore") -> None:
        self._items = defaultdict(dict, {kind: dict(held) for kind, held in other._items.items()})
        self._characters = other._characters

    def include(self, other: "CatalogueStore") -> None:
        """Take in the other's items, but for those that this one has, or has deleted."""
        for kind, held in other._items.items():
            for item_id, item in held.items():
                if item_id not in self._items[kind] and (kind, item_id) not in self._deleted:
                    self._put(kind, item)

    def changes_since(self, earlier: "CatalogueStore") -> dict[str, Any]:
        """As JSON, for `redo`. `earlier` is a copy of this store.

        It is written to disk, so a secret keeps its value only if an endpoint is to be sent it.
        """
        items = {
            kind: [item for key, item in held.items() if earlier._items[kind].get(key) is not item]
            for kind, held in self._items.items()
        }
        configs = self._items["llm_configuration"].values()
        sent = {canonical(config["secret_id"]) for config in configs if config["base_url"]}
        items["secret"] = [
            each if each["id"] in sent else without_secret_value(each)
            for each in items.get("secret", ())
        ]
        return {
            "items": {kind: changed for kind, changed in items.items() if changed},
            "deleted": [list(each) for each in self._deleted],
        }

    def redo(self, changes: dict[str, Any]) -> None:
        """Heeds no limit, so that nothing which was stored is lost."""
        for kind, item_id in changes.get("deleted", ()):
            self._items[kind].pop(item_id, None)
            self._deleted[kind, item_id] = None
        for kind, items in changes.get("items", {}).items():
            self._items[kind] |= {item["id"]: item for item in items}
        self._characters = sum(
            _size(item) for held in self._items.values() for item in held.values()
        )

    def holds(self, kind: str, item_id: str) -> bool:
        """Whether a request may refer to the id."""
        given, item_id = item_id, canonical(item_id)
        if item_id in PUBLIC[kind] or item_id in self._items[kind]:
            return True
        if (kind, item_id) in self._deleted:
            return False
        if self._account.issued_ids.get(item_id) == kind:
            return True
        # An unknown id with no dashes is from HeyGen's other catalogue, which LiveAvatar lacks.
        return not self._account.settings.strict and UUID.fullmatch(given) is not None

    def stored(self, kind: str, item_id: str) -> Item | None:
        item_id = canonical(item_id)
        return self._items[kind].get(item_id) or PUBLIC[kind].get(item_id)

    def find(self, kind: str, item_id: str) -> Item | None:
        """A stored item, or a blank one for an id that was issued, or is unknown but accepted."""
        if item := self.stored(kind, item_id):
            return item
        if kind in _SHOWN_THOUGH_UNKNOWN and self.holds(kind, item_id):
            return blank(kind, canonical(item_id), timestamp(self._account.clock.epoch))
        return None

    def get(self, kind: str, item_id: str) -> Item:
        if item := self.find(kind, item_id):
            return item
        raise errors.not_found(label(kind))

    def own(self, kind: str) -> list[Item]:
        """The account's items, newest first."""
        held = self._items[kind]
        issued = [
            self.find(kind, item_id)
            for item_id, issued_kind in self._account.issued_ids.items()
            if issued_kind == kind and item_id not in held
        ]
        return [*filter(None, issued), *held.values()][::-1]

    def add(self, kind: str, fields: Item) -> Item:
        item_id = canonical(fields.get("id", "")) or self._new_id(kind)
        return self._put(kind, blank(kind, item_id, self.now()) | fields | {"id": item_id})

    def update(self, kind: str, item_id: str, changes: Item) -> Item:
        return self._put(kind, self._get_own(kind, item_id) | changes | {"updated_at": self.now()})

    def delete(self, kind: str, item_id: str) -> None:
        item_id = self._get_own(kind, item_id)["id"]
        self._characters -= _size(self._items[kind].pop(item_id, None))
        self._deleted[kind, item_id] = None
        if len(self._deleted) > MAX_DELETED_IDS:
            del self._deleted[next(iter(self._deleted))]

    def now(self) -> str:
        return timestamp(self._account.clock.now())

    def _get_own(self, kind: str, item_id: str) -> Item:
        item = self.get(kind, item_id)
        if item is PUBLIC[kind].get(item["id"]):
            raise errors.no_access(kind, item_id)
        return item

    def _new_id(self, kind: str) -> str:
        # After a return to an earlier seed, the same ids come round again.
        while (made := self._account.fresh(self._account.ids.uuid)) in self._items[kind]:
            pass
        return made

    def _put(self, kind: str, item: Item) -> Item:
        held = self._items[kind]
        characters = self._characters + _size(item) - _size(held.get(item["id"]))
        if item["id"] not in held and len(held) >= MAX_ITEMS_OF_A_KIND:
            raise Misuse(f"an account holds at most {MAX_ITEMS_OF_A_KIND} items of a kind", 409)
        if characters > MAX_CHARACTERS:
            raise Misuse(f"an account's catalogue holds at most {MAX_CHARACTERS} characters", 409)
        held[item["id"]], self._characters = item, characters
        return item


def _size(item: Item | None) -> int:
    return len(repr(item)) if item else 0
