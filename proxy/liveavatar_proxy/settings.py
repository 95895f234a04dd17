"""The proxy's environment variables."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from liveavatar_contracts.text.addresses import read_base_url

SQLITE = "sqlite:///"
POSTGRES = ("postgresql://", "postgres://")
LOG_LEVELS = ("debug", "info", "warning", "error")
_SWITCH = ("true", "false", "1", "0")
MAX_LIMIT = 1_000_000_000


class InvalidSettings(Exception):
    """Names every variable that is missing or wrong. Never quotes one that may hold a secret."""


@dataclass(frozen=True)
class Settings:
    host: str
    port: int
    liveavatar_base_url: str
    petya_base_url: str
    cors_origins: frozenset[str]
    upstream_timeout: float
    session_check_interval: float
    session_checks_per_second: float
    abandon_after: float
    start_retry_window: float
    sandbox: bool
    config_cache_seconds: float
    customer_tokens_per_minute: int
    customer_live_sessions: int
    log_level: str
    liveavatar_api_key: str = field(repr=False)
    service_secret: str = field(repr=False)
    previous_service_secret: str = field(repr=False)
    database_url: str = field(repr=False)


def read_settings(environ: Mapping[str, str]) -> Settings:
    read = _Reader(environ)
    settings = Settings(
        host=read.text("HOST", "127.0.0.1"),
        port=read.whole("PORT", "3000", 0, 65535),
        liveavatar_base_url=read.base_url("LIVEAVATAR_BASE_URL"),
        liveavatar_api_key=read.secret("LIVEAVATAR_API_KEY"),
        petya_base_url=read.base_url("PETYA_BASE_URL"),
        service_secret=read.secret("AVATAR_SERVICE_SECRET"),
        previous_service_secret=read.secret("PREVIOUS_AVATAR_SERVICE_SECRET", ""),
        cors_origins=read.origins("CORS_ORIGIN", "*"),
        database_url=read.database_url("DATABASE_URL", SQLITE + "liveavatar-proxy.db"),
        upstream_timeout=read.number("UPSTREAM_TIMEOUT", "5"),
        session_check_interval=read.number("SESSION_CHECK_INTERVAL", "2"),
        # LiveAvatar is said to allow a key ten calls a second on each route.
        session_checks_per_second=read.number("SESSION_CHECKS_PER_SECOND", "8"),
        abandon_after=read.number("ABANDON_AFTER", "600"),
        start_retry_window=read.number("START_RETRY_WINDOW", "30", or_zero=True),
        sandbox=read.choice("LIVEAVATAR_SANDBOX", "false", _SWITCH) in ("true", "1"),
        config_cache_seconds=read.number("CONFIG_CACHE_SECONDS", "1", or_zero=True),
        customer_tokens_per_minute=read.whole("CUSTOMER_TOKENS_PER_MINUTE", "6000", 1, MAX_LIMIT),
        customer_live_sessions=read.whole("CUSTOMER_LIVE_SESSIONS", "2000", 1, MAX_LIMIT),
        log_level=read.choice("LOG_LEVEL", "info", LOG_LEVELS),
    )
    if read.missing:
        read.problems.insert(0, "not set: " + ", ".join(read.missing))
    if read.problems:
        raise InvalidSettings("; ".join(read.problems))
    return settings


def fits_a_header(value: str) -> bool:
    return value.isascii() and value.isprintable()


class _Reader:
    def __init__(self, environ: Mapping[str, str]) -> None:
        self._environ = environ
        self.missing: list[str] = []
        self.problems: list[str] = []

    def text(self, name: str, default: str | None = None) -> str:
        # An env file saved on Windows leaves a carriage return on every value.
        value = self._environ.get(name, "").strip() or default
        if value is None:
            self.missing.append(name)
        return value or ""

    def secret(self, name: str, default: str | None = None) -> str:
        value = self.text(name, default)
        if not fits_a_header(value):
            self.problems.append(f"{name} goes in a header, so it must be printable ASCII")
        return value

    def whole(self, name: str, default: str, least: int, most: int) -> int:
        value = self.text(name, default)
        if value.isdecimal() and len(value) <= len(str(most)) and least <= int(value) <= most:
            return int(value)
        self.problems.append(f"{name} must be a whole number from {least} to {most}, not {value!r}")
        return 0

    def number(self, name: str, default: str, *, or_zero: bool = False) -> float:
        value = self.text(name, default)
        try:
            number = float(value)
        except ValueError:
            number = math.nan
        if not (0 < number < math.inf or (or_zero and number == 0)):
            wanted = "0 or more" if or_zero else "above 0"
            self.problems.append(f"{name} must be a number {wanted}, not {value!r}")
        return number

    def choice(self, name: str, default: str, choices: tuple[str, ...]) -> str:
        value = self.text(name, default).lower()
        if value not in choices:
            self.problems.append(f"{name} must be one of {', '.join(choices)}, not {value!r}")
        return value

    def base_url(self, name: str) -> str:
        value = self.text(name).rstrip("/")
        if name not in self.missing and not _is_web_address(value):
            self.problems.append(f"{name} must look like http(s)://host[:port][/path]")
        return value

    def origins(self, name: str, default: str) -> frozenset[str]:
        parts = self.text(name, default).lower().split(",")
        origins = frozenset(part.strip().rstrip("/") for part in parts) - {""}
        for origin in sorted(origins - {"*", "null"}):
            if not _is_web_address(origin) or urlsplit(origin).path:
                self.problems.append(
                    f"{name} must be * or origins such as https://shop.example, not {origin!r}"
                )
        return origins

    def database_url(self, name: str, default: str) -> str:
        value = self.text(name, default)
        if not value.startswith((SQLITE, *POSTGRES)) or value == SQLITE:
            self.problems.append(f"{name} must be sqlite:///path or postgresql://...")
        return value


def _is_web_address(value: str) -> bool:
    try:
        return bool(read_base_url(value))
    except ValueError:
        return False
