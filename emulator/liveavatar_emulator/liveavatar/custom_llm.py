"""Which LLM answers a session: that of its configuration, or else that of `--llm-url`."""

from collections.abc import Callable

from liveavatar_emulator.core.in_flight import Cancel
from liveavatar_emulator.liveavatar.catalogue import Catalogue
from liveavatar_emulator.liveavatar.session import LiveAvatarSession
from liveavatar_emulator.llm.calls import LlmCall
from liveavatar_emulator.llm.endpoint import (
    Endpoint,
    NotCallable,
    callable_url,
    chat_request,
    usual_endpoint,
)
from liveavatar_emulator.options import ServerOptions


class SessionLlm:
    """It keeps what the catalogue held when the session started."""

    def __init__(self, session: LiveAvatarSession, options: ServerOptions) -> None:
        self._session = session
        self._prompt = session.account.part(Catalogue).prompt(session.terms)
        self._endpoint: Endpoint | None = None
        # Why its configuration is not called, until the journal has said so.
        self._untold: str | None = None
        try:
            self._endpoint = _configured(session, options)
        except NotCallable as why:
            self._untold = str(why)
        usual = usual_endpoint(options.llm_url, options.llm_model, options.dial_hosts)
        self._endpoint = self._endpoint or usual

    def ask(self, on_text: Callable[[str, bool], None]) -> Cancel | None:
        session, endpoint = self._session, self._endpoint
        if self._untold:
            instead = "--llm-url" if endpoint else "the script"
            session.note("llm.not_called", cause=self._untold, instead=instead)
            self._untold = None
        if not endpoint:
            return None
        request = chat_request(endpoint.model, self._prompt, session.transcript)
        return LlmCall(session, endpoint, request, on_text).cancel


def _configured(session: LiveAvatarSession, options: ServerOptions) -> Endpoint | None:
    if not (config_id := session.llm_configuration_id):
        return None
    catalogue = session.account.part(Catalogue)
    if not (config := catalogue.stored("llm_configuration", config_id)):
        raise NotCallable("it was not made in this emulator, so its `base_url` is not known")
    secret = catalogue.stored("secret", config["secret_id"]) or {}
    url = callable_url(config["base_url"], options.dial_hosts)
    return Endpoint(url, config["model_name"], secret.get("secret_value"))
