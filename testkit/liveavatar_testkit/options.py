"""Values that several commands share."""

import re
from dataclasses import dataclass
from enum import StrEnum

from liveavatar_testkit.exits import BadUsage

PROGRAM = "liveavatar-testkit"
CONFIG_FILE = "liveavatar.yaml"
DEFAULT_PORT = 8700
DEFAULT_PROXY_PORT = 8701
# A command under `exec` finds the emulator, and how its calls are redirected, in these.
URL_VARIABLE = "LIVEAVATAR_TESTKIT_URL"
REDIRECT_VARIABLE = "LIVEAVATAR_TESTKIT_REDIRECT"
# `exec --url` claims all its command's calls for the account whose key is in this one.
ACCOUNT_VARIABLE = "LIVEAVATAR_TESTKIT_ACCOUNT"
# The mildest finding that fails a test. The fixtures take it from this variable.
FAIL_ON, FAIL_ON_VARIABLE = ("error", "warning"), "LIVEAVATAR_TESTKIT_FAIL_ON"
DIALECTS = ("documented", "observed")
_INLINE_SECRET = re.compile(
    r"""((?:key|secret|token|password)\w*=)(?:"[^"]*"|'[^']*'|\S+)|(://[^\s:/@]*:)[^\s@]+(?=@)"""
    r"""|((?:key|secret|token|password)\w*"\s*:\s*")(?:[^"\\]|\\.)*""",
    re.IGNORECASE,
)


def without_secrets(text: str) -> str:
    """A command, a URL or a body lands in CI logs and reports, and may hold secrets inline."""
    return _INLINE_SECRET.sub(r"\1\2\3***", text)


class Profile(StrEnum):
    CONTRACT = "contract"
    HARDENING = "hardening"


@dataclass(frozen=True)
class ProxyChoice:
    """The proxy under test: one that a command starts, one at a URL, or with neither, ours."""

    command: str | None = None
    url: str | None = None
    port: int | None = None
    """The emulator's."""

    def __post_init__(self) -> None:
        if self.command is not None and self.url is not None:
            raise BadUsage("give --proxy-cmd or --proxy-url, not both")
        if self.command is not None and not self.command.strip():
            raise BadUsage("--proxy-cmd is empty")

    @property
    def is_users(self) -> bool:
        return bool(self.command or self.url)

    @property
    def shown_command(self) -> str | None:
        return self.command and without_secrets(self.command)

    def describe(self) -> str:
        if self.command:
            return f"the proxy that `{self.shown_command}` starts"
        if self.url:
            return f"the proxy at {self.url}"
        return "the bundled reference proxy (to test yours, give --proxy-cmd or --proxy-url)"

    @property
    def emulator_port(self) -> int:
        # A proxy that is already running has to know where the emulator will be.
        return self.port if self.port is not None else DEFAULT_PORT if self.url else 0
