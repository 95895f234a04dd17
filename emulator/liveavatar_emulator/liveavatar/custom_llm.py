"""Which LLM answers a session: that of its configuration, or else that of `--llm-url`."""

from collections.abc import Callable

from liveavatar_emulator.core.in_flight import Cancel
from liveavatar_emulator.liveavatar.catalogue import Catalogue
from liveavatar_emulator.liveavatar.session import LiveAvatarSession
from liveavatar_emulator.llm.calls import SessionLlm
from liveavatar_emulator.llm.endpoint import (
    Endpoint,
    NotCallable,
    callable_url,
    usual_endpoint,
)
from liveavatar_emulator.options import ServerOptions


class CustomLlm(SessionLlm):
    """It keeps what the catalogue held when the session started."""

    def __init__(self, session: LiveAvatarSession, options: ServerOptions) -> None:
        # Why its configuration is not called, until the journal has said so.
        self._untold: str | None = None
        endpoint = usual_endpoint(options.llm_url, options.llm_model, options.dial_hosts)
        try:
            endpoint = _configured(session, options) or endpoint
        except NotCallable as why:
            self._untold = str(why)
        super().__init__(session, endpoint, session.account.part(Catalogue).prompt(session.terms))

    def ask(self, on_text: Callable[[str, bool], None], is_wordless: bool = False) -> Cancel | None:
        if self._untold:
            instead = "--llm-url" if self._endpoint else "the script"
            self._session.note("llm.not_called", cause=self._untold, instead=instead)
            self._untold = None
        return super().ask(on_text, is_wordless)


def _configured(session: LiveAvatarSession, options: ServerOptions) -> Endpoint | None:
    if not (config_id := session.llm_configuration_id):
        return None
    catalogue = session.account.part(Catalogue)
    if not (config := catalogue.stored("llm_configuration", config_id)):
        raise NotCallable("it was not made in this emulator, so its `base_url` is not known")
    secret = catalogue.stored("secret", config["secret_id"]) or {}
    url = callable_url(config["base_url"], options.dial_hosts)
    return Endpoint(url, config["model_name"], secret.get("secret_value"))
