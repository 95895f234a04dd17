"""What becomes of a connection to each host."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from pathlib import Path
from urllib.parse import urlsplit

from liveavatar_contracts.hosts import service_hosts, stand_ins
from liveavatar_contracts.text.addresses import read_base_url

HTTPS_PORT = 443
MAX_HOST_LENGTH = 253
_BILLED = ("liveavatar", "akool")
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
    """By host and path. A folder's path ends in a slash."""
    local_hosts: tuple[str, ...] = ()
    """Besides loopback, those that stay within reach offline."""
    routes: Mapping[str, str | None] = field(default_factory=dict)
    """By host, the URL of the user's server that answers for it. None lets it through."""
    isolate: bool | None = False
    """None: if the system allows it."""
    vendor_urls: bool | None = None
    """Whether replies hold the vendor's own URLs. None: where no other client can get them."""

    @cached_property
    def services(self) -> dict[str, str]:
        """The service behind each host that the emulator answers for."""
        left_alone = () if self.offline else set(stand_ins()) - set(self.stand_ins)
        answered = {h: name for h, name in service_hosts().items() if name not in left_alone}
        mapped = {host for host, _ in self.files if answered.get(host) in stand_ins()}
        return {h: name for h, name in answered.items() if h not in {*self.routes, *mapped}}

    @cached_property
    def replaced(self) -> list[str]:
        """The hosts that are never called, on any port."""
        return sorted({*self.services, *(host for host, url in self.routes.items() if url)})

    @cached_property
    def let_through(self) -> list[str]:
        return [host for host, url in self.routes.items() if url is None]

    @cached_property
    def hosts(self) -> list[str]:
        """Every host that is redirected."""
        return sorted({*self.replaced, *(host for host, _ in self.files)})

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
        return Action.REFUSE if host in self.replaced or self.is_cut_off(host) else Action.PASS

    def is_cut_off(self, host: str) -> bool:
        return self.offline and not (self.is_local(host) or host in self.let_through)

    def mapped(self, host: str, path: str) -> tuple[Path, str] | None:
        """The file that is mapped there, or else the nearest folder and the path below it."""
        starts = (start for each, start in self.files if each == host and path.startswith(start))
        for start in sorted(starts, key=len, reverse=True):
            if start == path or start.endswith("/"):
                return self.files[host, start], path.removeprefix(start)
        return None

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


def mapped_place(url: str, is_folder: bool) -> tuple[str, str]:
    """The key of `Rules.files`. Raises `ValueError`."""
    host, path = read_mapped_url(url)
    return host, f"{path.removesuffix('/')}/" if is_folder else path


def read_route(name: str, target: str | None) -> tuple[str, str | None]:
    """An item of `Rules.routes`. Raises `ValueError`, which quotes no URL."""
    host = plain_host(re.sub(r"(?i)^(https|wss)://|/$", "", name.strip()))
    if len(host) > MAX_HOST_LENGTH or not _HOST_NAME.fullmatch(host):
        raise ValueError("expected a host's whole name, with no port, path or star")
    if Rules().is_local(host):
        raise ValueError(f"{host} is on this machine already")
    url = None if target is None else read_base_url(re.sub(r"(?i)^ws", "http", target.strip()))
    called = plain_host(urlsplit(url).hostname or "") if url else host
    if service_hosts().get(called) in _BILLED:
        raise ValueError(f"{called} is the real service, where sessions cost credits")
    return host, None if url == f"https://{host}" else url
