"""Who holds the conversation: a persona, a stored voice agent, a connector, or the caller."""

from typing import Any

from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.liveavatar import errors
from liveavatar_emulator.liveavatar.catalogue import CONNECTOR_SECRETS, Catalogue, Request
from liveavatar_emulator.liveavatar.dialects import MODES, Dialect
from liveavatar_emulator.liveavatar.unconfirmed import refuses

CONNECTORS = tuple(CONNECTOR_SECRETS)
LIVEAVATAR, ELEVENLABS, CARTESIA = "liveavatar_agent", "elevenlabs_agent", "cartesia_agent"
# An unknown agent in a request with no mode. It serves the clients of both FULL and ElevenLabs.
UNKNOWN = "unknown"

_TYPE_OF_UNKNOWN_AGENT = {"FULL": LIVEAVATAR, "LITE": ELEVENLABS, None: UNKNOWN}
_OVERRIDES = ("language", "dynamic_variables", "voice_settings")
# We cannot ask ElevenLabs how an agent is set up, so a test says it in the agent's id.
_WRONG_FORMAT = "pcm_16000"


def resolve(request: Request, account: Account, dialect: Dialect) -> tuple[Request, str | None]:
    """The request's terms, and its agent's type. Raises `Refusal`.

    The terms are the request with its mode, and with a voice agent's settings as a persona.
    """
    mode = MODES.get(request.get("mode", ""))
    is_outdated = request.get("mode") == "CUSTOM" and not dialect.has_custom_mode
    if is_outdated and account.settings.strict and refuses(account, "custom_mode"):
        raise errors.unprocessable((["body", "mode"], "Input should be 'FULL' or 'LITE'"))
    asked = request.get("voice_agent")
    if mode != "LITE" and (asked is None) == (request.get("avatar_persona") is None):
        raise errors.persona_or_voice_agent()
    if asked:
        return _with_voice_agent(request, mode, account, dialect)
    connector = next(filter(request.get, CONNECTORS), "") if mode == "LITE" else ""
    if connector == "elevenlabs_agent_config":
        _check_audio_format(request[connector])
    terms = request if request["mode"] == mode else request | {"mode": mode}
    return terms, connector.removesuffix("_config") or None


def _with_voice_agent(
    request: Request, mode: str | None, account: Account, dialect: Dialect
) -> tuple[Request, str]:
    asked, catalogue = request["voice_agent"], account.part(Catalogue)
    if not mode:  # Nothing else gives the mode, so this cannot wait for the start.
        catalogue.require("voice_agent", asked["id"])
    stored = catalogue.stored("voice_agent", asked["id"]) or {}
    agent_type, settings = (
        stored.get("agent_type", _TYPE_OF_UNKNOWN_AGENT[mode]),
        stored.get("agent_configuration", {}),
    )
    own_mode = "FULL" if agent_type in (LIVEAVATAR, UNKNOWN) else "LITE"
    if mode and mode != own_mode and not (mode == "FULL" and dialect.agent_overrules_full):
        was_seen = (mode, agent_type) == ("FULL", ELEVENLABS)
        if was_seen or refuses(account, "mode_of_agent"):
            raise errors.mode_does_not_apply(mode, agent_type)
    if agent_type == ELEVENLABS:
        for name in filter(asked.get, _OVERRIDES):
            raise errors.not_accepted_for_agent(name)
        _check_audio_format(settings)
    # Only a request that says LITE has had LITE's fields validated.
    ignored = CONNECTORS if mode == "LITE" else (*CONNECTORS, "livekit_config")
    request = {name: value for name, value in request.items() if name not in ignored}
    if own_mode == "LITE":
        return request | {"mode": own_mode}, agent_type
    persona = {
        name: settings[name]
        for name in ("context_id", "voice_id", "language")
        if isinstance(settings.get(name), str)
    }
    persona |= {name: asked[name] for name in ("language", "voice_settings") if asked.get(name)}
    variables = (request.get("dynamic_variables") or {}) | (asked.get("dynamic_variables") or {})
    terms = {"mode": own_mode, "avatar_persona": persona, "dynamic_variables": variables}
    return request | terms, agent_type


def _check_audio_format(settings: dict[str, Any]) -> None:
    if str(settings.get("agent_id")).endswith(_WRONG_FORMAT):
        raise errors.elevenlabs_audio_format()
