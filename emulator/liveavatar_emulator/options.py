"""How an emulator is served. What differs between tests is an account setting instead."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class ServerOptions:
    host: str = "127.0.0.1"
    # 0 takes any free port.
    port: int = 0
    udp_port: int = 0
    # The base of the URLs handed out; by default they follow each request's Host.
    public_url: str | None = None
    livekit_key: str = "devkey"
    livekit_secret: str = "secret"
    # What a proxy is told to send. The backend accepts any unless an account demands one.
    service_secret: str = "dev-service-secret"
    # Guards the control API. Beyond loopback one is made if none is given.
    admin_token: str | None = None
    # Web origins and Host names that may use the control API, besides the emulator's own.
    allowed_origins: tuple[str, ...] = ()
    allowed_hosts: tuple[str, ...] = ()
    # Hosts besides loopback whose LiveKit rooms the avatar may be sent to with `livekit_config`.
    dial_hosts: tuple[str, ...] = ()
