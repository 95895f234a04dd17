"""The variables that keep LiveKit's workers and server SDKs on the emulator."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from urllib.parse import urlsplit

from liveavatar_contracts.text.addresses import may_dial
from liveavatar_emulator.livekit import INFERENCE_PATH
from liveavatar_emulator.options import ServerOptions

# Each would take a worker to LiveKit's cloud. They are emptied, so that no .env file sets them.
_EMPTIED = ("LIVEKIT_OBSERVABILITY_URL", "LIVEKIT_REMOTE_EOT_URL", "LIVEKIT_WORKER_TOKEN")


def livekit_variables(url: str, api_key: str, api_secret: str) -> dict[str, str]:
    return {
        "LIVEKIT_URL": url.replace("http", "ws", 1),
        "LIVEKIT_API_KEY": api_key,
        "LIVEKIT_API_SECRET": api_secret,
        "LIVEKIT_INFERENCE_URL": url + INFERENCE_PATH,
        **dict.fromkeys(_EMPTIED, ""),
    }


def variables_unless_chosen(url: str, options: ServerOptions, secret: str) -> dict[str, str]:
    """Nothing, if the user has chosen a LiveKit server that the avatar can join."""
    if has_own_server(os.environ, [*options.dial_hosts, urlsplit(url).hostname or ""]):
        return {}
    return livekit_variables(url, options.livekit_key, secret)


def has_own_server(given: Mapping[str, str], dial_hosts: Iterable[str]) -> bool:
    """Whether the user has chosen a LiveKit server that the avatar can join."""
    with suppress(ValueError):
        return may_dial(urlsplit(given.get("LIVEKIT_URL", "")).hostname or "", dial_hosts)
    return False
