"""An account's avatars, voices and knowledge bases. It accepts unknown ids unless it is strict."""

import hashlib
from dataclasses import dataclass
from typing import Any, TypeVar

from liveavatar_emulator.akool.errors import BusinessError
from liveavatar_emulator.core.accounts import Account

# Of each kind.
MAX_ITEMS = 1_000
# Seconds after an upload.
PROCESSING_AT = 5
COMPLETED_AT = 60
QUEUEING, PROCESSING, COMPLETED, FAILED = 1, 2, 3, 4

# The avatar's id is Akool's. The rest of the stock is ours.
STOCK_AVATAR = "dvp_Tristan_cloth2_1080P"
VIDEO_ONLY_AVATAR = "video_only_avatar"
STOCK_VOICES = {"stock-voice-1": "Male", "stock-voice-2": "Female"}
STOCK_KNOWLEDGE = "000000000000000000000001"
LANGUAGES = {
    "en": "English",
    "es": "Spanish",
    "fr": "French",
    "de": "German",
    "pt": "Portuguese",
    "ja": "Japanese",
    "zh": "Chinese",
}

Item = TypeVar("Item")


@dataclass(frozen=True, slots=True)
class Avatar:
    avatar_id: str
    name: str
    url: str = ""
    uploaded_at: float | None = None


class Catalogue:
    def __init__(self, account: Account) -> None:
        self._account = account
        self.avatars = {STOCK_AVATAR: Avatar(STOCK_AVATAR, "Tristan")}
        # Their names, by id.
        self.voices = {voice_id: voice_id.replace("-", " ").title() for voice_id in STOCK_VOICES}
        self.knowledge = {STOCK_KNOWLEDGE: "Sample"}

    def upload(self, avatar_id: str, name: str, url: str) -> Avatar:
        if avatar_id in self.avatars:
            raise BusinessError("already_exists", avatar_id)
        if len(self.avatars) >= MAX_ITEMS:
            raise BusinessError("upload_limit")
        self.avatars[avatar_id] = Avatar(avatar_id, name, url, self._account.clock.elapsed)
        return self.avatars[avatar_id]

    def status(self, avatar: Avatar) -> int:
        if avatar.uploaded_at is None:
            return COMPLETED
        age = round(self._account.clock.elapsed - avatar.uploaded_at, 6)
        return QUEUEING if age < PROCESSING_AT else PROCESSING if age < COMPLETED_AT else COMPLETED

    def avatar(self, avatar_id: str) -> Avatar:
        if avatar_id == VIDEO_ONLY_AVATAR:
            raise BusinessError("avatar_not_found", f"{avatar_id} cannot stream")
        return self._find(self.avatars, "avatar", avatar_id, Avatar(avatar_id, avatar_id))

    def check(self, request: dict[str, Any]) -> None:
        """Refuse a session that names what cannot be used."""
        if self.status(self.avatar(request["avatar_id"])) != COMPLETED:
            raise BusinessError("avatar_processing")
        for kind, items in (("voice", self.voices), ("knowledge", self.knowledge)):
            if item_id := request.get(f"{kind}_id"):
                self._find(items, kind, item_id, item_id)

    def _find(self, items: dict[str, Item], kind: str, item_id: str, unknown: Item) -> Item:
        if item_id not in items and self._account.settings.strict:
            raise BusinessError(f"{kind}_not_found", item_id)
        if len(items) < MAX_ITEMS:
            items.setdefault(item_id, unknown)
        return items.get(item_id, unknown)


def record_id(name: str) -> str:
    """The `_id` of an item that callers know by another id."""
    return hashlib.sha256(name.encode()).hexdigest()[:24]
