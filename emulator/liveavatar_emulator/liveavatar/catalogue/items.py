"""The kinds of item in a catalogue: what each holds by default, and the public ones."""

from typing import Any
from urllib.parse import quote

from liveavatar_contracts.liveavatar import SANDBOX_AVATAR

Item = dict[str, Any]

EMBED_SANDBOX_AVATAR = "65f9e3c9-d48b-4118-b73a-4ae2e3cbb8f0"
# The guides name only the first. The vendor's Python starter runs its sandbox with the second.
SANDBOX_AVATARS = (SANDBOX_AVATAR, EMBED_SANDBOX_AVATAR)


# For each kind: its name in a message, the field that names an item, and the other fields.
KINDS: dict[str, tuple[str, str, Item]] = {
    "avatar": (
        "Avatar",
        "name",
        {
            "type": "VIDEO",
            "status": "ACTIVE",
            "preview_url": None,
            "is_expired": False,
            "default_voice_id": None,
            "is_1080p": False,
            "error_message": None,
        },
    ),
    "voice": (
        "Voice",
        "name",
        {"description": None, "language": "en", "gender": "unknown", "tags": []},
    ),
    "context": ("Context", "name", {"prompt": "", "opening_text": None, "links": []}),
    "secret": ("Secret", "secret_name", {"secret_type": "OPENAI_API_KEY"}),
    "llm_configuration": (
        "LLM configuration",
        "display_name",
        {"base_url": None, "model_name": "gpt-4o", "secret_id": ""},
    ),
    "voice_agent": (
        "Voice agent",
        "name",
        {"agent_type": "liveavatar_agent", "agent_configuration": {}},
    ),
    "memory": ("Memory", "name", {"memory_type": "session", "session_episodes": []}),
    "embed": (
        "Embed",
        "name",
        {"avatar_id": EMBED_SANDBOX_AVATAR, "is_sandbox": False, "orientation": "horizontal"},
    ),
}


def label(kind: str) -> str:
    return KINDS[kind][0]


def blank(kind: str, item_id: str, at: str) -> Item:
    """An item of which only the id is known."""
    title, name_field, defaults = KINDS[kind]
    name = f"{title} {item_id[:8]}"
    return {"id": item_id, name_field: name, **defaults, "created_at": at, "updated_at": at}


def pick(item: Item, *fields: str) -> Item:
    return {field: item[field] for field in fields if field in item}


def without_secret_value(item: Item) -> Item:
    return {field: value for field, value in item.items() if field != "secret_value"}


def _public(kind: str, *rows: Item) -> dict[str, Item]:
    return {row["id"]: blank(kind, row["id"], "2025-11-01T00:00:00") | row for row in rows}


_ANN = "de5574fc-009e-4a01-a881-9919ef8f5a0c"
_DEXTER = "b952f553-f7f3-4e52-8625-86b4c415384f"
_JUNE = "62bbb4b2-bb26-4727-bc87-cfb2bd4e0cc8"
# Apps leave out an avatar that has no picture. The service's is a URL on a host of its own.
_PICTURE = (
    "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 16 9' fill='gray'>"
    "<circle cx='8' cy='4' r='2'/><circle cx='8' cy='10' r='3.5'/></svg>"
)
_OF_PUBLIC_AVATARS = {"is_1080p": True, "preview_url": f"data:image/svg+xml,{quote(_PICTURE)}"}

# The ids and names were seen, and that Ann comes first. The rest is made up.
PUBLIC: dict[str, dict[str, Item]] = {kind: {} for kind in KINDS} | {
    "avatar": _public(
        "avatar",
        *(
            {"id": avatar_id, "name": name, "default_voice_id": voice_id, **_OF_PUBLIC_AVATARS}
            for avatar_id, name, voice_id in (
                ("513fd1b7-7ef9-466d-9af2-344e51eeb833", "Ann Therapist", _ANN),
                ("0930fd59-c8ad-434d-ad53-b391a1768720", "Dexter Lawyer", _DEXTER),
                (EMBED_SANDBOX_AVATAR, "June HR", _JUNE),
                (SANDBOX_AVATAR, "Wayne", None),
            )
        ),
    ),
    "voice": _public(
        "voice",
        {"id": _ANN, "name": "Ann - IA", "gender": "female"},
        {"id": _DEXTER, "name": "Dexter - Professional", "gender": "male"},
        {"id": _JUNE, "name": "June - Lifelike", "gender": "female"},
    ),
}
