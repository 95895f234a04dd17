"""The routes for avatars and embeds. Each function is named after its operation."""

from functools import partial
from html import escape

from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.calls import Call, Reply
from liveavatar_emulator.liveavatar import errors
from liveavatar_emulator.liveavatar.catalogue import Catalogue
from liveavatar_emulator.liveavatar.catalogue.items import PUBLIC, Item, pick
from liveavatar_emulator.liveavatar.credentials import user_and_space
from liveavatar_emulator.liveavatar.envelope import page, success
from liveavatar_emulator.liveavatar.session import SANDBOX_SECONDS, LiveAvatarSession


def list_avatars(call: Call, account: Account) -> Reply:
    return page(call, account.part(Catalogue).own("avatar"), partial(_render, account))


def list_public_avatars(call: Call, account: Account) -> Reply:
    return page(call, list(PUBLIC["avatar"].values()), partial(_render, account))


def get_avatar(call: Call, account: Account) -> Reply:
    avatar = account.part(Catalogue).get("avatar", call.params["avatar_id"])
    return success(_render(account, avatar))


def update_avatar(call: Call, account: Account) -> Reply:
    catalogue, changes = account.part(Catalogue), pick(call.body, "name", "default_voice_id")
    catalogue.require("voice", changes.get("default_voice_id"), "default_voice_id")
    return success(_render(account, catalogue.update("avatar", call.params["avatar_id"], changes)))


def delete_avatar(call: Call, account: Account) -> Reply:
    avatar_id = call.params["avatar_id"].lower()
    account.part(Catalogue).delete("avatar", avatar_id)
    for session in list(account.sessions.active.values()):
        if (
            isinstance(session, LiveAvatarSession)
            and session.request["avatar_id"].lower() == avatar_id
        ):
            session.end("AVATAR_DELETED")
    return success()


def create_embedding(call: Call, account: Account) -> Reply:
    catalogue, asked = account.part(Catalogue), call.body
    if asked.get("voice_agent_id") and (asked.get("voice_id") or asked.get("context_id")):
        raise errors.unprocessable((["body"], "voice_agent_id excludes voice_id and context_id"))
    catalogue.check_avatar(asked["avatar_id"])
    for kind in ("context", "voice", "voice_agent"):
        catalogue.require(kind, asked.get(f"{kind}_id"))
    cap = SANDBOX_SECONDS if asked.get("is_sandbox") else account.settings.max_session_duration
    if (seconds := asked.get("max_session_duration") or 0) > cap:
        raise errors.duration_over_cap(int(seconds), int(cap))
    embed_id = account.ids.uuid()
    url = f"{call.base_url}/embed/v1/{embed_id}"
    return success(
        {
            "embed_id": embed_id,
            "url": url,
            "script": f'<iframe src="{escape(url)}" allow="microphone"></iframe>',
            "orientation": asked.get("orientation", "horizontal"),
        }
    )


def _render(account: Account, avatar: Item) -> Item:
    """The fields are in the same order as in recorded replies of the service."""
    voice = account.part(Catalogue).find("voice", avatar["default_voice_id"] or "")
    return {
        "id": avatar["id"],
        "space_id": None if avatar["id"] in PUBLIC["avatar"] else user_and_space(account.key)[1],
        **pick(avatar, "type", "status", "name", "preview_url", "is_expired"),
        "default_voice": voice and pick(voice, "id", "name"),
        **pick(avatar, "is_1080p", "created_at", "updated_at", "error_message"),
    }
