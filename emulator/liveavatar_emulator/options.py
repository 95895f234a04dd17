"""How an emulator is served. What differs between tests is an account setting instead."""

from dataclasses import dataclass
from ssl import SSLContext
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from liveavatar_emulator.speech.models import Speech

# 10,000 sessions, each with a room, a socket and an HTTP connection, and some to spare.
MAX_CONNECTIONS = 32_000
# Real seconds for a TLS handshake, for the head of the first request, and for any body.
REQUEST_TIMEOUT = 30.0
# Real seconds between requests. Longer than clients' pools keep a connection, so they close first.
IDLE_TIMEOUT = 330.0
SERVICE_SECRET = "dev-service-secret"
# That of `livekit-server --dev`.
DEVELOPMENT_SECRET = "secret"


@dataclass(frozen=True, kw_only=True)
class ServerOptions:
    host: str = "127.0.0.1"
    # 0 takes any free port.
    port: int = 0
    udp_port: int = 0
    # The base of the URLs handed out; by default they follow each request's Host.
    public_url: str | None = None
    livekit_key: str = "devkey"
    # Beyond loopback one is made in place of the development secret, unless that was chosen.
    livekit_secret: str = DEVELOPMENT_SECRET
    livekit_secret_is_chosen: bool = False
    # What a proxy is told to send. The backend accepts any unless an account demands one.
    service_secret: str = SERVICE_SECRET
    # Guards the control API. Beyond loopback one is made if none is given.
    admin_token: str | None = None
    # Web origins and Host names that may use the control API, besides the emulator's own.
    allowed_origins: tuple[str, ...] = ()
    allowed_hosts: tuple[str, ...] = ()
    # Hosts besides loopback that may be dialled: for a `livekit_config`, an LLM or webhooks.
    dial_hosts: tuple[str, ...] = ()
    # Serves https and wss instead of http and ws.
    tls: SSLContext | None = None
    # Stands for `host` in the emulator's `url`: a name that the certificate covers.
    host_name: str | None = None
    # Fewer if the process may not open that many files.
    max_connections: int = MAX_CONNECTIONS
    request_timeout: float = REQUEST_TIMEOUT
    idle_timeout: float = IDLE_TIMEOUT
    # The base URL and the model that answer in place of the script.
    llm_url: str | None = None
    llm_model: str = ""
    # Gets the webhooks of callers' rooms, unless their account has a `webhook_url` of its own.
    webhook_url: str | None = None
    # From `liveavatar_emulator.speech.load`. Without it the avatar murmurs, and hears the script.
    speech: "Speech | None" = None


def reachable_address(host: str) -> str:
    """Where this machine reaches a server that listens on `host`."""
    return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
