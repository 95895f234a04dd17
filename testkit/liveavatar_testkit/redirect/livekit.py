"""The variables that keep LiveKit's workers and server SDKs on the emulator."""

import os
from collections.abc import Iterable
from contextlib import suppress
from urllib.parse import urlsplit

from liveavatar_contracts.text.addresses import may_dial
from liveavatar_emulator.options import ServerOptions
from liveavatar_testkit.redirect.rules import Rules

_INFERENCE, _TURN_DETECTOR = "LIVEKIT_INFERENCE_URL", "LIVEKIT_REMOTE_EOT_URL"
_GATEWAY = "agent-gateway.livekit.cloud"
# Each would take a worker to LiveKit's cloud. They are emptied, so that no .env file sets them.
_EMPTIED = ("LIVEKIT_OBSERVABILITY_URL", _TURN_DETECTOR, "LIVEKIT_WORKER_TOKEN")


def livekit_variables(url: str, api_key: str, api_secret: str) -> dict[str, str]:
    """A model server that the user has on loopback is kept."""
    ours = {
        "LIVEKIT_URL": url.replace("http", "ws", 1),
        "LIVEKIT_API_KEY": api_key,
        "LIVEKIT_API_SECRET": api_secret,
        _INFERENCE: f"{url}/inference",
        **dict.fromkeys(_EMPTIED, ""),
    }
    return ours | {n: os.environ[n] for n in (_INFERENCE, _TURN_DETECTOR) if _is_chosen(n, ())}


def model_variables(rules: Rules) -> dict[str, str]:
    """Those that depend on what is redirected. They come after `livekit_variables`."""
    gateway = f"https://{_GATEWAY}/v1"
    wanted = {_INFERENCE: _GATEWAY in rules.routes, _TURN_DETECTOR: _GATEWAY in rules.services}
    values = {n: gateway for n, is_wanted in wanted.items() if is_wanted and not _is_chosen(n, ())}
    # Offline, a worker would otherwise wait on the hub before it uses the models that it has.
    return values | ({"HF_HUB_OFFLINE": "1"} if rules.offline else {})


def variables_unless_chosen(url: str, options: ServerOptions, secret: str) -> dict[str, str]:
    """Nothing, if the user has chosen a LiveKit server that the avatar can join."""
    if _is_chosen("LIVEKIT_URL", [*options.dial_hosts, urlsplit(url).hostname or ""]):
        return {}
    return livekit_variables(url, options.livekit_key, secret)


def _is_chosen(name: str, dial_hosts: Iterable[str]) -> bool:
    with suppress(ValueError):
        return may_dial(urlsplit(os.environ.get(name, "")).hostname or "", dial_hosts)
    return False
