"""An account's catalogue, and the checks of a session against it: at its token, and at start."""

from collections.abc import Iterator
from typing import Any

from liveavatar_contracts.text.json_text import field
from liveavatar_emulator.liveavatar import errors
from liveavatar_emulator.liveavatar.catalogue.items import (
    SANDBOX_AVATARS,
    Item,
    label,
    without_secret_value,
)
from liveavatar_emulator.liveavatar.catalogue.store import CatalogueStore, canonical, lacks_dashes
from liveavatar_emulator.liveavatar.catalogue.variables import (
    MAX_FILLED_CHARACTERS,
    MAX_PROMPT_CHARACTERS,
    fill,
    required_variables,
)
from liveavatar_emulator.liveavatar.dialects import DIALECTS
from liveavatar_emulator.liveavatar.leniency import is_refused
from liveavatar_emulator.liveavatar.reported_limits import CONTEXT_NAME, CONTEXT_PROMPT
from liveavatar_emulator.liveavatar.unconfirmed import refuses

Request = dict[str, Any]

CONNECTOR_SECRETS = {
    "elevenlabs_agent_config": "ELEVENLABS_API_KEY",
    "openai_realtime_config": "OPENAI_API_KEY",
    "gemini_realtime_config": "GEMINI_API_KEY",
    "cartesia_agent_config": "CARTESIA_API_KEY",
}
_CONNECTORS_WITH_CONTEXT = ("openai_realtime_config", "gemini_realtime_config")


# By the part of a token request that holds them: the fields that name an item, and its kind.
_NAMED = {
    "": {"avatar_id": "avatar", "llm_configuration_id": "llm_configuration"},
    "avatar_persona": {"context_id": "context", "voice_id": "voice"},
    "voice_agent": {"id": "voice_agent"},
    **{key: {"secret_id": "secret", "context_id": "context"} for key in CONNECTOR_SECRETS},
}


def named_items(request: Any) -> Iterator[tuple[str, str]]:
    """The kind and id of each catalogue item in a token request, which need not be valid."""
    if isinstance(request, dict):
        for holder, names in _NAMED.items():
            if isinstance(part := request.get(holder) if holder else request, dict):
                for name, kind in names.items():
                    if isinstance(item_id := part.get(name), str):
                        yield kind, item_id


class Catalogue(CatalogueStore):
    def stock(self, lists: dict[str, list[Item]]) -> dict[str, list[Item]]:
        """Add what `control.catalogue` describes, and return it with its ids."""
        return {
            plural: [
                without_secret_value(self._stock(plural.removesuffix("s"), item)) for item in items
            ]
            for plural, items in lists.items()
        }

    def within_limits(self, context: Item) -> Item:
        """A context that a client sends, as the account's dialect would keep it."""
        account = self._account
        if not DIALECTS[account.settings.dialect].has_reported_limits:
            return context
        if len(context["name"]) > CONTEXT_NAME.characters and refuses(account, "context_name"):
            raise errors.too_long("name", CONTEXT_NAME.characters)
        return context | {"prompt": context["prompt"][: CONTEXT_PROMPT.characters]}

    def save_context(self, fields: Item, context_id: str | None = None) -> Item:
        """Add a context, or replace the fields of the one named."""
        same = self.get("context", context_id)["id"] if context_id else None
        if any(c["name"] == fields["name"] and c["id"] != same for c in self.own("context")):
            raise errors.context_name_taken(fields["name"])
        fields = self._with_link_ids(fields)
        return self.update("context", same, fields) if same else self.add("context", fields)

    def copy_named(self, request: Request, source: "Catalogue") -> None:
        """Take in what a claimed token request refers to, from the account of its key.

        The ids of this account's customers are left to this account to judge.
        """
        config = source.stored("llm_configuration", request.get("llm_configuration_id") or "")
        its_secret = [("secret", config["secret_id"])] if config else []
        for kind, item_id in (*named_items(request), *its_secret):
            if canonical(item_id) in self._account.customer_ids or self.stored(kind, item_id):
                continue
            if item := source.stored(kind, item_id):
                self.add(kind, item)
            elif source.holds(kind, item_id) and not self.holds(kind, item_id):
                self.add(kind, {"id": item_id})

    def require(self, kind: str, item_id: str | None, field: str | None = None) -> None:
        """Refuse a request that refers to an item which the account does not hold."""
        for problem in self._missing(kind, item_id, field):
            raise errors.bad_request(problem)

    def check_token_request(self, request: Request) -> None:
        """The checks at the token call look only at the avatar."""
        avatar_id = request["avatar_id"]
        is_out = request.get("is_sandbox") and canonical(avatar_id) not in SANDBOX_AVATARS
        if is_out and refuses(self._account, "sandbox_avatar"):
            raise errors.not_in_sandbox(avatar_id)
        self.check_avatar(avatar_id)

    def require_secret(self, secret_id: str) -> None:
        if self._lacks("secret", secret_id):
            raise errors.unknown_secret(secret_id)

    def check_avatar(self, avatar_id: str) -> None:
        if not (avatar := self.stored("avatar", avatar_id)):
            self.require("avatar", avatar_id)
            return
        is_inactive = avatar["status"] != "ACTIVE" or avatar["is_expired"]
        if is_inactive and refuses(self._account, "inactive_avatar"):
            raise errors.bad_request(errors.item("avatar_id", "Avatar is not active", avatar_id))

    def check_start(self, request: Request) -> None:
        """The checks at start, in either mode. These methods take a session's `terms`."""
        check = self._full_problems if request["mode"] == "FULL" else self._connector_problems
        # These may have been deleted since the token was made.
        named = {
            "avatar": request["avatar_id"],
            "voice_agent": field(request.get("voice_agent"), "id"),
        }
        gone = [each for kind, item_id in named.items() for each in self._missing(kind, item_id)]
        if problems := [*gone, *check(request)]:
            raise errors.bad_session_settings(*problems)
        if request["mode"] == "FULL":
            config_id = request.get("llm_configuration_id")
            if config_id and self._lacks("llm_configuration", config_id):
                raise errors.unknown_llm_configuration(config_id)

    def opening_text(self, request: Request) -> str:
        return self._filled(request, "opening_text", MAX_FILLED_CHARACTERS)

    def prompt(self, request: Request) -> str:
        return self._filled(request, "prompt", MAX_PROMPT_CHARACTERS)

    def _filled(self, request: Request, name: str, limit: int) -> str:
        context = self._context_of(request)
        values = request.get("dynamic_variables") if request["mode"] == "FULL" else None
        return fill(context[name] or "", values or {}, limit) if context else ""

    def _context_of(self, request: Request) -> Item | None:
        full = request["mode"] == "FULL"
        for key in ("avatar_persona",) if full else _CONNECTORS_WITH_CONTEXT:
            if context_id := (request.get(key) or {}).get("context_id"):
                return self.stored("context", context_id)
        return None

    def _full_problems(self, request: Request) -> Iterator[Item]:
        persona, agent = request.get("avatar_persona") or {}, request.get("voice_agent") or {}
        yield from self._missing("voice", persona.get("voice_id"))
        yield from self._missing("context", persona.get("context_id"))
        language, settings = persona.get("language", "en"), self._account.settings
        is_plain = language.isalpha() or language in settings.known_values.get("language", ())
        if not is_plain or is_refused("language", language, settings):
            yield errors.unsupported_language(language)
        avatar = self.stored("avatar", request["avatar_id"])
        is_voiceless = avatar and avatar["type"] == "IMAGE" and not avatar["default_voice_id"]
        is_mute = is_voiceless and not (agent or persona.get("voice_id"))
        if is_mute and refuses(self._account, "image_avatar_voice"):
            yield errors.item("voice_id", "An image avatar needs a voice_id", None)
        if context := self._context_of(request):
            given = request.get("dynamic_variables") or {}
            missing = [name for name in required_variables(context) if name not in given]
            if missing and refuses(self._account, "missing_variables"):
                message = f"Missing dynamic variables: {', '.join(missing)}"
                yield errors.item("dynamic_variables", message, missing)

    def _connector_problems(self, request: Request) -> Iterator[Item]:
        for key, secret_type in CONNECTOR_SECRETS.items():
            if not (config := request.get(key)):
                continue
            secret_id = config["secret_id"]
            yield from self._missing("secret", secret_id)
            secret = self.stored("secret", secret_id)
            is_of_another = secret and secret["secret_type"] != secret_type
            if is_of_another and refuses(self._account, "secret_type"):
                yield errors.item("secret_id", f"Secret must be of type {secret_type}", secret_id)
            if key in _CONNECTORS_WITH_CONTEXT:
                yield from self._missing("context", config.get("context_id"))

    def _missing(self, kind: str, item_id: str | None, field: str | None = None) -> Iterator[Item]:
        if item_id is not None and self._lacks(kind, item_id):
            yield errors.not_held(label(kind), field or f"{kind}_id", item_id)

    def _lacks(self, kind: str, item_id: str) -> bool:
        if self.holds(kind, item_id):
            return False
        only_its_form = lacks_dashes(item_id) and self.holds(kind, canonical(item_id))
        return not only_its_form or refuses(self._account, "id_without_dashes")

    def _stock(self, kind: str, item: Item) -> Item:
        if kind == "llm_configuration" and "secret_id" not in item:
            item = item | {"secret_id": self.add("secret", {})["id"]}
        return self.add(kind, self._with_link_ids(item))

    def _with_link_ids(self, fields: Item) -> Item:
        if "links" not in fields:
            return fields
        new_id = self._account.ids.uuid
        links = [
            {
                "url": link["url"],
                "faq": link.get("faq"),
                "id": canonical(link.get("id") or new_id()),
            }
            for link in fields["links"] or ()
        ]
        return fields | {"links": links}
