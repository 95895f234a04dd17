"""An account's avatars, voices and contexts, as far as a session needs them."""

from typing import Any

from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.liveavatar import errors

WAYNE = "dd73ea75-1218-4ef3-92ce-606d5f7fbc0a"

_PUBLIC = {
    "avatar": {
        WAYNE,
        "513fd1b7-7ef9-466d-9af2-344e51eeb833",
        "0930fd59-c8ad-434d-ad53-b391a1768720",
        "65f9e3c9-d48b-4118-b73a-4ae2e3cbb8f0",
    },
    "voice": {
        "de5574fc-009e-4a01-a881-9919ef8f5a0c",
        "b952f553-f7f3-4e52-8625-86b4c415384f",
        "62bbb4b2-bb26-4727-bc87-cfb2bd4e0cc8",
    },
    "context": set(),
}


class Catalogue:
    def __init__(self, account: Account) -> None:
        self._account = account
        self._items: dict[tuple[str, str], dict[str, Any]] = {}

    def stock(self, lists: dict[str, list[dict[str, Any]]]) -> dict[str, list[dict[str, Any]]]:
        """Add what `control.catalogue` describes, and return it with its ids."""
        return {
            plural: [self._add(plural.removesuffix("s"), item) for item in items]
            for plural, items in lists.items()
        }

    def check_token_request(self, request: dict[str, Any]) -> None:
        """The first stage of checks looks only at the avatar."""
        avatar_id = request["avatar_id"]
        if request.get("is_sandbox") and avatar_id.lower() != WAYNE:
            message = "This avatar is not supported in sandbox mode"
            raise errors.bad_request(errors.item("avatar_id", message, avatar_id))
        if not self._holds("avatar", avatar_id):
            raise errors.bad_request(errors.item("avatar_id", "Avatar not found", avatar_id))

    def check_start(self, request: dict[str, Any]) -> None:
        """The second stage of checks, for a FULL session."""
        persona = request.get("avatar_persona") or {}
        problems = [
            errors.item(f"{kind}_id", f"{kind.title()} not found", item_id)
            for kind in ("voice", "context")
            if (item_id := persona.get(f"{kind}_id")) and not self._holds(kind, item_id)
        ]
        if not (language := persona.get("language", "en")).isalpha():
            problems.append(errors.item("language", "Language not supported", language))
        if problems:
            raise errors.bad_session_settings(*problems)

    def opening_text(self, request: dict[str, Any]) -> str:
        context_id = (request.get("avatar_persona") or {}).get("context_id") or ""
        return self._items.get(("context", context_id.lower()), {}).get("opening_text") or ""

    def _add(self, kind: str, item: dict[str, Any]) -> dict[str, Any]:
        item = item | {"id": item.get("id", "").lower() or self._account.ids.uuid()}
        self._items[kind, item["id"]] = item
        return item

    def _holds(self, kind: str, item_id: str) -> bool:
        item_id = item_id.lower()
        return (
            not self._account.settings.strict
            or item_id in _PUBLIC[kind]
            or (kind, item_id) in self._items
            or self._account.lent.get(item_id) == kind
        )
