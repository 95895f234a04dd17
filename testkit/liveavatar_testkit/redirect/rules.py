"""What becomes of a connection to each host."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from pathlib import Path

from liveavatar_contracts.hosts import service_hosts, stand_ins

HTTPS_PORT = 443
# In a form that Python and JavaScript read alike. No name under .test is on the internet.
_LOCAL = r"(::ffff:)?127(\.\d+){3}|::1?|0\.0\.0\.0|(.+\.)?localhost|.+\.test"
_HOST_NAME = re.compile(r"([a-z0-9]([a-z0-9-]*[a-z0-9])?\.)+[a-z][a-z0-9-]*")


class Action(Enum):
    REDIRECT = auto()
    REFUSE = auto()
    PASS = auto()


@dataclass(frozen=True)
class Rules:
    offline: bool = False
    stand_ins: tuple[str, ...] = ()
    files: Mapping[tuple[str, str], Path] = field(default_factory=dict)
    """By host and path."""
    local_hosts: tuple[str, ...] = ()
    """Besides loopback, those that stay within reach offline."""

    @cached_property
    def services(self) -> dict[str, str]:
        """The service behind each host that the emulator answers for."""
        left_alone = () if self.offline else set(stand_ins()) - set(self.stand_ins)
        return {host: name for host, name in service_hosts().items() if name not in left_alone}

    @cached_property
    def hosts(self) -> list[str]:
        """Every host that is redirected."""
        return sorted({*self.services, *(host for host, _ in self.files)})

    @cached_property
    def local_pattern(self) -> str:
        return f"^({'|'.join([_LOCAL, *map(re.escape, self.local_hosts)])})$"

    def is_local(self, host: str) -> bool:
        return re.match(self.local_pattern, host) is not None

    def judge(self, host: str, port: int) -> Action:
        """`host` is as `plain_host` gives it. The hooks decide in the same way."""
        if host in self.hosts and port == HTTPS_PORT:
            return Action.REDIRECT
        # An app that calls a vendor without TLS must neither pass here nor reach the vendor.
        if host in self.services or (self.offline and not self.is_local(host)):
            return Action.REFUSE
        return Action.PASS

    def no_proxy(self, users: str) -> str:
        """The user's `NO_PROXY`, less whatever would take a call past the forwarder."""
        entries = [] if self.offline else re.findall(r"[^\s,]+", users)
        kept = [entry for entry in entries if not self._covers_a_host(entry)]
        return ",".join(dict.fromkeys([*kept, "127.0.0.1", "localhost", *self.local_hosts]))

    def _covers_a_host(self, entry: str) -> bool:
        # Clients differ on dots and stars, so the loosest reading counts.
        suffix = re.sub(r"^\w+://|:\d+$", "", entry.lower()).strip("*.")
        return any(host.endswith(suffix) for host in self.hosts)


def plain_host(host: str) -> str:
    return host.lower().strip("[]").removesuffix(".")


def read_mapped_url(url: str) -> tuple[str, str]:
    """Its host and path. Raises `ValueError`."""
    found = re.fullmatch(r"(?is)https://([^/?]+)(/[^?#]*)?([?#].*)?", url)
    if not (found and _HOST_NAME.fullmatch(host := found[1].lower())):
        raise ValueError("expected an https URL, with a host name and no port")
    return host, found[2] or "/"
